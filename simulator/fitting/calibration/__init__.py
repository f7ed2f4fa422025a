"""One likelihood for a whole book: its lives, bills, delays, usage, segments and drift."""
