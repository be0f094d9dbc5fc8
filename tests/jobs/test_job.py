import threading
from dataclasses import replace
from pkgutil import resolve_name

import numpy as np
import pytest
from lab_files import bricks
from scipy.spatial import KDTree

import napari_foj as foj
from napari_foj.jobs import job, linked, sampling, seams
from napari_foj.jobs.stack import Stack
from napari_foj.jobs.tiles import lay_tiles
from napari_foj.model.execution import Cancelled, Execution
from napari_foj.model.planes import recorded_channels
from napari_foj.model.vertices import Vertices

PARAMETERS = foj.Parameters(patch_size=11)
# Seams at 95.5 run along an edge and through junctions, the hardest place for them.
WALL = bricks((192, 192), noise=0.1)
PLANES = np.stack([bricks((48, 48), 24, seed=seed) for seed in range(6)]).reshape(2, 3, 48, 48)


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(job, "tile_side", lambda *_: 96)


@pytest.fixture(scope="module")
def whole():
    return foj.analyze(WALL, PARAMETERS)


def finish(image, **options):
    *_, last = job.run(Stack(image), PARAMETERS, Execution(), **options)
    return last.result()


def assert_vertices_match(first, second):
    """One to one, for all that are clearly above the threshold in either."""
    for one, other in (first, second), (second, first):
        clear = one.positions[one.scores > 0.4]
        assert len(clear)
        assert KDTree(other.positions).query(clear)[0].max() < 0.5
        assert (KDTree(other.positions[other.scores > 0.2]).query_ball_point(clear, 4, return_length=True) == 1).all()


def test_tiled_and_untiled_results_agree(whole, small_tiles):
    tiled = foj.analyze(WALL, PARAMETERS)
    for name in "boundaries", "boundary_votes", "smoothed":
        difference = abs(getattr(tiled, name) - getattr(whole, name))
        assert difference.mean() < 0.002, name
        assert max(difference[92:100].mean(), difference[:, 92:100].mean()) < 0.01, name
    np.testing.assert_array_equal(tiled.image, whole.image)
    assert_vertices_match(tiled.vertices, whole.vertices)
    assert (np.diff(tiled.vertices.scores) <= 0).all()
    np.testing.assert_array_equal(tiled.field.rows, whole.field.rows)
    assert np.isclose(tiled.field.offsets, whole.field.offsets, atol=0.1).mean() > 0.8
    assert not np.isnan(tiled.field.angles).any()


def test_the_tile_in_view_comes_first_and_the_result_is_the_same(small_tiles):
    steps = job.run(Stack(WALL), PARAMETERS, Execution(), focus=((), slice(150, 160), slice(10, 20)))
    first = next(step for step in steps if step.finished).result()
    expected = np.zeros(WALL.shape, bool)
    expected[96:, :96] = True
    np.testing.assert_array_equal(~np.isnan(first.smoothed), expected)
    assert (first.progress, first.boundaries[~expected].max()) == (0.25, 0)

    last, plain = [step.result() for step in steps][-1], finish(WALL)
    np.testing.assert_array_equal(last.boundaries, plain.boundaries)
    np.testing.assert_array_equal(last.vertices.positions, plain.vertices.positions)
    np.testing.assert_array_equal(last.field.colors, plain.field.colors)


def test_a_window_agrees_with_the_whole(whole):
    view = finish(WALL, window=(slice(71, 135), slice(121, 400)))
    assert view.source.region == ((71, 135), (121, 192))
    assert abs(view.boundaries - whole.boundaries[71:135, 121:]).mean() < 0.003
    positions = whole.vertices.positions - (71, 121)
    inside = (positions >= -0.5).all(axis=1) & (positions[:, 0] < 63.5)
    shifted = Vertices(**vars(whole.vertices) | {"positions": positions})[inside]
    assert_vertices_match(view.vertices, shifted)
    assert set(view.field.rows + 71) < set(whole.field.rows)


def test_a_window_may_be_smaller_than_a_patch_but_not_outside_the_image():
    assert finish(WALL, window=(slice(191, 192), slice(0, 3))).smoothed.shape == (1, 3)
    with pytest.raises(ValueError, match="no pixel"):
        finish(WALL, window=(slice(200, 300), slice(0, 50)))
    with pytest.raises(ValueError, match=r"no plane \(2, 0\)"):
        finish(PLANES, plane=(2, 0))


def test_one_plane_equals_that_plane_of_the_whole_stack():
    everything, one = finish(PLANES), finish(PLANES, plane=(1, 2))
    assert one.source.region == ((1, 2), (2, 3), (0, 48), (0, 48))
    np.testing.assert_array_equal(one.smoothed, everything.smoothed[1:, 2:], strict=True)
    positions = everything.vertices.positions
    assert set(map(tuple, positions[:, :2])) == set(np.ndindex(2, 3))
    np.testing.assert_array_equal(one.vertices.positions[:, 2:], positions[(positions[:, :2] == (1, 2)).all(1), 2:])


@pytest.mark.parametrize("planes", ["apart", "time"])
def test_planes_get_a_core_each_and_the_same_result(planes, monkeypatch):
    solve, threads, parameters = linked.solve_tile, [], replace(PARAMETERS, quality="draft", planes=planes)

    def watched(*arguments):
        threads.append(arguments[-1].threads)
        return solve(*arguments)

    monkeypatch.setattr(linked, "solve_tile", watched)
    one, two = (list(job.run(Stack(PLANES[0]), parameters, Execution(threads=count)))[-1].result() for count in (1, 2))
    assert threads == [1, 1, 1, 1, 1, 2]
    np.testing.assert_array_equal(one.smoothed, two.smoothed)
    np.testing.assert_array_equal(one.vertices.positions, two.vertices.positions)


