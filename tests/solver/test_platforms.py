"""What differs on Windows, on a graphics card and under a later Numba."""

import ctypes
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import torch
from known_geometry import junction, noisy
from numba.core.errors import TypingError
from pretended_device import DEVICE, PretendedDevice

import napari_foj as foj
from napari_foj.solver import fallback, numba_engine, threads

IMAGE = noisy(junction((24, 28), (11, 15), (20, 140, 260), (0, 0.5, 1)), 0.1)
QUICK = {"patch_size": 9, "quality": "draft"}


@pytest.mark.parametrize(
    "options", [{"color_model": "linear", "wedges": 4}, {"structure": "dark_lines", "guide": True}]
)
def test_the_torch_engine_keeps_the_rules_of_a_graphics_card(monkeypatch, options):
    parameters = foj.Parameters(**QUICK, **options)
    expected = foj.analyze(IMAGE, parameters, engine="torch")
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    with PretendedDevice() as device:
        result = foj.analyze(IMAGE, parameters, device="mps")
    assert device.operations > 1000
    np.testing.assert_allclose(result.boundaries, expected.boundaries, atol=1e-4)


@pytest.mark.parametrize("misuse", [lambda t: t.double(), lambda t: t.numpy(), lambda t: t + torch.ones(2)])
def test_the_pretended_device_refuses_what_a_real_one_does(misuse):
    with PretendedDevice(), pytest.raises((TypeError, RuntimeError), match="device"):
        misuse(torch.ones(2).to(DEVICE))


@pytest.mark.parametrize("when", ["importing", "compiling"])
def test_the_torch_engine_takes_over_if_numba_refuses_the_kernels(monkeypatch, when):
    def refuse(*_):
        raise TypingError("Unrecognized options: _nrt")

    monkeypatch.setattr(fallback, "_refused", threading.Event())
    if when == "importing":
        monkeypatch.setitem(sys.modules, numba_engine.__name__, None)
    else:
        monkeypatch.setattr(numba_engine, "allocate", refuse)
    with pytest.warns(RuntimeWarning, match="Torch engine takes over") as caught:
        result = foj.analyze(IMAGE, foj.Parameters(**QUICK))
    assert len(caught) == 1
    expected = foj.analyze(IMAGE, foj.Parameters(**QUICK), engine="torch")
    np.testing.assert_array_equal(result.boundaries, expected.boundaries)


def test_only_a_shared_library_is_handed_to_the_loader(tmp_path, monkeypatch):
    (tmp_path / "lib").mkdir()
    for name in "torch_cpu.dll", "torch_cpu.lib", "torch_cpu.pdb":
        (tmp_path / "lib" / name).touch()
    loaded = []
    monkeypatch.setattr(torch, "__file__", str(tmp_path / "__init__.py"))
    monkeypatch.setattr(ctypes, "CDLL", lambda path: loaded.append(Path(path).name))
    threads._mkl_limiter.__wrapped__()
    assert loaded == ["torch_cpu.dll"]
