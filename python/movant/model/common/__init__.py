"""What both families share: the checks on arguments, batches, limits and the motor."""
