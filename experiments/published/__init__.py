"""The papers' figures as data, and the computations that should give them."""
