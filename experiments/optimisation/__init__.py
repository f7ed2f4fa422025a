"""`optimise`, and the searches behind it."""
