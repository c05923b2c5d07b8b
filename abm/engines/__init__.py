"""numba kernels that step people through a policy table. Arrays in, arrays out: no files, no solving."""
