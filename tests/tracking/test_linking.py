import numpy as np
import pytest
from made_results import ideal_result
from skimage.measure import label
from skimage.segmentation import find_boundaries
from tilings import hexagon_sites, voronoi

import napari_foj as foj
from napari_foj.tracking.frames import link_frames
from napari_foj.tracking.relinking import relink

SIDE, MOVIE = 112, foj.Parameters(structure="bright_lines", line_width=2.4, planes="time")
SITES = hexagon_sites(10, SIDE) + np.random.default_rng(0).normal(0, 2.5, (26**2, 2))


def drifting(frames=7, step=(1.0, -0.6), jumps=(), shear=0.0):
    """True labels, and the distances from their walls."""
    moves = np.outer(np.arange(frames), step)
    for frame, jump in jumps:
        moves[frame:] += jump
    sheared = [SITES + frame * shear * (SITES[:, ::-1] - SIDE / 2) * (1, 0) for frame in range(frames)]
    nearest, distances = zip(*(voronoi(sites, (SIDE, SIDE)) for sites in sheared + moves[:, None]), strict=True)
    return np.array(nearest, np.int32) + 1, np.array(distances)


def shuffled(labels):
    """As each frame's own regions come: the same outlines under labels that mean nothing."""
    rng = np.random.default_rng(1)
    return np.array([np.append(0, rng.permutation(labels.max()) + 1)[frame] for frame in labels], np.int32)


def inner_cells(truth):
    rim = np.concatenate([truth[:, [0, -1]].ravel(), truth[:, :, [0, -1]].ravel()])
    return np.setdiff1d(truth, rim)


def assert_followed(linked, truth, cells):
    assert len(cells) >= 8
    for cell in cells:
        (name,) = np.unique(linked[truth == cell])
        assert np.array_equal(linked == name, truth == cell)


