"""SimPy processes: the engine that defines the model."""
