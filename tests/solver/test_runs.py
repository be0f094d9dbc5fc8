"""Stopping, reuse of the search, and the thread count."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from known_geometry import junction, noisy

from napari_foj import Parameters
from napari_foj.calibration.measure import calibrate
from napari_foj.model.execution import Cancelled, Execution
from napari_foj.pipeline import solve_plane
from napari_foj.solver import search

PIXELS = noisy(junction((40, 44), (19, 23), (20, 140, 260), (0, 0.5, 1)), 0.2)[None]


def steps(parameters, execution, pixels=PIXELS):
    return solve_plane(pixels, parameters, calibrate([PIXELS]), execution)


def finish(*arguments):
    return list(steps(*arguments))[-1].result()


def test_a_new_weight_reuses_the_search_and_changes_no_result(monkeypatch):
    first, execution = Parameters(patch_size=13), Execution(cache={})
    second = replace(first, boundary_weight=1.0, color_weight=2.0)
    expected, searches, seed = finish(second, Execution()), [], search.seed
    finish(first, execution)
    monkeypatch.setattr(search, "seed", lambda patches: searches.append(len(patches)) or seed(patches))
    last = list(steps(second, execution))[-1]
    assert not searches
    np.testing.assert_array_equal(last.result().smoothed, expected.smoothed)
    other = PIXELS[:, ::-1].copy()
    np.testing.assert_array_equal(
        finish(second, execution, other).smoothed, finish(second, Execution(), other).smoothed
    )


def test_looking_at_frames_changes_no_result():
    frames = [step.result() for step in steps(Parameters(), Execution())]
    assert all(np.diff([frame.progress for frame in frames]) > 0)
    np.testing.assert_array_equal(frames[-1].boundaries, finish(Parameters(), Execution()).boundaries)


@pytest.mark.parametrize("engine", ["numba", "torch"])
def test_a_run_stops_when_asked(engine):
    execution = Execution(engine)
    run = steps(Parameters(), execution)
    next(run)
    execution.cancel.set()
    with pytest.raises(Cancelled):
        next(run)


def test_torchs_thread_count_is_left_as_it_was():
    before = torch.get_num_threads()
    assert {torch.get_num_threads() for _ in steps(Parameters(), Execution())} == {before}
