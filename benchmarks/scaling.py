"""Time and peak memory against pixels, each size in a process of its own.

python benchmarks/scaling.py                         # analyze_to_zarr, up to 8192 × 8192
python benchmarks/scaling.py --cells --steps 2       # with regions and their table, at 2591 and 8192
python benchmarks/scaling.py --in-memory --size 5120 # analyze
"""

import argparse
import multiprocessing
import platform
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import zarr

import napari_foj as foj

CHUNK, BRICK, CELL, NOISE = 512, 64, 28, 0.3


def wall(top, left, height, width):
    """Part of an endless noisy brick wall, so that every size has as much structure in each pixel."""
    rows, columns = np.mgrid[top : top + height, left : left + width]
    odd = rows // BRICK % 2
    shade = ((columns + odd * BRICK // 2) // BRICK + 2 * odd) % 3
    return (0.1 + 0.4 * shade + np.random.default_rng([top, left]).normal(0, NOISE, shade.shape)).astype(np.float32)


def tissue(top, left, height, width):
    """Part of an endless tissue with bright walls: a honeycomb under a smooth warp."""
    rows, columns = np.mgrid[top : top + height, left : left + width]
    y, x = (rows + 5 * np.sin(columns / 19)) / CELL, (columns + 5 * np.sin(rows / 23)) / CELL
    lattices = [((y + shift * 3**0.5) % 3**0.5 - 3**0.5 / 2, (x + shift) % 1 - 0.5) for shift in (0, 0.5)]
    from_centre = np.min([np.maximum(abs(x), abs(x) / 2 + abs(y) * 3**0.5 / 2) for y, x in lattices], axis=0)
    walls = np.exp(-((CELL * (0.5 - from_centre)) ** 2) / 3)
    return (walls + np.random.default_rng([top, left]).normal(0, NOISE, walls.shape)).astype(np.float32)


def write_input(path, side, scene):
    array = zarr.create_array(path, shape=(side, side), chunks=(CHUNK, CHUNK), dtype="float32")
    for top in range(0, side, CHUNK):
        for left in range(0, side, CHUNK):
            block = scene(top, left, min(CHUNK, side - top), min(CHUNK, side - left))
            array[top : top + CHUNK, left : left + CHUNK] = block


def measure(folder, in_memory, parameters):
    """Seconds with warm kernels, and the whole process's peak resident bytes."""
    image = zarr.open_array(folder / "in.zarr", mode="r")
    foj.analyze_to_zarr(image[:64, :64], folder / "warm.zarr", parameters)
    image = image[...] if in_memory else image
    process, stop = psutil.Process(), threading.Event()
    resident = [process.memory_info().rss]

    def watch():
        while not stop.wait(0.02):
            resident.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    if in_memory:
        foj.analyze(image, parameters)
    else:
        foj.analyze_to_zarr(image, folder / "out.zarr", parameters)
    seconds = time.perf_counter() - start
    stop.set()
    return seconds, max(resident)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--size", type=int, default=8192, help="the largest side in pixels")
    parser.add_argument("--steps", type=int, default=3, help="how many sizes, each with a tenth of the next's pixels")
    parser.add_argument("--in-memory", action="store_true", help="measure analyze, not analyze_to_zarr")
    parser.add_argument("--quality", default="balanced")
    parser.add_argument("--cells", action="store_true", help="a tissue, with the guide, regions and their table")
    arguments = parser.parse_args()
    cells = {"patch_size": 15, "structure": "bright_lines", "guide": True, "cell_size": CELL} if arguments.cells else {}
    parameters = foj.Parameters(quality=arguments.quality, **cells)

    print(
        f"{'analyze' if arguments.in_memory else 'analyze_to_zarr'}, {platform.machine()}, {psutil.cpu_count()} cores"
    )
    print("| Side | Seconds | µs a pixel | Peak MB | Time × | Memory × |\n" + "| ---: " * 6 + "|")
    previous = None
    for step in reversed(range(arguments.steps)):
        side = round(arguments.size / 10 ** (step / 2))
        with tempfile.TemporaryDirectory() as folder:
            write_input(Path(folder, "in.zarr"), side, tissue if arguments.cells else wall)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, peak = pool.submit(measure, Path(folder), arguments.in_memory, parameters).result()
        ratios = f"{seconds / previous[0]:.1f} | {peak / previous[1]:.2f}" if previous else " | "
        print(f"| {side} | {seconds:.2f} | {1e6 * seconds / side**2:.2f} | {peak / 1e6:.0f} | {ratios} |", flush=True)
        previous = seconds, peak


if __name__ == "__main__":
    main()
