"""The page: a server on this machine alone, whose workers call the public functions."""
