"""The limit on how far fitted outlines may depart from their labels."""

import numpy as np

from ..borders.curves import Curves, Mesh

# An outline's area may differ from its label's count of pixels by this share, and by one pixel.
_AREA_TOLERANCE = 0.08
_ROUNDS = 5


def limit_area_change(fitted: Mesh, traced: Mesh, rims: Mesh, sides: np.ndarray, pixels: np.ndarray) -> Mesh:
    """Draw the `fitted` walls back towards the `traced` ones, just far enough that each region keeps its area.

    The two have the same points. `sides` has the left and right label of each wall and then of each rim, and `pixels`
    the area of each label.
    """
    once = traced.curves.smoothed(2)
    anchors = 2 * once.points - once.smoothed(2).points  # smoothed twice over, so that bends do not shrink
    count, mesh, allowed = len(fitted.curves), fitted, _AREA_TOLERANCE * pixels + 1
    shares = np.ones(count)
    for _ in range(_ROUNDS):
        swept = np.append(_shoelace(mesh.curves), _shoelace(rims.at(mesh.nodes).curves))
        areas = np.bincount(sides[:, 0], swept, len(pixels)) - np.bincount(sides[:, 1], swept, len(pixels))
        errors = np.abs(areas - pixels) / allowed
        if (errors[1:] <= 1).all():
            break
        shares *= np.where(errors > 1, 0.85 / errors.clip(1), 1)[sides[:count]].min(axis=1)
        node_shares = np.ones(len(fitted.nodes))
        np.minimum.at(node_shares, fitted.ends, shares[:, None])
        points = anchors + fitted.curves.spread(shares) * (fitted.curves.points - anchors)
        nodes = traced.nodes + node_shares * (fitted.nodes - traced.nodes)
        mesh = Mesh(fitted.curves.moved(points), fitted.ends, nodes).bent(nodes)
    return mesh


def _shoelace(curves: Curves) -> np.ndarray:
    """Return what each curve adds to the area of the region on its left."""
    return curves.sums((curves.points * curves.steps.conj()).imag) / 2
