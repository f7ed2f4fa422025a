"""Results in plain language, as pages that both the terminal and the report can show."""
