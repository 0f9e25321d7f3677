"""Signals whose Hankel matrix has a low rank."""
