"""Whole analyses of scenes whose geometry is known."""

import numpy as np
import pytest
import torch
from known_geometry import average, crest, distance_to_rays, fine_grid, junction, noisy, psnr, ray_errors
from scipy import ndimage
from skimage import data

import napari_foj as foj
from napari_foj.model.vertices import DEFAULT_THRESHOLD

SHAPE, VERTEX = (49, 53), (23.3, 27.6)
Y_RAYS = (20, 140, 260)
Y = junction(SHAPE, VERTEX, Y_RAYS, (0, 0.5, 1))
both_engines = pytest.mark.parametrize("engine", ["numba", "torch"])


def assert_vertex(result, degrees, pixels, angle):
    """The strongest vertex is the true one, with the true rays."""
    vertices = result.vertices
    assert vertices.scores[0] > DEFAULT_THRESHOLD
    assert np.hypot(*(vertices.positions[0] - VERTEX)) < pixels
    assert np.isfinite(vertices.directions[0]).sum() == len(degrees)
    assert ray_errors(vertices.directions[0], degrees).max() < angle


@pytest.mark.parametrize(
    ("degrees", "levels"),
    [((15, 105), (1, 0)), ((200, 250), (0, 1)), (Y_RAYS, (0, 0.5, 1)), ((35, 125, 215), (0.5, 1, 0))],
    ids=["right angle", "acute corner", "Y", "T"],
)
@pytest.mark.parametrize("quality", ["draft", "balanced", "best"])
def test_vertices_to_a_fraction_of_a_pixel(degrees, levels, quality):
    result = foj.analyze(noisy(junction(SHAPE, VERTEX, degrees, levels), 0.05), foj.Parameters(quality=quality))
    assert len(result.vertices) == 1
    assert_vertex(result, degrees, pixels=0.4, angle=2)
    assert result.vertices.contrasts[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("sigma", [0, 0.1])
def test_a_straight_edge_is_placed_and_has_no_vertex(sigma):
    result = foj.analyze(noisy(junction(SHAPE, VERTEX, (12, 192), (1, 0)), sigma))
    rows = VERTEX[0] + np.tan(np.radians(12)) * (np.arange(SHAPE[1]) - VERTEX[1])
    for boundaries in (result.boundaries, result.boundary_votes):
        assert np.abs(crest(boundaries) - rows).max() < 0.35
    assert len(result.vertices) == 0


def test_both_sides_of_a_bar_are_placed():
    y, x = fine_grid(SHAPE)
    result = foj.analyze(noisy(average(np.abs(y - 0.1 * x - 22) < 3), 0.1))
    middle = 22 + 0.1 * np.arange(SHAPE[1])
    above = np.arange(SHAPE[0])[:, None] < middle
    assert np.abs(crest(result.boundaries * above) - (middle - 3)).max() < 0.5
    assert np.abs(crest(result.boundaries * ~above) - (middle + 3)).max() < 0.5
    assert len(result.vertices) == 0


@pytest.mark.parametrize("parameters", [{}, {"patch_size": 9}, {"wedges": 4}, {"structure": "dark_lines"}])
def test_flat_noise_has_no_vertices(parameters):
    result = foj.analyze(np.random.default_rng(3).normal(size=(160, 160)), foj.Parameters(**parameters))
    assert len(result.vertices) == 0
    assert np.percentile(result.boundaries, 99) < 0.2


@pytest.mark.parametrize("width", [1.5, 3])
def test_a_blurred_edge_is_one_boundary_and_stays_soft(width):
    y, x = fine_grid((72, 96))
    clean = ndimage.gaussian_filter(average(y - 0.2 * x > 26), width, mode="nearest")
    result = foj.analyze(noisy(clean, 0.03))
    inner = np.s_[:, 12:-12]
    assert np.abs(crest(result.boundaries) - (26 + 0.2 * np.arange(96)))[12:-12].max() < width / 4
    assert psnr(result.smoothed[inner], clean[inner]) > 38
    assert not (result.vertices.scores > DEFAULT_THRESHOLD).any()


def test_a_disc_has_no_corners():
    y, x = fine_grid(SHAPE)
    result = foj.analyze(noisy(average(np.hypot(y - 24, x - 26) < 13), 0.1))
    assert not (result.vertices.scores > DEFAULT_THRESHOLD).any()


@pytest.mark.parametrize(("side", "patch_size"), [(17, 21), (26, 31), (26, 21)])
def test_a_square_of_about_the_patchs_size_keeps_its_corners_and_a_disc_beside_it_gets_none(side, patch_size):
    y, x = fine_grid((64, 112))
    turn = np.exp(0.4j)
    own = (y - 31 + 1j * (x - 30)) / turn
    shapes = (np.maximum(abs(own.real), abs(own.imag)) < side / 2) | (np.hypot(y - 32, x - 82) < 0.6 * side)
    found = foj.analyze(noisy(average(shapes), 0.2), foj.Parameters(patch_size=patch_size)).vertices
    shown = found.positions[found.scores > DEFAULT_THRESHOLD] @ [1, 1j]
    corners = 31 + 30j + side / 2 * turn * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    assert len(shown) == 4
    assert abs(shown[:, None] - corners).min(axis=0).max() < 1


@pytest.mark.parametrize("turn", [np.flipud, np.fliplr, np.transpose])
def test_flips_and_transposes(turn):
    image = noisy(Y, 0.1)
    plain, turned = foj.analyze(image), foj.analyze(turn(image))
    assert np.abs(turn(turned.smoothed) - plain.smoothed).mean() < 0.004
    assert np.abs(turn(turned.boundaries) - plain.boundaries).max() < 0.1
    row, column = turned.vertices.positions[0]
    back = {np.flipud: (48 - row, column), np.fliplr: (row, 52 - column), np.transpose: (column, row)}[turn]
    np.testing.assert_allclose(back, plain.vertices.positions[0], atol=0.2)


def test_the_engines_give_the_same_answer():
    fast, plain = (foj.analyze(noisy(Y, 0.2), engine=engine) for engine in ("numba", "torch"))
    assert np.abs(fast.smoothed - plain.smoothed).mean() < 0.003
    np.testing.assert_allclose(fast.vertices.positions, plain.vertices.positions, atol=0.2)


@pytest.mark.parametrize(("engine", "side", "stride"), [("numba", 240, 2), ("torch", 60, None)])
def test_the_number_of_threads_changes_nothing(engine, side, stride):
    image, results, before = (
        noisy(data.camera()[100 : 100 + side, 150 : 150 + side] / 255, 0.1),
        [],
        torch.get_num_threads(),
    )
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            results.append(foj.analyze(image, foj.Parameters(patch_size=11, stride=stride), engine=engine))
    finally:
        torch.set_num_threads(before)
    for name in ("smoothed", "boundaries", "boundary_votes"):
        np.testing.assert_array_equal(*(getattr(result, name) for result in results))
    np.testing.assert_array_equal(*(result.vertices.positions for result in results))


@both_engines
def test_four_wedges_find_an_x_junction(engine):
    degrees = (10, 95, 190, 275)
    image = noisy(junction(SHAPE, VERTEX, degrees, (0, 1, 0, 1)), 0.15)
    assert_vertex(foj.analyze(image, foj.Parameters(wedges=4), engine=engine), degrees, pixels=1, angle=3)


def test_four_wedges_report_no_spare_rays():
    assert_vertex(foj.analyze(noisy(Y, 0.1), foj.Parameters(wedges=4)), Y_RAYS, pixels=0.5, angle=3)
    corner = noisy(junction(SHAPE, VERTEX, (15, 105), (1, 0)), 0.1)
    assert_vertex(foj.analyze(corner, foj.Parameters(wedges=4)), (15, 105), pixels=0.5, angle=3)


@both_engines
def test_linear_colour_follows_shading(engine):
    y, x = np.indices(SHAPE) / 50
    shaded = junction(SHAPE, VERTEX, (15, 125), (1, 0)) * (0.9 + y - 2 * x) + x
    constant, linear = (
        foj.analyze(noisy(shaded, 0.05), foj.Parameters(color_model=model), engine=engine)
        for model in ("constant", "linear")
    )
    assert psnr(linear.smoothed, shaded) > psnr(constant.smoothed, shaded) + 1
    assert linear.boundaries[distance_to_rays(SHAPE, VERTEX, (15, 125)) > 5].max() < 0.1


@pytest.mark.parametrize("sigma", [0, 0.05])
def test_linear_colour_draws_nothing_in_a_ramp(sigma):
    ramp = np.add.outer(np.arange(49) / 150, np.arange(53) / 80)
    result = foj.analyze(noisy(ramp, sigma), foj.Parameters(color_model="linear"))
    assert result.boundaries.max() < 0.05
    assert np.abs(result.smoothed - ramp).max() < 0.03


def test_linear_colour_is_stable_in_a_thin_wedge():
    result = foj.analyze(noisy(junction(SHAPE, (20, 3), (10, 14), (1, 0)), 0.05), foj.Parameters(color_model="linear"))
    assert -0.2 < result.smoothed.min() < result.smoothed.max() < 1.3
    assert np.abs(result.field.colors[..., 1:]).max() < 0.3


@both_engines
def test_a_hole_in_depth_is_filled_up_to_the_colour_edges(engine):
    clean = junction(SHAPE, VERTEX, Y_RAYS, [(0, 1, 0.2, 900), (0.5, 0, 0.9, 1500), (1, 0.6, 0.4, 3000)])
    image = clean + noisy(np.zeros(clean.shape), 0.05) * (1, 1, 1, 200)
    image[16:31, 20:36, 3] = np.nan
    error = np.abs(foj.analyze(image, channel_axis=-1, engine=engine).smoothed - clean)[16:31, 20:36, 3]
    assert error[distance_to_rays(SHAPE, VERTEX, Y_RAYS)[16:31, 20:36] > 1.5].max() < 100


def test_real_holes_in_depth_are_filled():
    left, _, disparity = data.stereo_motorcycle()
    image = np.dstack([left, np.where(np.isfinite(disparity), disparity, np.nan)])[150:270, 330:450]
    hidden = image.copy()
    hidden[::, 40::30, 3] = hidden[::, 41::30, 3] = hidden[::, 42::30, 3] = np.nan
    filled = foj.analyze(hidden, foj.Parameters(patch_size=13), channel_axis=-1).smoothed[..., 3]
    assert np.isnan(image[..., 3]).any()
    assert np.isfinite(filled).all()
    assert np.nanmedian(np.abs(filled - image[..., 3])[:, 41::30]) < 0.02 * np.nanmax(image[..., 3])


@pytest.mark.parametrize("quality", ["balanced", "paper"])
def test_what_no_patch_sees_is_nan(quality):
    image = noisy(Y, 0.1)
    image[:, 20:] = np.nan
    result = foj.analyze(image, foj.Parameters(patch_size=9, stride=3, quality=quality, refine=quality != "paper"))
    assert np.isfinite(result.smoothed[:, :23]).all()
    assert np.isnan(result.smoothed[:, 28:]).all()
    assert not result.boundaries[:, 28:].any()


@pytest.mark.parametrize("other", ["loud", "blank", "only noise"])
def test_another_channel_spoils_nothing(other):
    extra = {"loud": 1e6 * noisy(Y, 0.1, 1), "blank": np.full(SHAPE, 7.0), "only noise": noisy(0 * Y, 500, 1)}[other]
    result = foj.analyze(np.stack([noisy(Y, 0.1), extra]), channel_axis=0)
    assert_vertex(result, Y_RAYS, pixels=0.5, angle=3)
    assert psnr(result.smoothed[0], Y) > 36


@pytest.mark.parametrize("stride", [1, 5, 10, 15])
def test_every_stride_covers_every_pixel(stride):
    result = foj.analyze(noisy(Y, 0.1), foj.Parameters(patch_size=15, stride=stride))
    assert psnr(result.smoothed, Y) > 27
    assert set(np.diff(result.field.rows)) == {stride}


@both_engines
def test_the_search_alone_ignores_the_weights_and_is_rougher(engine):
    image = noisy(Y, 0.3)
    alone, weighted = (
        foj.analyze(image, foj.Parameters(refine=False, stride=6, boundary_weight=w, color_weight=w), engine=engine)
        for w in (0, 5)
    )
    np.testing.assert_array_equal(alone.smoothed, weighted.smoothed)
    assert 24 < psnr(alone.smoothed, Y) < psnr(foj.analyze(image).smoothed, Y)


@both_engines
def test_the_published_schedule(engine):
    parameters = foj.Parameters(patch_size=15, stride=7, quality="paper", boundary_weight=0.5)
    result = foj.analyze(noisy(Y, 0.1)[10:38, 14:42], parameters, engine=engine)
    assert list(result.field.rows) == [0, 7, 13]
    assert np.hypot(*(result.vertices.positions[0] + (10, 14) - VERTEX)) < 1
    assert psnr(result.smoothed, Y[10:38, 14:42]) > 26


def test_boundary_weight_straightens_a_wavy_contour_and_keeps_vertices():
    y, x = fine_grid((41, 90))
    wavy = noisy(average(y > 20 + 1.5 * np.sin(x * 2 * np.pi / 18)), 0.05)
    weak, strong = (foj.analyze(wavy, foj.Parameters(boundary_weight=weight)) for weight in (0.01, 10))
    for name in ("boundaries", "boundary_votes"):  # a patch from the border, where every patch sees a whole wave
        assert crest(getattr(strong, name))[21:-21].std() < 0.4 * crest(getattr(weak, name))[21:-21].std()
    for degrees, levels in [((15, 105), (1, 0)), (Y_RAYS, (0, 0.5, 1))]:
        image = noisy(junction(SHAPE, VERTEX, degrees, levels), 0.05)
        assert_vertex(foj.analyze(image, foj.Parameters(boundary_weight=10)), degrees, pixels=0.7, angle=3)


@both_engines
@pytest.mark.parametrize(("structure", "sign"), [("bright_lines", 1), ("dark_lines", -1)])
def test_membranes_give_centre_lines_and_one_vertex(engine, structure, sign):
    distance = distance_to_rays(SHAPE, VERTEX, Y_RAYS)
    image = noisy(sign * 0.5 ** ((distance / 1.5) ** 2), 0.3)
    result = foj.analyze(image, foj.Parameters(structure=structure), engine=engine)
    assert len(result.vertices) == 1
    assert_vertex(result, Y_RAYS, pixels=1, angle=5)
    assert result.boundaries[distance < 0.5].min() > 2 * result.boundaries[distance > 3].max()


@pytest.mark.parametrize("counts", [1, 20])
def test_photon_limited_colours_are_unbiased(counts):
    clean = counts * junction((96, 96), (47, 49), Y_RAYS, (0.2, 1, 3))
    result = foj.analyze(np.random.default_rng(0).poisson(clean))
    assert result.calibration.gain[0] == pytest.approx(1, abs=0.25)
    assert np.hypot(*(result.vertices.positions[0] - (47, 49))) < 2.5
    for level in (0.2, 1, 3):
        assert result.smoothed[np.isclose(clean, counts * level)].mean() == pytest.approx(counts * level, rel=0.12)
