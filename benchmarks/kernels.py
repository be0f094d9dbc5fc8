"""Each kernel's share of the default analysis of 512 × 512 on one thread, and of the processor's peak."""

import time
from collections import Counter

import numba
import numpy as np
import torch
from harness import report
from skimage import data

import napari_foj as foj
from napari_foj.solver.kernels.simd import LANES, spread, total
from napari_foj.solver.numba_engine import NumbaEngine

# Floating-point operations on one pixel, counted in the source for grey, three wedges and constant colour. A
# multiply-add is two; a division, a minimum or a comparison is one.
LOAD, SECTORS, SUMS, CONSENSUS = 10, 42, 8, 5
GRADIENT, BLEND, PAINT, ADD, BINS = 86, 9, 5, 3, 37


@numba.njit
def multiply_add(count, factor):
    """Six independent vectors, which fill the pipelines and still fit the registers."""
    a, b, c, d, e, f, step = spread(1), spread(2), spread(3), spread(4), spread(5), spread(6), spread(factor)
    for _ in range(count):
        a, b, c = a * step + step, b * step + step, c * step + step
        d, e, f = d * step + step, e * step + step, f * step + step
    return total(a + b + c + d + e + f)


def peak(count=20_000_000):
    """Operations a second."""
    multiply_add(1, 0.5)
    start = time.perf_counter()
    multiply_add(count, 0.5)
    return count * 6 * LANES * 2 / (time.perf_counter() - start)


def passes(name, o, arguments):
    """Operations on one pixel, summed over the patches of one call."""
    if name == "render":
        origins, _, values, strengths = arguments[:4]
        return len(origins) * (SECTORS + values.shape[2] * (PAINT + ADD) + strengths.shape[1] * ADD)
    junction = SECTORS + SUMS + CONSENSUS * (o.boundary_weight > 0)
    if name == "score":
        return int(arguments[3].any(1).sum()) * LOAD + int(arguments[3].sum()) * junction
    if name == "fit":
        return len(arguments[1]) * (LOAD + junction + BLEND * o.blend + (GRADIENT if arguments[3] else SUMS * o.blend))
    return len(arguments[1]) * (LOAD + BINS)


def main():
    report.command(__doc__).parse_args()
    torch.set_num_threads(1)
    image = data.camera() / 255 + np.random.default_rng(0).normal(0, 0.3, (512, 512))
    foj.analyze(image)
    seconds, operations = Counter(), Counter()

    def watch(name, method):
        def watched(engine, o, *arguments):
            start = time.perf_counter()
            output = method(engine, o, *arguments)
            seconds[name] += time.perf_counter() - start
            operations[name] += passes(name, o, arguments) * o.size**2
            return output

        return watched

    for name in ("search_angles", "score", "fit", "render"):
        setattr(NumbaEngine, name, watch(name, getattr(NumbaEngine, name)))
    start = time.perf_counter()
    for _ in range(3):
        foj.analyze(image)
    whole, most = time.perf_counter() - start, max(peak() for _ in range(3))
    rows = [[f"`{k}`", f"{s / whole:.0%}", f"{operations[k] / s / most:.0%}"] for k, s in seconds.most_common()]
    rows.append(["Everything else", f"{1 - seconds.total() / whole:.0%}", ""])
    report.print_table(["Kernel", "Share of the time", f"Share of the peak ({most / 1e9:.0f} GFLOP/s)"], rows)


if __name__ == "__main__":
    main()
