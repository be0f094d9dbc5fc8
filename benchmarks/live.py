"""How live the widget is: a slider's first frame and finished result, corrections, Stop, memory, and quitting.

    python benchmarks/live.py                  # under `xvfb-run -a` where there is no display
    python benchmarks/live.py --size 128 --drag 3 --repeats 1 --large 256 --slide 0

Each figure is the median of its repeats, but for the stalls, which are the longest. A first frame counts when it is
in its layers, and a finished result or a correction when it has been painted. Without a graphics card the canvas is
painted by the processor, on the GUI thread and on the solver's cores; `--hidden` leaves painting out.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from statistics import median

import napari
import numpy as np
import psutil
from napari.qt.threading import WorkerBase
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QApplication

import napari_foj as foj
from napari_foj.editing import edits
from napari_foj.plugin import micrographs, samples
from napari_foj.plugin.documents.session import Activity

now = time.perf_counter


def scene(size: int, sample: Callable[[], samples.Sample] = samples.shapes) -> np.ndarray:
    image = sample()[0][0]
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
        self.widget.form.defaults.click()
        self.frames: list[float] = []
        self.longest_turn, self._turn, self._shown = 0.0, now(), None
        self.session.result_changed.connect(self._note_frame)
        self._heart = QTimer()
        self._heart.timeout.connect(self._beat)
        self._heart.start(5)

    def _note_frame(self) -> None:
        if self.session.result is not self._shown and self.session.result is not None:
            self._shown = self.session.result
            self.frames.append(now())

    def _beat(self) -> None:
        self.longest_turn, self._turn = max(self.longest_turn, now() - self._turn), now()

    def forget_stalls(self) -> None:
        self.longest_turn, self._turn = 0.0, now()

    def open(self, image: np.ndarray) -> None:
        self.viewer.layers.clear()
        self.source = self.viewer.add_image(image)
        pause(0.3)

    def timed(self, action: Callable[[], object]) -> tuple[float, float, float]:
        """The seconds from an action to the first frame, to the finished result, and to its tables."""
        self.frames.clear()
        start = now()
        action()
        spin(lambda: self.session.settled)
        QApplication.processEvents()
        finished = now()
        spin(lambda: not self.session.busy)
        QApplication.processEvents()
        if not self.frames:
            sys.exit(self.widget.status.label.text())
        times = self.frames[0] - start, finished - start, now() - start
        pause(0.1)
        return times

    def stop_latency(self, after: float) -> float | None:
        """None if the run had already ended."""
        self.session.release("")  # so that no search is reused
        self.widget.run()
        pause(after)
        if not self.session.busy:
            return None
        start = now()
        self.widget.stop_button.click()
        spin(lambda: not self.session.busy)
        return now() - start


def report(name: str, value: str) -> None:
    print(f"{name:<70}{value:>18}", flush=True)


def opening(bench: Bench) -> None:
    start = now()
    pause(0.5)  # the window's own first paint
    bench.forget_stalls()
    spin(lambda: bench.session.activity is Activity.IDLE)
    report("Ready after the widget opens", f"{now() - start:.1f} s")
    report("Longest turn of the event loop meanwhile", f"{bench.longest_turn:.3f} s")


def tuning(bench: Bench, name: str, repeats: int) -> float:
    """Each slider goes one stop up and back, and each run is repeated from Python. Returns the time of one there."""
    _, _, first_run = bench.timed(bench.widget.run)
    plain, longest_turn = [], 0.0
    for letter, control in (("R", bench.controls.patch_size), ("λ_B", bench.controls.boundary_weight)):
        start, firsts, ratios, shares = control.slider.value(), [], [], []
        for turn in range(repeats + repeats % 2):
            bench.forget_stalls()
            first, finished, outlined = bench.timed(partial(control.slider.setValue, start + 1 - turn % 2))
            longest_turn, began = max(longest_turn, bench.longest_turn), now()
            foj.analyze(bench.source.data, bench.controls.value())
            plain.append(now() - began)
            firsts.append(first)
            ratios.append(finished / plain[-1])
            shares.append(outlined / first_run)
        report(f"{name}: first frame after moving {letter}", f"{median(firsts):.3f} s")
        report(f"{name}: its finished result, over a run from Python", f"{median(ratios):.2f}")
        report(f"{name}: with its outlines and tables, over the first Run", f"{median(shares):.2f}")
    report(f"{name}: a run from Python", f"{median(plain):.2f} s")
    report(f"{name}: longest turn of the event loop", f"{longest_turn:.3f} s")
    return median(plain)


def correcting(bench: Bench, repeats: int) -> float:
    """Returns the seconds that a wall's removal takes to reach the tables."""
    bench.timed(bench.widget.run)
    editor, walls = bench.widget.editor, edits.doubtful_walls(bench.session.result)
    name = f"{len(np.unique(bench.session.result.labels)):,} cells"
    removals, undos = [], []
    for wall in walls[:repeats].tolist():
        removals.append(bench.timed(partial(editor.apply, partial(edits.remove_wall, wall=wall), "")))
        undos.append(bench.timed(editor.undo))
    for what, times in (("removing a wall", removals), ("undo", undos)):
        _, layers, tables = np.median(times, axis=0)
        report(f"{name}: {what}, to the layers / to the tables", f"{layers:.3f} / {tables:.3f} s")
    return float(np.median(removals, axis=0)[-1])