def test_a_job_that_is_dropped_leaves_no_plane_running():
    steps = job.run(Stack(PLANES), PARAMETERS, Execution(threads=3))
    next(steps)
    assert any("foj-plane" in thread.name for thread in threading.enumerate())
    steps.close()
    assert not any("foj-plane" in thread.name for thread in threading.enumerate())


def test_stopping_keeps_the_finished_planes_alone():
    execution = Execution(threads=2)
    steps = job.run(Stack(PLANES), PARAMETERS, execution)
    last = next(step for step in steps if step.finished == 2 and step.rough)
    assert not np.isnan(last.result().smoothed[0, 2]).any()
    execution.cancel.set()
    with pytest.raises(Cancelled):
        next(steps)
    kept = last.result()
    assert kept.progress == pytest.approx(2 / 6)
    assert np.isnan(kept.smoothed).all(axis=(2, 3)).tolist() == [[False, False, True], [True] * 3]
    assert set(kept.vertices.positions[:, 1]) == {0, 1}
    np.testing.assert_array_equal(kept.boundaries[0, :2], finish(PLANES).boundaries[0, :2])


@pytest.mark.parametrize(
    ("name", "one_channel"),
    [
        ("faults.survey_defects", (2, 1, 48, 48)),
        ("measure._calibrate_channel", (2, 48, 48)),
        ("faults.remove_defects", (1, 48, 48)),
    ],
)
def test_a_stop_does_not_wait_for_the_other_channels(monkeypatch, name, one_channel):
    execution, original, channels = Execution(), resolve_name(f"napari_foj.calibration.{name}"), []

    def stopping(pixels, *rest):
        execution.cancel.set()
        channels.append(np.shape(pixels))
        return original(pixels, *rest)

    monkeypatch.setattr(f"napari_foj.calibration.{name}", stopping)
    with pytest.raises(Cancelled):
        list(job.run(Stack(PLANES, 1), PARAMETERS, execution))
    assert channels == [one_channel]


def test_a_missing_plane_does_not_spoil_its_stack():
    result = finish(np.stack([np.full((48, 48), np.nan), PLANES[0, 0]]))
    assert np.isnan(result.smoothed).all(axis=(1, 2)).tolist() == [True, False]
    assert set(result.vertices.positions[:, 0]) == {1}


def test_an_object_that_the_samples_miss_is_found(monkeypatch):
    monkeypatch.setattr(sampling, "_PLANES", 1)
    image = np.zeros((3, 80, 80))
    image[0, 30:50, 30:50] = 1
    result = finish(image)
    assert result.calibration.span == (0,)
    assert result.boundaries[0, 40, 28:32].max() > 0.4


def test_ten_times_the_pixels_add_under_a_tenth_in_halos():
    def solved(side):
        cuts = job.even_cuts(range(side), job.TILE_SIDE)
        tiles = lay_tiles((side, side), [], cuts, cuts, foj.Parameters())
        return sum(len(tile.rows.solved) * len(tile.columns.solved) for tile in tiles) / side**2

    assert max(solved(round(side * 10**0.5)) / solved(side) for side in (256, 512, 1024, 2048, 2590)) < 1.1


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        ([49.0], [49.8], [49.0]),
        ([50.0], [49.2], [49.2]),
        ([48.0, 50.1], [48.2, 50.3], [48.0, 50.3]),
        ([50.0], [], [50]),
    ],
    ids=["each on its own side", "each on the other's", "two close ones", "seen by one"],
)
def test_a_vertex_on_a_seam_is_neither_doubled_nor_lost(left, right, expected):
    def at(columns):
        count = len(columns)
        return Vertices(np.c_[np.full(count, 20.0), columns], np.ones(count), np.zeros((count, 3)), np.ones(count))

    tiles = lay_tiles((40, 100), [], [range(40)], [range(50), range(50, 100)], PARAMETERS)
    merged = seams.merge_plane([(tiles[0], at(left)), (tiles[1], at(right))], (40, 100))
    assert sorted(merged.positions[:, 1]) == expected


@pytest.mark.parametrize("whole_plane", [False, True])
def test_the_input_as_recorded_keeps_its_defects_in_every_tile_and_window(whole_plane, monkeypatch):
    monkeypatch.setattr(job, "tile_side", lambda *_: 24)
    image = PLANES[0, :2].astype(np.float32)
    image[:, [10, 30, 31], [12, 5, 40]], image[1, :, 20] = 900, 0
    image, plane = (image[1], None) if whole_plane else (image, (1,))
    result = finish(image, plane=plane, window=np.s_[8:, 10:])
    assert np.isnan(result.image).sum() == 42
    np.testing.assert_array_equal(recorded_channels(result, (0,) * (not whole_plane))[0], image[plane or ...][8:, 10:])


def test_one_outlined_channel_gives_what_it_gives_alone_and_a_missing_one_is_refused():
    volume = np.stack([PLANES[0, 0, :24, :24]] * 5) + np.random.default_rng(0).normal(0, 0.2, (5, 24, 24))
    parameters = foj.Parameters(9, quality="draft", planes="depth")
    both = np.stack([np.roll(volume, 7, axis=2) + volume, volume])
    chosen = foj.analyze(both, replace(parameters, channels=(1,)), channel_axis=0)
    np.testing.assert_allclose(chosen.boundaries, foj.analyze(volume, parameters).boundaries, atol=1e-3)
    with pytest.raises(ValueError, match="has 2 channels"):
        foj.analyze_steps(both, replace(parameters, channels=(2,)), channel_axis=0)
