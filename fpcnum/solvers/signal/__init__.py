"""Signals whose Hankel matrix has a low rank: sums of a few damped or undamped sinusoids."""
