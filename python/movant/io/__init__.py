"""Read users' channels and scenarios, and write solutions."""
