"""Boosted trees that correct a table's fills."""
