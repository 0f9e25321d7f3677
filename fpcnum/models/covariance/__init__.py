"""A full covariance of a narrow table's columns."""
