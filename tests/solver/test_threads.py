"""Jobs on the solver's threads."""

import threading
import weakref
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
import torch
from mosaics import mosaic, noisy

import napari_foj as foj
from napari_foj.solver.threads import run_all


class State:
    """Stands for the arrays that a solver's frames hold."""


@pytest.mark.parametrize("failing", [{"caller"}, {"helper"}, {"caller", "helper"}], ids=["caller", "helper", "both"])
def test_a_failure_on_any_thread_is_raised_and_frees_the_callers_state(failing, no_garbage_collector):
    caller, both_started, held = threading.get_ident(), threading.Barrier(2), []

    def job():
        both_started.wait(60)
        if ("caller" if threading.get_ident() == caller else "helper") in failing:
            raise KeyError("broken")

    def solve():
        held.append(weakref.ref(state := State()))
        return run_all([job, job], 2), state

    try:
        solve()
    except KeyError:
        held.append("raised")
    assert held[1] == "raised"
    assert held[0]() is None
    assert run_all([partial(pow, k, 2) for k in range(50)], 3) == [k * k for k in range(50)]


@contextmanager
def default_dtype(dtype):
    torch.set_default_dtype(dtype)
    try:
        yield
        assert torch.get_default_dtype() == dtype
    finally:
        torch.set_default_dtype(torch.float32)


def test_the_defaults_of_torch_change_nothing():
    image = noisy(mosaic(0, 48, 16).membranes(), 0.1)
    movie = foj.Parameters(11, quality="draft", structure="bright_lines", guide=True, planes="time")

    def outcome():
        result = foj.analyze(np.stack([image] * 2), movie)
        return result.boundaries, result.smoothed, result.regions(), foj.suggest_parameters(image)

    expected = outcome()
    # The device "meta" stands for a graphics card.
    with default_dtype(torch.float64), torch.device("meta"), torch.autocast("cpu"):
        found = outcome()
    np.testing.assert_equal(found, expected)
