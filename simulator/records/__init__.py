"""From a table's cells to arrays of failure records."""
