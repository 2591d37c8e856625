"""How kernels are compiled, and all that reaches into numba."""
