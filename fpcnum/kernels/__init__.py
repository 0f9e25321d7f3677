"""Numba kernels: arrays in, arrays out, no policy. Private."""

from fpcnum._lazy import LazyModule

# A saved model's code imports these, but seldom calls them, and Numba is slow to import.
_NAMES = "blocks", "fields", "gaussian", "graph", "ordering", "passes"
blocks, fields, gaussian, graph, ordering, passes = (LazyModule(f"{__name__}.{name}") for name in _NAMES)
