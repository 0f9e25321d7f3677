"""The exact method as a candidate, and its budget."""
