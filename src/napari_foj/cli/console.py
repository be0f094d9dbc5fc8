"""Lines and a progress bar, on a console of any encoding or in a log file."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TextIO

from tqdm import tqdm

from ..io.text import printable


def say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    with tqdm.external_write_mode(stream) if sys.stderr.isatty() else nullcontext():
        print(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Yield a function that shows the share of the work that is done."""
    interval = 0.2 if sys.stderr.isatty() else 60  # in a log file, a line a minute is enough
    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, bar_format=layout, leave=False, mininterval=interval, delay=interval, miniters=0) as bar:

        def show(fraction: float) -> None:
            with bar.get_lock():
                bar.update(max(0.0, min(fraction, 1.0) - bar.n))

        yield show
