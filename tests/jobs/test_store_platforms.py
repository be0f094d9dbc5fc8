"""Stores that other programs have touched, and tiles on a graphics card."""

import threading
from dataclasses import replace

import dask
import numpy as np
import pytest
import torch
import zarr
from lab_files import bricks

import napari_foj as foj
from napari_foj.jobs import linked

IMAGE = bricks((32, 32), 16)
PARAMETERS = foj.Parameters(patch_size=9, quality="draft")


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at")
def test_a_consolidated_store_is_overwritten_and_shows_nothing_stale(tmp_path):
    store = foj.analyze_to_zarr(IMAGE, tmp_path / "a.zarr", PARAMETERS)
    zarr.consolidate_metadata(store)
    zarr.consolidate_metadata(store / "boundaries")
    foj.analyze_to_zarr(IMAGE[:24], store, PARAMETERS, overwrite=True)
    found = zarr.open_group(store, mode="r")["boundaries/0"][...]
    np.testing.assert_allclose(found, foj.analyze(IMAGE[:24], PARAMETERS).boundaries, atol=1e-6)


def test_tiles_take_turns_on_a_graphics_card(tmp_path, monkeypatch):
    solve, company, met = linked.solve_tile, threading.Barrier(2), []

    def on_the_cpu(*arguments):
        try:
            company.wait(0.3)
            met.append(True)
        except threading.BrokenBarrierError:
            met.append(False)
        return solve(*arguments[:-1], replace(arguments[-1], device=None))

    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(linked, "solve_tile", on_the_cpu)
    with dask.config.set(num_workers=4):
        foj.analyze_to_zarr(np.stack([IMAGE] * 4), tmp_path / "a.zarr", PARAMETERS, device="mps")
    assert met == [False] * 4
