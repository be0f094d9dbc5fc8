import numpy as np
import pandas as pd
import pytest
from harness.movies import event_counts, f_score, tissue
from made_results import ideal_result

import napari_foj as foj
from napari_foj.tracking.frames import link_frames


@pytest.fixture(scope="module")
def truth():
    return tissue(7, frames=18, rate=0.018)


def events_of(labels, distances):
    parameters = foj.Parameters(structure="bright_lines", planes="time")
    return foj.event_table(ideal_result(distances, distances, labels=labels, parameters=parameters))


def test_the_generated_divisions_are_those_of_the_labels(truth):
    divisions = truth.events[truth.events["kind"] == "division"].filter(like="axis-").to_numpy().round().astype(int)
    divisions = divisions[((divisions[:, 1:] > 0) & (divisions[:, 1:] < 199)).all(axis=1)]
    assert len(divisions) >= 5
    for frame, row, column in divisions:
        assert truth.labels[frame - 1, row, column] not in truth.labels[frame]
        assert truth.labels[frame, row, column] not in truth.labels[frame - 1]


def test_the_score_counts_what_is_misplaced(truth):
    assert (f_score(event_counts(truth.events, truth)) == 1).all()
    assert event_counts(truth.events.assign(**{"axis-0": 99}), truth)["right"].sum() == 0
    assert (f_score(event_counts(pd.concat([truth.events] * 2), truth)) < 0.75).all()


def test_the_events_of_true_outlines_are_found(truth):
    labels = link_frames(truth.labels + 1000 * np.arange(18, dtype=np.int32)[:, None, None], 0)
    events = events_of(labels, truth.distances)
    counts = event_counts(events, truth)
    assert (counts["right"] >= 3).all()
    assert f_score(counts.sum()) >= 0.85
    assert (f_score(event_counts(events[~events["suspect"]], truth))[["division", "vanishing"]] >= 0.85).all()
    for event in events[events["kind"] == "division"].to_dict("records"):
        assert event["label_1"] in labels[int(event["axis-0"]) - 1]
        assert np.isin([event["label_2"], event["label_3"]], labels[int(event["axis-0"])]).all()


def test_a_missed_wall_is_suspect_and_a_blank_frame_is_no_event(truth):
    labels = np.repeat(truth.labels[:1], 7, axis=0)
    row = labels[0, 100]
    one, other = row[100], row[100:][row[100:] != row[100]][0]
    labels[2][labels[2] == other] = one
    labels[5] = 9999
    events = events_of(labels, np.ones(labels.shape))
    assert events[["kind", "axis-0", "suspect"]].values.tolist() == [["vanishing", 2, True]]
    assert events["reason"].tolist() == ["it comes back"]
