"""Users with one movable antenna each: the channel, the system, the problem and the solution."""
