"""`Completion`: questions by label, lists and filling. It knows only the `Model` protocol."""
