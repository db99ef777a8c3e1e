"""The channel, the system, and the problem and solution that every solver shares."""
