"""From a table's cells to arrays of failure records.

`opening` opens every table, and `given_roles` takes what the options say. `layouts` does the rest:
`profiles` samples each column, `roles` scores its header for each role, and the three `*_scores`
modules add what its values say. `proposal` takes the best whole reading, and a close rival becomes
a doubt. `statuses` then finds the rows that do not count.

A new word goes in `words.toml`, and a new option in `TableOptions`.
"""
