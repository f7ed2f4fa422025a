"""Is the formula true? Closed forms, and the gate that checks them by simulation."""
