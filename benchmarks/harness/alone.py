"""Time and memory in a process that imports nothing else: `python alone.py IMAGE.npy REPEATS`."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import psutil

import napari_foj as foj


def seconds(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def peak_megabytes():
    if sys.platform == "linux":  # where ru_maxrss would count the parent's memory
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main(path, repeats):
    """Print the time of the first small analysis, the median of `repeats` whole ones, and the peak memory."""
    image, analyze = np.load(path), foj.analyze
    first = seconds(lambda: analyze(image[:48, :48]))
    times = [seconds(lambda: analyze(image)) for _ in range(repeats)]
    print(json.dumps({"first": first, "run": np.median(times) if times else None, "peak": peak_megabytes()}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
