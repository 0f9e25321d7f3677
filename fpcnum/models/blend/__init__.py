"""The weighted mean of several models of a table."""
