"""The quick compiler. It is built from Numba's internals, which no other package may use."""
