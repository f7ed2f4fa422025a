"""Each term of a formula against a simulation that knows no formula."""
