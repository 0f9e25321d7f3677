"""A mixture of Gaussians for a table's rows."""
