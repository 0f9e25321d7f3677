"""Rankings that are a weighted sum of several models' scores."""
