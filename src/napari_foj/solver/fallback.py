"""The Numba engine for as long as Numba accepts its kernels, and the Torch engine from then on.

The kernels use options and classes that Numba does not promise to keep. A later Numba can refuse them when they are
imported, or when each is first called and so compiled, which is before it has written anything.
"""

import threading
import warnings
from functools import partial
from typing import Any

from ..model.execution import Cancelled, Execution
from .operations import Engine

_refused = threading.Event()  # for the rest of this process


class GuardedKernels:
    """An `Engine`, whose operations go to the kernels or to `reference`."""

    def __init__(self, execution: Execution, reference: Engine) -> None:
        self._reference, self._kernels = reference, reference
        if not _refused.is_set():
            try:
                from .numba_engine import NumbaEngine

                self._kernels = NumbaEngine(execution, reference.threads)
            except Exception as error:
                _warn_of_fallback(error)
        self.device, self.threads, self.check = reference.device, self._kernels.threads, reference.check

    def __getattr__(self, operation: str) -> Any:
        if operation.startswith("_"):
            raise AttributeError(operation)
        return partial(self._call, operation)

    def _call(self, operation: str, *arguments: Any, **options: Any) -> Any:
        if not _refused.is_set():
            try:
                return getattr(self._kernels, operation)(*arguments, **options)
            except (Cancelled, MemoryError):
                raise
            except Exception as error:
                _warn_of_fallback(error)
        return getattr(self._reference, operation)(*arguments, **options)


def _warn_of_fallback(error: Exception) -> None:
    cause = f"{type(error).__name__}: {error}".strip().splitlines()[0]
    warnings.warn(
        f"The Numba kernels cannot be used ({cause}), so the slower Torch engine takes over. "
        "Update napari-foj, or install an earlier Numba.",
        RuntimeWarning,
        stacklevel=1,
    )
    _refused.set()
