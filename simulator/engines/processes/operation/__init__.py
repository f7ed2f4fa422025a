"""Machines in operation, as SimPy processes: the definition of that timeline."""
