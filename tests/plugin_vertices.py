"""A result with one vertex of each kind, and one of very many, for testing the vertex layers and files."""

from dataclasses import replace

import numpy as np
from made_results import tee_result, vertices_of

from napari_foj.model.vertices import Vertices

POSITIONS = np.array([[11.5, 15.5], [4.0, 25.0], [18.0, 6.0], [19.0, 26.0], [3.0, 4.0]])
RAYS = [(0, 90, 180), (0, 120, 240), (0, 90), (30, 140, 260), (10, 80)]
SCORES = [0.95, 0.85, 0.75, 0.65, 0.02]  # the last is noise
KINDS = ["T", "Y", "corner", "Y"]


def result_of_kinds(count=5, **changes):
    return tee_result(vertices=vertices_of(POSITIONS, RAYS, SCORES)[:count], **changes)


def result_of_many(count, **changes):
    rng = np.random.default_rng(0)
    directions = np.sort(rng.uniform(0, 2 * np.pi, (count, 3)).astype(np.float32))
    scores = np.linspace(1, 0.6, count, dtype=np.float32)
    vertices = Vertices(rng.uniform(0, 23, (count, 2)), scores, directions, rng.random(count, np.float32))
    return replace(tee_result(**changes), vertices=vertices)
