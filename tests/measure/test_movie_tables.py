"""Events, lineages and velocities, on labels whose motion is known."""

from dataclasses import replace

import numpy as np
import pytest
from made_results import ideal_result
from tilings import voronoi

import napari_foj as foj
from napari_foj.measure.event_table import review_event
from napari_foj.measure.lineage import parents, track_table
from napari_foj.measure.velocities import velocity_columns
from napari_foj.model.source import Source
from napari_foj.tracking.frames import link_frames
from napari_foj.tracking.relinking import relink

SIDE = 72


def movie_of(labels, **changes):
    blank = np.ones(labels.shape)
    return ideal_result(blank, blank, labels=labels, parameters=foj.Parameters(planes="time"), **changes)


def dividing(random, frames=7):
    """Linked labels of a drifting tissue in which a few inner cells divide."""
    sites = (np.indices((6, 6)).reshape(2, -1).T - 0.5) * 18 + random.uniform(-3, 3, (36, 2))
    mothers, births = random.choice([14, 15, 20, 21], 3, replace=False), random.integers(1, frames - 1, 3)
    labels = []
    for frame in range(frames):
        now, born = sites.copy(), mothers[births <= frame]
        now[born] -= (1, 0)
        labels.append(voronoi(np.vstack([now, sites[born] + (1, 0)]) + 0.6 * frame, (SIDE, SIDE))[0] + 1)
    return link_frames(np.array(labels, np.int32), 0)


def edited(labels, random):
    """One frame's cell split, merged, deleted, or given the label of a cell of any frame."""
    after, frame = labels.copy(), random.integers(len(labels))
    row, column = random.integers(18, SIDE - 18, 2)
    cell, edit = labels[frame] == labels[frame, row, column], random.integers(4)
    if edit == 0:
        after[frame][cell & (np.arange(SIDE) >= column)] = labels.max() + 1
    else:
        after[frame][cell] = [labels[frame, row, column + 12], 0, random.choice(labels[:, row, column])][edit - 1]
    return relink(labels, after, 0)


@pytest.mark.parametrize("seed", range(3))
def test_lineages_run_forwards_through_any_edits(seed):
    random = np.random.default_rng(seed)
    labels = dividing(random)
    assert len(parents(foj.event_table(movie_of(labels)))) == 6
    for _ in range(6):
        labels = edited(labels, random)
        events = foj.event_table(result := movie_of(labels))
        frames_of = {label: np.flatnonzero((labels == label).any(axis=(1, 2))) for label in np.unique(labels)}
        assert all(frames_of[mother][-1] < frames_of[daughter][0] for daughter, mother in parents(events).items())
        tracks = track_table(result, events).set_index("track")
        children = tracks[tracks["parent"] > 0]
        assert (tracks.loc[children["parent"], "last"].to_numpy() < children["first"]).all()
        listed = [(label, frame) for label, first, last, _ in tracks.to_numpy() for frame in range(first, last + 1)]
        assert sorted(listed) == [(label, frame) for label, frames in frames_of.items() if label for frame in frames]


def test_a_review_is_recorded_survives_new_labels_and_can_be_taken_back():
    labels = dividing(np.random.default_rng(0))
    labels[3][labels[3] == labels[3, 12, 12]] = 0
    labels[4][labels[4] == labels[4, 46, 30]] = 0
    result = movie_of(labels, source=Source(region=((2, 9), (10, 10 + SIDE), (0, SIDE))))
    events = foj.event_table(result)
    doubted, sure = events[events["suspect"]].iloc[0], events[events["kind"] == "division"].iloc[0]
    reviewed = review_event(review_event(result, doubted, True), sure, False)
    table = foj.event_table(replace(reviewed, labels=2 * labels))
    assert table["review"][table["review"] != ""].to_dict() == {doubted.name: "confirmed", sure.name: "rejected"}
    assert table.loc[[doubted.name, sure.name], "suspect"].tolist() == [False, True]
    assert 2 * sure["label_1"] not in parents(table).values()
    assert foj.event_table(review_event(review_event(reviewed, doubted, None), sure, None)).equals(events)


@pytest.mark.parametrize("jumps", [{}, {3: (-21, 26)}, {1: (6, 0), 5: (0, -40)}])
def test_velocities_follow_the_recorded_times_and_ignore_jumps_of_the_stage(jumps):
    random, times = np.random.default_rng(0), np.array([0, 1, 2, 4, 5, 9, 10, 11, 12.0])
    own = random.normal((0.8, -0.5), 0.1, (30, 2))
    points = random.uniform(0, 99, (30, 2)) + times[2:, None, None] * own
    for frame, jump in jumps.items():
        points[frame:] += jump
    frames, tracks = np.indices((7, 30)).reshape(2, -1)
    source = Source(
        scale=(1.5, 2, 2),
        units=("s", "µm", "µm"),
        axis_labels=("t", "y", "x"),
        region=((2, 9), (0, 8), (0, 8)),
        frame_times=tuple(times),
    )
    positions = np.column_stack([frames + 2, points.reshape(-1, 2)])
    found = velocity_columns(movie_of(np.ones((7, 8, 8), np.int32), source=source), tracks, positions)
    np.testing.assert_allclose(np.column_stack([found["velocity_y"], found["velocity_x"]]), 2 * own[tracks], atol=1e-6)


def test_a_whole_cell_takes_no_speed_from_a_frame_that_cuts_it():
    positions = np.array([[0, 5, 5], [1, 5, 7], [2, 5, 7.5]])
    result = movie_of(np.ones((3, 8, 8), np.int32))
    speeds = velocity_columns(result, np.ones(3), positions, np.array([False, False, True]))["speed"]
    assert speeds.tolist() == [2, 2, 0.5]
