"""How much memory the system says this process may still take."""

from contextlib import suppress
from pathlib import Path

import psutil

_OWN_GROUP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_memory() -> int:
    """Free bytes, within the limit of a container or a batch job where there is one."""
    free = int(psutil.virtual_memory().available)
    with suppress(OSError):
        own = Path(_OWN_GROUP.read_text().rpartition("0::/")[2].strip())
        for group in own, *own.parents:  # a batch system limits the job, of which this process is in a subgroup
            with suppress(OSError, ValueError):
                limit = int((_GROUPS / group / "memory.max").read_text())
                free = min(free, max(0, limit - int(psutil.Process().memory_info().rss)))
    return free
