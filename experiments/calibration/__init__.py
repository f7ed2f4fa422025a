"""`calibrate`: a whole scenario from a book of contracts and its claims."""
