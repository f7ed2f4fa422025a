"""What events do and cost. Each rule is written once, for floats and arrays alike."""
