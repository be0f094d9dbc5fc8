import numpy as np
import pytest

from napari_foj import Parameters


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({"patch_size": 4}, ValueError, "patch_size.*from 5 to 127"),
        ({"patch_size": 20.5}, TypeError, "whole number"),
        ({"boundary_weight": float("nan")}, ValueError, "boundary_weight.*out of range"),
        ({"color_weight": "1"}, TypeError, "color_weight"),
        ({"wedges": 5}, ValueError, "from 3 to 4"),
        ({"stride": 22}, ValueError, "from 1 to 21"),
        ({"stride": True}, TypeError, "stride"),
        ({"quality": "fast"}, ValueError, "'draft', 'balanced'"),
        ({"refine": "no"}, TypeError, "True or False"),
        ({"structure": "dark_lines", "quality": "paper"}, ValueError, "no model of thin lines"),
        ({"structure": "dark_lines", "color_model": "linear"}, ValueError, "constant colour"),
    ],
)
def test_a_bad_value_is_named_with_its_remedy(given, error, words):
    with pytest.raises(error, match=words):
        Parameters(**given)


def test_numpy_numbers_become_plain_ones():
    parameters = Parameters(patch_size=np.int16(9), boundary_weight=1, refine=np.False_)
    assert [type(v) for v in (parameters.patch_size, parameters.boundary_weight, parameters.refine)] == [
        int,
        float,
        bool,
    ]
