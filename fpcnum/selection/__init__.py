"""The plan, the race and the verdict. Only the table of candidates names a model."""
