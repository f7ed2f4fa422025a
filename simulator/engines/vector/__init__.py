"""NumPy in lock step: the default engine."""
