"""What Auto takes an image to show."""

import numpy as np
import pytest
from known_geometry import junction
from mosaics import noisy, tissue
from skimage import data

import napari_foj as foj
from napari_foj.auto.choose import choose
from napari_foj.jobs.stack import Stack


def chosen(image, **kept):
    return choose(Stack.from_python(image, None, None), foj.Parameters(**kept), frozenset(kept))


def diameter(cells):
    """Of the cell that the median pixel lies in."""
    return 2 * np.sqrt(np.median(np.bincount(cells.labels.ravel())[cells.labels]) / np.pi)


@pytest.mark.parametrize(
    ("side", "cell", "width", "sign", "words"),
    [(128, 12, 2, 1, "bright walls"), (192, 30, 3, -1, "dark walls"), (640, 130, 7, 1, "bright walls")],
)
def test_walls_their_width_and_the_size_of_cells_are_seen(side, cell, width, sign, words):
    cells = tissue(0, side, cell)
    uneven = np.linspace(0, 1, side)
    choice = chosen(noisy(sign * cells.membranes(width) + uneven, 0.2))
    assert choice.parameters.guide
    assert choice.parameters.structure == ("bright_lines" if sign > 0 else "dark_lines")
    assert choice.parameters.cell_size == pytest.approx(diameter(cells), rel=0.25)
    assert choice.parameters.line_width == pytest.approx(width, rel=0.4)
    assert choice.description == f"{words}, cells about {choice.parameters.cell_size:.0f} px across"


def test_grains_of_different_shades_are_steps():
    parameters = chosen(noisy(tissue(1, 192, 30).steps, 0.1)).parameters
    assert (parameters.structure, parameters.guide) == ("edges", True)


@pytest.mark.parametrize(
    "image",
    [np.zeros((128, 128)), junction((128, 128), (60, 70), (20, 140, 260), (0, 0.5, 1)), data.camera()[::2, ::2] / 255],
    ids=["noise", "one junction", "photograph"],
)
def test_where_there_are_no_cells_the_guide_is_off(image):
    parameters = foj.suggest_parameters(noisy(image, 0.2))
    assert (parameters.structure, parameters.guide) == ("edges", False)


@pytest.mark.parametrize(
    "kept", [{"structure": "dark_lines"}, {"line_width": 9.0}, {"guide": False}, {"patch_size": 33}]
)
def test_what_the_user_chose_wins(kept):
    parameters = chosen(noisy(tissue(0, 128, 24).membranes(), 0.2), **kept).parameters
    assert {name: getattr(parameters, name) for name in kept} == kept
