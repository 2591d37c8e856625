"""Compiles in under half the time, through private parts of the numba versions in ``jit``."""
