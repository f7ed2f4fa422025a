"""Random numbers: streams, and Sobol points."""
