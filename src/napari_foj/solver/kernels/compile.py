"""How kernels are compiled and cached."""

import gc
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import Compiler


class _QuickCompiler(Compiler):
    """Our loops are vectorised already, and unrolling the others takes a quarter of the compile time for no gain."""

    def compile_extra(self, func: Any) -> Any:
        # Numba holds its compiler lock here, so no other code is compiled with these settings.
        config: Any = numba.config
        before, collecting = (config.OPT, config.LOOP_VECTORIZE), gc.isenabled()
        gc.disable()  # each full collection would walk all of Torch
        config.OPT, config.LOOP_VECTORIZE = type(config.OPT)(min(config.OPT, 1)), False
        try:
            return super().compile_extra(func)
        finally:
            config.OPT, config.LOOP_VECTORIZE = before
            if collecting:
                gc.enable()


# Without the runtime there is no reference counting; kernels allocate nothing.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,  # they serve array expressions, which kernels do not use
    "pipeline_class": _QuickCompiler,
}

_HERE = Path(__file__).parent
_SOURCES = [*sorted(_HERE.glob("*.py")), _HERE.parent / "objective.py", _HERE.parent / "newton.py"]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES if path.exists())).hexdigest()[:8]


def part(function: Callable[..., Any]) -> Any:
    """Compile a helper that only kernels call, without a Python wrapper."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a kernel that Python calls, and cache it on disk if there is somewhere to write."""
    # Numba's cache watches only the entry point's own file, but it is filed under this name.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)
