"""Distances, as those of points in a few dimensions."""
