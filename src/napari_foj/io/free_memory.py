"""How much memory the system says this process may still take."""

from contextlib import suppress
from pathlib import Path

import psutil

_OWN_GROUP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The most that Python's parser and pandas make of a JSON value, and of an object, which may become a column.
_VALUE_BYTES, _OBJECT_BYTES = 200, 5000


def parsed_json_bytes(content: bytes) -> int:
    """Bound the memory that a JSON text takes once it is parsed, which can be a hundred times its length."""
    values = sum(content.count(mark) for mark in (b",", b"[", b":"))
    return 8 * len(content) + _VALUE_BYTES * values + _OBJECT_BYTES * content.count(b"{")


def available_memory() -> int:
    """Return the free bytes, within the limit of a container or a batch job where there is one."""
    free = int(psutil.virtual_memory().available)
    with suppress(OSError):
        own = Path(_OWN_GROUP.read_text().rpartition("0::/")[2].strip())
        for group in own, *own.parents:  # a batch system limits the job, of which this process is in a subgroup
            with suppress(OSError, ValueError):
                limit = int((_GROUPS / group / "memory.max").read_text())
                free = min(free, max(0, limit - int(psutil.Process().memory_info().rss)))
    return free
