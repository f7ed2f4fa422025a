"""Does a scenario fit the records? Its simulated logs of claims, beside the real one."""
