"""The parts of `run`: its points, their results, and the folder that keeps them."""
