"""The data that the solver takes and gives. Imports neither Torch nor Numba."""
