"""Numerics, formatting, progress and workers, which know nothing of equipment."""
