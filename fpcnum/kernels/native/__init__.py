"""From Numba source to machine code that runs without Numba: compiling, storing, loading and calling."""
