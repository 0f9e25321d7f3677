"""Columns that go with a row's own, by a random walk on the entries."""
