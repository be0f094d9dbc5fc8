"""Fit the weights of `confidence` to generated scenes, and print them for `regions/confidence.py`."""

import argparse
import warnings
from dataclasses import replace

import numpy as np
from scipy import optimize, special, stats
from skimage.measure import label

import napari_foj as foj
from napari_foj.model.execution import never_cancel
from napari_foj.regions.confidence import symptoms
from napari_foj.regions.overlap import cell_f
from napari_foj.regions.regions import watersheds

from .examples import record
from .sampling import Sampler
from .scenes import make_scene

_LEAST_AREA = 12  # pixels, below which a piece of a cell is not counted
_SHRINKAGE = 1e-4  # keeps the weights of symptoms that go together from cancelling


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=240)
    parser.add_argument("--seed", type=int, default=1, help="other than the one that the guide was trained with")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    random, rows = Sampler(arguments.seed), {True: [], False: []}
    while len(rows[True]) + len(rows[False]) < arguments.scenes:
        scene = make_scene(random)
        if scene.kind in ("nothing", "photograph"):
            continue
        image, truth = record(scene, random), _without_specks(label(scene.layout.labels, connectivity=1))
        parameters = foj.suggest_parameters(image, channel_axis=0)
        if parameters.guide and random.happens(0.15):
            parameters = replace(parameters, guide=False)
        elif not parameters.guide and random.happens(0.6):  # a user may insist
            structure = scene.kind if scene.width else "edges"
            parameters = foj.Parameters(guide=True, structure=structure, cell_size=scene.size)
        result = foj.analyze(image, parameters, channel_axis=0)
        ((_, watershed),) = watersheds(result, never_cancel)
        seen = symptoms(watershed, result.boundaries, result.guide)
        rows[parameters.guide].append([*seen, cell_f(result.regions(), truth)])
    for name, own in ("_GUIDED", np.array(rows[True])), ("_FIELD_ALONE", np.array(rows[False])):
        weights = _fitted(own[:, :-1], own[:, -1])
        estimates = special.expit(own[:, :-1] @ weights)
        rank, error = stats.spearmanr(estimates, own[:, -1])[0], np.abs(estimates - own[:, -1]).mean()
        print(f"{name} = {tuple(weights.round(2).tolist())}")
        print(f"  {len(own)} scenes, rank correlation {rank:.2f}, mean error {error:.2f}")


def _without_specks(labels: np.ndarray) -> np.ndarray:
    return np.where(np.bincount(labels.ravel())[labels] >= _LEAST_AREA, labels, 0)


def _fitted(seen: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Give the weights of a logistic regression on scores between 0 and 1."""

    def loss(weights: np.ndarray) -> float:
        logits = seen @ weights
        return float(np.mean(np.logaddexp(0, logits) - scores * logits) + _SHRINKAGE * weights[1:] @ weights[1:])

    return optimize.minimize(loss, np.zeros(seen.shape[1])).x


if __name__ == "__main__":
    main()
