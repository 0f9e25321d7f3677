"""Multiple imputation of a table by chained equations."""
