"""The searches behind `optimise`."""
