"""Numba kernels: arrays in, arrays out, no policy. Private."""

from fpcnum._lazy import LazyModule

# A saved model's code imports these, but seldom calls them, and Numba is slow to import.
blocks, conjugate, fields, gaussian, graph, ordering, passes = (
    LazyModule(f"{__name__}.{name}")
    for name in ("blocks", "conjugate", "fields", "gaussian", "graph", "ordering", "passes")
)