def middle_pair(truth, frame):
    one = truth[frame, SIDE // 2, SIDE // 2]
    beside = np.concatenate([np.roll(truth[frame], by, axis)[truth[frame] == one] for by in (1, -1) for axis in (0, 1)])
    return one, np.bincount(beside[beside != one]).argmax()


@pytest.mark.parametrize(
    "motion", [{}, {"step": (7, -5), "frames": 4}, {"jumps": [(3, (-21, 26))]}, {"shear": 0.2, "frames": 2}]
)
def test_cells_keep_their_labels_through_drift_jumps_and_shear(motion):
    truth, _ = drifting(**motion)
    assert_followed(link_frames(shuffled(truth), 0), truth, inner_cells(truth))


@pytest.mark.parametrize("blank", ["unsolved", "one region", "noise"])
def test_blank_frames_are_bridged_and_left_blank(blank):
    truth, _ = drifting(8)
    labels, good = shuffled(truth), [0, 1, 2, 5, 6, 7]
    for frame in (3, 4):
        noise = voronoi(np.random.default_rng(frame).uniform(0, SIDE, (40, 2)), (SIDE, SIDE))[0] + 1
        labels[frame] = {"unsolved": 0, "one region": 5, "noise": noise}[blank]
    linked = link_frames(labels, 0)
    assert_followed(linked[good], truth[good], inner_cells(truth))
    assert not np.intersect1d(linked[3:5], linked[good]).size


def test_objects_are_followed_further_than_their_own_width():
    rng, (rows, columns) = np.random.default_rng(0), np.indices((150, 150))
    centres, truth = (np.indices((3, 3)).reshape(2, -1).T + 0.5) * 50, np.zeros((4, 150, 150), np.int32)
    for frame in truth:
        for name, (row, column) in enumerate(centres + rng.uniform(-5, 5, centres.shape), 1):
            frame[np.hypot(rows - row, columns - column) < 4] = name
    assert_followed(link_frames(shuffled(truth), 0), truth, range(1, 10))


def test_each_section_of_a_movie_of_volumes_is_linked_on_its_own():
    truth, _ = drifting(3)
    linked = link_frames(np.stack([shuffled(truth)] * 2), 1)
    assert_followed(linked[1], truth, inner_cells(truth))
    assert not np.intersect1d(*linked).size


@pytest.mark.parametrize("shape", [(1, 9, 9), (3, 1, 40), (3, 5, 5), (4, 30, 30)])
def test_any_labels_keep_their_outlines(shape):
    labels = np.random.default_rng(0).integers(0, 4, shape).astype(np.int32) * 10**8
    linked = link_frames(labels.copy(), 0)
    assert all(np.array_equal(label(one), label(other)) for one, other in zip(labels, linked, strict=True))


@pytest.mark.parametrize("error", ["missed", "invented"])
@pytest.mark.parametrize("frames", [slice(3, 4), slice(2, 5)])
def test_a_cell_that_merges_or_splits_for_a_few_frames_is_mended_even_where_the_image_agrees(error, frames):
    two, _ = drifting(8)
    one, other = middle_pair(two, 3)
    joined = np.where(two == other, one, two)
    usual, odd = (two, joined) if error == "missed" else (joined, two)
    labels = usual.copy()
    labels[frames] = odd[frames]
    distances = np.where([find_boundaries(frame) for frame in labels], 0.0, 9.0)
    result = ideal_result(distances, distances, parameters=MOVIE)
    linked = link_frames(shuffled(labels), 0, result)
    for cell in np.unique(usual[np.isin(two, (one, other))]):
        found, wanted = linked == np.bincount(linked[usual == cell]).argmax(), usual == cell
        assert ((found & wanted).sum(axis=(1, 2)) > 0.9 * (found | wanted).sum(axis=(1, 2))).all()


@pytest.mark.parametrize("lost", [slice(3, None), slice(6)])
def test_a_cell_that_is_lost_for_long_is_carried_on_while_the_image_shows_its_wall(lost):
    truth, distances = drifting(9)
    one, other = middle_pair(truth, 4)
    labels = truth.copy()
    labels[lost][truth[lost] == other] = one
    image = np.exp(-(distances**2) / 2) + np.random.default_rng(0).normal(0, 0.3, truth.shape)
    linked = link_frames(shuffled(labels), 0, ideal_result(image, distances, parameters=MOVIE))
    for cell in (one, other):
        found, wanted = linked == np.bincount(linked[truth == cell]).argmax(), truth == cell
        assert ((found & wanted).sum(axis=(1, 2)) > 0.8 * (found | wanted).sum(axis=(1, 2))).all()


def test_no_wall_is_made_up_for_a_cell_that_the_image_no_longer_shows():
    labels, _ = drifting(7)
    one, other = middle_pair(labels, 3)
    labels[4:][labels[4:] == other] = one
    distances = np.where([find_boundaries(frame) for frame in labels], 0.0, 9.0)
    linked = link_frames(shuffled(labels), 0, ideal_result(distances, distances, parameters=MOVIE))
    assert all(len(np.unique(linked[frame][labels[frame] == one])) == 1 for frame in range(7))


def test_daughters_get_labels_of_their_own():
    truth, _ = drifting()
    one, other = middle_pair(truth, 3)
    truth[:3][np.isin(truth[:3], (one, other))] = 9999
    assert_followed(link_frames(shuffled(truth), 0), truth, inner_cells(truth))


def test_drawing_the_missing_walls_joins_the_broken_tracks():
    truth, _ = drifting(8)
    one, other = middle_pair(truth, 3)
    labels = truth.copy()
    labels[3:5][truth[3:5] == other] = one
    labels[5:][truth[5:] == one], labels[5:][truth[5:] == other] = 2001, 2002
    for frame in (3, 4):
        edited = labels.copy()
        edited[frame][truth[frame] == one] = 3000
        labels = relink(labels, edited, 0)
    np.testing.assert_array_equal(labels, truth)


@pytest.mark.parametrize("frame", [0, 3, 6])
@pytest.mark.parametrize("edit", ["merge", "split", "delete", "fill"])
def test_an_edit_of_one_frame_leaves_sound_tracks_alone(edit, frame):
    truth, _ = drifting()
    one, other = middle_pair(truth, frame)
    edited, cell = truth.copy(), truth[frame] == one
    half = cell & (np.arange(SIDE) > np.nonzero(cell)[1].mean())
    edited[frame][half if edit == "split" else cell] = {"merge": other, "delete": 0}.get(edit, 3000)
    linked = relink(truth, edited, 0)
    np.testing.assert_array_equal(np.delete(linked, frame, 0), np.delete(truth, frame, 0))
    np.testing.assert_array_equal(label(linked[frame]), label(edited[frame]))
    assert set(linked[frame][cell]) - {one, other} <= {0, 3000, 3001}
    assert edit != "fill" or np.array_equal(linked, edited)


def test_moving_a_division_by_a_frame_keeps_the_three_labels():
    truth, _ = drifting()
    pair = middle_pair(truth, 3)

    def dividing_at(frame):
        return np.where(np.isin(truth, pair) & (np.arange(7) < frame)[:, None, None], 2000, truth)

    merged, split = dividing_at(3), dividing_at(3)
    merged[3][truth[3] == pair[0]] = pair[1]
    split[2][truth[2] == pair[0]] = 3000
    np.testing.assert_array_equal(relink(dividing_at(3), merged, 0), dividing_at(4))
    np.testing.assert_array_equal(relink(dividing_at(3), split, 0), dividing_at(2))


def test_drawing_a_division_in_all_its_frames_gives_both_daughters_new_labels():
    truth, _ = drifting(5)
    one, other = middle_pair(truth, 3)
    labels = np.where(truth == other, one, truth)
    for frame in 2, 3, 4:
        edited = labels.copy()
        edited[frame][truth[frame] == other] = 3000 + frame * 10
        labels = relink(labels, edited, 0)
    daughters = [np.unique(labels[2:][truth[2:] == cell]).tolist() for cell in (one, other)]
    assert list(map(len, daughters)) == [1, 1]
    assert len({one, *daughters[0], *daughters[1]}) == 3
