"""The fitted walls of one plane, and how a part of them is replaced."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..borders.curves import Curves, Mesh

_PER_WALL = ("sides", "rays", "areas", "support", "contrasts", "keys")
_PER_NODE = ("is_vertex", "corner_scores", "origins")


@dataclass(frozen=True, eq=False)
class Walls:
    mesh: Mesh
    sides: np.ndarray  # (walls, 2) the labels on the left and on the right
    rays: np.ndarray  # (walls, 2) the direction in which each leaves its start and its end
    areas: np.ndarray  # (walls,) the pixels in the smaller of the two regions
    support: np.ndarray
    contrasts: np.ndarray
    keys: np.ndarray  # (walls,) the `Chains.keys` of the chain of cracks that each was fitted to
    is_vertex: np.ndarray  # (nodes,) junctions and corners, but not the ends of walls at a rim
    corner_scores: np.ndarray  # (nodes,) the field's score of a corner, and NaN for other nodes
    origins: np.ndarray  # (nodes,) where the labels put each, in the whole plane
    rims: Mesh  # along the frame and along missing data, between the same nodes
    rim_labels: np.ndarray
    rim_keys: np.ndarray
    curvature: float | None  # the usual one of the plane's walls, per pixel

    def named(self, names: np.ndarray) -> "Walls":
        """Return the walls with `names[label]` for each label, and the larger one on each wall's left."""
        sides, rim_labels = names[self.sides], names[self.rim_labels]
        is_turned = sides[:, 0] < sides[:, 1]
        ends, sides, rays = (np.where(is_turned[:, None], a[:, ::-1], a) for a in (self.mesh.ends, sides, self.rays))
        mesh = Mesh(self.mesh.curves.reversed(is_turned), ends, self.mesh.nodes)
        renamed = replace(self, mesh=mesh, sides=sides, rays=rays, rim_labels=rim_labels)
        return renamed._with_rims(rim_labels > 0)

    def keys_within(self, low: complex, high: complex) -> np.ndarray:
        """Return the keys of the walls and rims that reach into the box between these corners."""
        return np.concatenate([keys[_reaching(mesh.curves, low, high)] for mesh, keys in self._parts()])

    def points_of(self, keys: np.ndarray) -> np.ndarray:
        """Return all the points of the walls and rims that have these keys."""
        return np.concatenate([mesh.curves.take(_isin(own, keys)).points for mesh, own in self._parts()])

    def shifted(self, offset: complex) -> "Walls":
        mesh, rims = (
            Mesh(each.curves.moved(each.curves.points + offset), each.ends, each.nodes + offset)
            for each in (self.mesh, self.rims)
        )
        return replace(self, mesh=mesh, rims=rims)

    def spliced(self, dropped: np.ndarray, patch: "Walls", changed: np.ndarray) -> "Walls":
        """Return the walls without those whose keys are `dropped`, and with those of `patch` that take their place.

        These are the same chains, and the `changed` ones that are new. They end on the nodes of the walls that stay.
        """
        kept = self._with_walls(~_isin(self.keys, dropped))._with_rims(~_isin(self.rim_keys, dropped))
        wanted = np.append(dropped, changed[~_isin(changed, np.append(kept.keys, kept.rim_keys))])
        patch = patch._with_walls(_isin(patch.keys, wanted))._with_rims(_isin(patch.rim_keys, wanted))
        used = np.zeros(len(kept.origins), bool)
        used[kept.mesh.ends] = used[kept.rims.ends] = True
        shared = np.flatnonzero(used & _isin(kept.origins, patch.origins))
        places = len(used) + np.arange(len(patch.origins))
        for node in shared:
            places[patch.origins == kept.origins[node]] = node
        nodes = np.append(kept.mesh.nodes, patch.mesh.nodes)
        # Nodes that nothing uses any more are left out.
        used = np.append(used, np.zeros(len(places), bool))
        used[places[patch.mesh.ends]] = used[places[patch.rims.ends]] = True
        numbers = np.cumsum(used) - 1

        def joined(old: Mesh, new: Mesh) -> Mesh:
            points = np.append(old.curves.points, new.curves.points)
            counts = np.append(old.curves.counts, new.curves.counts)
            return Mesh(Curves.of(points, counts), numbers[np.vstack([old.ends, places[new.ends]])], nodes[used])

        columns = {
            name: np.concatenate([getattr(kept, name), getattr(patch, name)])
            for name in (*_PER_WALL, *_PER_NODE, "rim_labels", "rim_keys")
        }
        columns |= {name: columns[name][used] for name in _PER_NODE}
        mesh, rims = joined(kept.mesh, patch.mesh.bent(nodes[places])), joined(kept.rims, patch.rims.at(nodes[places]))
        return Walls(mesh=mesh, rims=rims, curvature=self.curvature, **columns)

    def _parts(self) -> list[tuple[Mesh, np.ndarray]]:
        return [(self.mesh, self.keys), (self.rims, self.rim_keys)]

    def _with_walls(self, chosen: np.ndarray) -> "Walls":
        return replace(self, mesh=self.mesh.take(chosen), **{name: getattr(self, name)[chosen] for name in _PER_WALL})

    def _with_rims(self, chosen: np.ndarray) -> "Walls":
        rims = self.rims.take(chosen)
        return replace(self, rims=rims, rim_labels=self.rim_labels[chosen], rim_keys=self.rim_keys[chosen])


def _reaching(curves: Curves, low: complex, high: complex) -> np.ndarray:
    """Tell for each curve whether the box round one of its segments overlaps this box."""
    points = curves.points
    sides = (points.real < low.real, points.real > high.real, points.imag < low.imag, points.imag > high.imag)
    is_near = ~np.any([side[:-1] & side[1:] for side in sides], axis=0)
    is_near[curves.bounds[1:-1] - 1] = False
    reaching = np.zeros(len(curves), bool)
    reaching[np.searchsorted(curves.bounds, np.flatnonzero(is_near), "right") - 1] = True
    return reaching


def _isin(keys: np.ndarray, others: np.ndarray) -> np.ndarray:
    return pd.Index(keys).isin(others)
