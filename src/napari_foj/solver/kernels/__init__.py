"""The Numba engine's kernels. They are serial and release the GIL; `numba_engine` runs them on a thread pool."""
