"""The command `napari-foj`. It needs no display, and imports neither napari nor Qt."""

import gc
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from ..solver.loading import load_torch
from .arguments import parse

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 if every input is done, 1 if any failed, 2 for a bad command and 130 if interrupted."""
    arguments, options = parse(argv)
    # Batch systems stop a job with SIGTERM, which then cleans up as Ctrl-C does.
    on_main_thread = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler) if on_main_thread else None
    try:
        with _gc_frozen() if argv is None else nullcontext():
            try:
                load_torch()  # only now, since --help and a typing error should not wait for it
            except ValueError as error:
                print(f"napari-foj: error: {error}", file=sys.stderr)
                return 2
            from .analyze import analyze
        if arguments.command == "teach":
            from .teach import teach

            return teach(arguments.inputs, arguments.out, options, arguments.complete)
        return analyze(arguments.inputs, arguments.out, options, arguments.scheduler)
    except KeyboardInterrupt:
        kept = "Finished work is kept; run the same command again to go on."
        print(f"\nInterrupted. {kept if arguments.command == 'analyze' else 'Nothing was written.'}", file=sys.stderr)
        return _INTERRUPTED
    finally:
        if previous is not None:
            signal.signal(signal.SIGTERM, previous)


@contextmanager
def _gc_frozen() -> Iterator[None]:
    """Hide what is made here from the garbage collector. Searching Torch's modules takes a fifth of a short run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
