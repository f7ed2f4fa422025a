"""What happens? Scenarios, their simulation, and fits to failure records."""
