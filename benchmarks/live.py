"""How live the widget is: latencies, frame rate, stalls, overhead, memory under dragging, and the time to quit.

    python benchmarks/live.py                  # under `xvfb-run -a` where there is no display
    python benchmarks/live.py --size 128 --drag 3 --repeats 1 --large 256

Each figure is the median of its repeats, but for the stalls, which are the longest. Without a graphics card the
canvas is painted by the processor, on the GUI thread and on the solver's cores; `--hidden` leaves painting out.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from itertools import count
from statistics import median

import napari
import numpy as np
import psutil
from napari.qt.threading import WorkerBase
from qtpy.QtCore import QEventLoop, QThreadPool, QTimer
from qtpy.QtWidgets import QApplication

import napari_foj as foj
from napari_foj.plugin import samples

now = time.perf_counter


def scene(size: int) -> np.ndarray:
    image = samples.shapes()[0][0]
    return np.pad(image, (0, max(0, size - len(image))), "symmetric")[:size, :size].copy()


def spin(until: Callable[[], bool]) -> None:
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: until() and loop.quit())
    timer.start(5)
    loop.exec()


def pause(seconds: float) -> None:
    end = now() + seconds
    spin(lambda: now() > end)


class Bench:
    """A real viewer and widget, with a clock on each frame and on each turn of the event loop."""

    def __init__(self, size: int, hidden: bool) -> None:
        self.viewer = napari.Viewer(show=not hidden)
        self.source = self.viewer.add_image(scene(size))
        _, self.widget = self.viewer.window.add_plugin_dock_widget("napari-foj", "Field of Junctions")
        self.session, self.controls = self.widget.session, self.widget.form.parameters
        self.frames: list[float] = []
        self.longest_frame = self.longest_turn = 0.0
        self._turn, self._show = now(), self.session.display.showing
        self.session.display.showing = self._timed_show
        self._heart = QTimer()
        self._heart.timeout.connect(self._beat)
        self._heart.start(5)

    def _timed_show(self, *arguments: object) -> Iterator[None]:
        start = now()
        for _ in self._show(*arguments):
            self.longest_frame = max(self.longest_frame, now() - start)
            yield
            start = now()
        self.frames.append(now())
        self.longest_frame = max(self.longest_frame, now() - start)

    def _beat(self) -> None:
        self.longest_turn, self._turn = max(self.longest_turn, now() - self._turn), now()

    def forget_stalls(self) -> None:
        self.longest_frame, self.longest_turn, self._turn = 0.0, 0.0, now()

    def frames_after(self, action: Callable[[], None]) -> list[float]:
        """When each frame of the run that an action starts was in its layers."""
        self.frames.clear()
        start = now()
        action()
        spin(lambda: not self.session.busy)
        if not self.frames:
            sys.exit(self.widget.status.label.text())
        return [frame - start for frame in self.frames]

    def stop_latency(self, after: float) -> float | None:
        """None if the run had already ended."""
        self.widget.run()
        pause(after)
        if not self.session.busy:
            return None
        start = now()
        self.widget.stop_button.click()
        spin(lambda: not self.session.busy)
        return now() - start


def report(name: str, value: str, target: str = "") -> None:
    print(f"{name:<56}{value:>16}   {target}", flush=True)


def first_run(bench: Bench) -> None:
    start = now()
    pause(0.5)  # the window's own first paint
    bench.forget_stalls()
    spin(lambda: not QThreadPool.globalInstance().activeThreadCount())
    report("Ready after the widget opens", f"{now() - start:.1f} s")
    report("Longest turn of the event loop meanwhile", f"{bench.longest_turn:.3f} s")
    bench.frames_after(bench.widget.run)
    report("Longest that napari takes to add one of the four layers", f"{bench.longest_frame:.3f} s")


def tuning(bench: Bench, repeats: int) -> float:
    """Returns the time of a run."""
    plain, widget = [], []
    for _ in range(repeats):
        start = now()
        foj.analyze(bench.source.data)
        plain.append(now() - start)
        bench.session.let_go("")  # so that no search is reused
        widget.append(bench.frames_after(bench.widget.run)[-1])
    report("A run from Python / in the widget", f"{median(plain):.2f} / {median(widget):.2f} s")
    report("Run over Python", f"{median(widget) / median(plain):.2f}", "at most 1.3")

    bench.forget_stalls()
    for name, control in (("R", bench.controls.patch_size), ("λ_B", bench.controls.boundary_weight)):
        slider = control.slider
        runs = [bench.frames_after(lambda s=slider: s.setValue(s.value() + 1)) for _ in range(repeats)]
        report(f"First frame after moving {name}", f"{median(run[0] for run in runs):.3f} s", "at most 0.3")
        if rates := [(len(run) - 1) / (run[-1] - run[0]) for run in runs if len(run) > 1]:
            report("Frames a second after it", f"{median(rates):.1f}", "at least 5")
        report("That run over Python, with its faster frames", f"{median(run[-1] for run in runs) / median(plain):.2f}")
    report("Longest update of the layers", f"{bench.longest_frame:.3f} s", "at most 0.1")
    report("Longest turn of the event loop, with napari's painting", f"{bench.longest_turn:.3f} s")
    bench.frames_after(lambda: bench.controls.set_value(foj.Parameters()))
    return median(plain)


def stopping(bench: Bench, waits: np.ndarray) -> None:
    latencies = [latency for wait in waits if (latency := bench.stop_latency(wait)) is not None]
    value = f"{median(latencies):.3f} / {max(latencies):.3f} s" if latencies else "ended first"
    report(f"Stop at {len(bench.source.data)} pixels a side, median / worst", value, "at most 0.2")


def dragging(bench: Bench, seconds: float) -> None:
    """Thirty moves a second, with a rest every second in which frames arrive."""
    slider, process, workers, memory = bench.controls.patch_size.slider, psutil.Process(), 0, []
    start = now()
    for move in count():
        if now() - start > seconds:
            break
        slider.setValue(11 + abs(move % 41 - 20))
        pause(0.4 if move % 20 == 19 else 1 / 30)
        workers = max(workers, sum(worker.is_running for worker in WorkerBase._worker_set))
        memory.append(process.memory_info().rss / 1e6)
    spin(lambda: not bench.session.busy)
    expected = foj.analyze(bench.source.data, bench.controls.value())
    shown = bench.viewer.layers[f"{bench.source.name} boundaries"].data
    _, early, _, late = map(np.median, np.array_split(memory, 4))
    report(f"Most workers in {seconds:g} s of dragging", str(workers), "1")
    report("Memory in its second / last quarter", f"{early:.0f} / {late:.0f} MB", "no growth")
    report("The last frame equals analyze", str(np.array_equal(shown, expected.boundaries)), "True")


def quitting(size: int) -> None:
    for moment, words in (("solving", "during a run"), ("loading", "while PyTorch or the kernels load")):
        command = [sys.executable, __file__, "--size", str(size), "--quit-while", moment]
        asked = float(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.split()[-1])
        report(f"Quitting {words}", f"{time.time() - asked:.2f} s", "under 1")


def quit_while(moment: str, size: int) -> None:
    bench = Bench(size, hidden=False)
    bench.widget.run()
    if moment == "solving":
        spin(lambda: bool(bench.frames) or not bench.session.busy)
    else:
        pause(1)
    QTimer.singleShot(0, lambda: (print(time.time(), flush=True), QApplication.exit()))
    napari.run()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--size", type=int, default=512, help="the side of the image")
    parser.add_argument("--large", type=int, default=4096, help="the side of a second image on which to time Stop")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--drag", type=float, default=60, help="seconds of dragging")
    parser.add_argument("--hidden", action="store_true", help="do not show the window")
    parser.add_argument("--quit-while", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.quit_while:
        quit_while(arguments.quit_while, arguments.size)
        return
    bench = Bench(arguments.size, arguments.hidden)
    first_run(bench)
    seconds = tuning(bench, arguments.repeats)
    stopping(bench, np.linspace(0.1, 0.7, arguments.repeats) * seconds)
    dragging(bench, arguments.drag)
    bench.session.let_go("")
    bench.source.data = scene(arguments.large)
    stopping(bench, np.linspace(0.5, 4, arguments.repeats) * seconds)
    bench.viewer.close()
    quitting(arguments.size)


if __name__ == "__main__":
    main()
