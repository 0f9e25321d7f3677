"""Rank minimisation under any linear map, by continuation in μ with Gauss-Newton steps."""
