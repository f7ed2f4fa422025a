"""The laws of a fleet in operation, from its work orders."""
