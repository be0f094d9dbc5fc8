import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from plugin_vertices import POSITIONS, result_of_kinds, result_of_many

from napari_foj.plugin.layers.vertex_set import VertexSet

ACTIONS = st.tuples(st.sampled_from(["add", "move", "delete", "threshold", "reverse"]), st.integers(0, 100))


def absorb(vertex_set, positions):
    return vertex_set.absorb(positions, pd.DataFrame(index=range(len(positions))))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(ACTIONS, max_size=8))
def test_any_sequence_of_edits_agrees_with_a_plain_list(actions):
    result = result_of_many(12)
    original = result.vertices.positions.copy()
    expected = {tuple(at): (score, "none") for at, score in zip(original, result.vertices.scores, strict=True)}
    vertex_set, threshold = VertexSet.of(result, 0), 0
    for step, (action, number) in enumerate(actions):
        points, new = vertex_set.vertices.positions[vertex_set.drawn], (50.0 + step, 1.0)
        if action == "threshold":
            threshold = number / 100
            vertex_set = vertex_set.at(threshold)
            continue
        if action == "add":
            points, expected[new] = np.vstack([points, new]), (1, "added")
        elif action == "reverse":
            points = points[::-1]
        elif len(points):
            row = number % len(points)
            score, edit = expected.pop(tuple(points[row]))
            if action == "move":
                points[row], expected[new] = new, (score, "added" if edit == "added" else "moved")
            else:
                points = np.delete(points, row, axis=0)
        vertex_set = absorb(vertex_set, points)
        np.testing.assert_array_equal(vertex_set.table()[["axis-0", "axis-1"]], points)
    found = {(y, x): (score, edit) for y, x, score, edit in vertex_set.table()[["y", "x", "score", "edit"]].to_numpy()}
    assert found == {at: entry for at, entry in expected.items() if entry[0] >= threshold or entry[1] != "none"}
    assert set(map(tuple, vertex_set.edited_result().vertices.positions)) == set(expected)
    np.testing.assert_array_equal(result.vertices.positions, original)


def test_a_point_added_on_top_of_another_is_a_new_one():
    vertex_set = absorb(VertexSet.of(result_of_kinds()), POSITIONS[[0, 1, 2, 3, 1]])
    assert vertex_set.table()["kind"].tolist() == ["T", "Y", "corner", "Y", "other"]


def test_adding_and_then_deleting_a_point_is_no_edit():
    added = absorb(VertexSet.of(result_of_kinds()), np.vstack([POSITIONS[:4], (1, 1)]))
    assert added.edited
    assert not absorb(added, POSITIONS[:4]).edited
