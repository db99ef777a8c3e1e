"""The inputs and results of both families of problems, and the checks on them."""
