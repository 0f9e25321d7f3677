"""A table's columns as series in time."""
