"""Points from some of their distances."""
