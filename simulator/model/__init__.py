"""A checked scenario as numbers, laws and curves. The engines and the formulas both read it."""
