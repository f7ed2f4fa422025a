"""What should I do? Optimisers, experiments, published tables and the command line."""