def stopping(bench: Bench, waits: np.ndarray) -> None:
    latencies = [latency for wait in waits if (latency := bench.stop_latency(wait)) is not None]
    value = f"{median(latencies):.3f} / {max(latencies):.3f} s" if latencies else "ended first"
    report(f"Stop at {len(bench.source.data)} pixels a side, median / worst", value)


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
    report(f"Most workers in {seconds:g} s of dragging", str(workers))
    report("Memory in its second / last quarter", f"{early:.0f} / {late:.0f} MB")
    report("The last frame equals analyze", str(np.array_equal(shown, expected.boundaries)))


def quitting(size: int) -> None:
    for moment, words in (("solving", "during a run"), ("loading", "while PyTorch or the kernels load")):
        command = [sys.executable, __file__, "--size", str(size), "--quit-while", moment]
        asked = float(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.split()[-1])
        report(f"Quitting {words}", f"{time.time() - asked:.2f} s")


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
    parser.add_argument("--slide", type=int, default=4520, help="the side of a tissue on which to time corrections")
    parser.add_argument("--repeats", type=int, default=4)
    parser.add_argument("--drag", type=float, default=15, help="seconds of dragging")
    parser.add_argument("--hidden", action="store_true", help="do not show the window")
    parser.add_argument("--quit-while", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.quit_while:
        quit_while(arguments.quit_while, arguments.size)
        return
    bench = Bench(arguments.size, arguments.hidden)
    opening(bench)
    seconds = tuning(bench, "Edges", arguments.repeats)
    stopping(bench, np.linspace(0.1, 0.7, arguments.repeats) * seconds)
    dragging(bench, arguments.drag)
    bench.open(scene(arguments.large))
    bench.widget.form.defaults.click()
    stopping(bench, np.linspace(0.5, 6, arguments.repeats) * seconds)

    bench.open(scene(arguments.size, micrographs.tissue))
    tuning(bench, "Tissue, with the guide", arguments.repeats)
    bench.open(scene(arguments.size * 25 // 16, micrographs.tissue))  # about 1,000 cells by default
    few = correcting(bench, arguments.repeats)
    if arguments.slide:
        bench.open(scene(arguments.slide, micrographs.tissue))
        report(
            "To the tables, among these over among those before", f"{correcting(bench, arguments.repeats) / few:.1f}"
        )
    bench.viewer.close()
    quitting(arguments.size)


if __name__ == "__main__":
    main()
