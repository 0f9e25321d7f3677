"""A random effect for each level of a table's groups."""
