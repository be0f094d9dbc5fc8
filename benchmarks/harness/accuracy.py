"""The figures of one method on one set of generated scenes, as {measure: value}."""

import time

import numpy as np

import napari_foj as foj

from . import peers, scoring
from .scoring import BOUNDARY_TOLERANCE, VERTEX_TOLERANCE, Points

OURS, AFTER_BM3D = "Field of Junctions", "BM3D + "
BOUNDARY_F, VERTEX_F, RAY_ERROR, RAY_COUNT = "Boundary F", "Vertex F", "Ray error, °", "Right ray count"
PSNR, SECONDS = "PSNR, dB", "Seconds an image"


def warm_up():
    foj.analyze(np.random.default_rng(0).random((48, 48)))


def vertex_points(result):
    return Points(result.vertices.positions, result.vertices.scores)


def boundary_f(scenes, detections):
    truths = [scene.boundary for scene in scenes]
    return scoring.f_score(detections, truths, scenes[0].image.shape, BOUNDARY_TOLERANCE)[0]


def vertex_f(scenes, detections, threshold=None):
    truths = [scene.vertices for scene in scenes]
    return scoring.f_score(detections, truths, scenes[0].image.shape, VERTEX_TOLERANCE, threshold)


def of_parameters(scenes, images, parameters):
    """Run the Field of Junctions, and add its time to its scores."""
    start = time.perf_counter()
    results = [foj.analyze(image, parameters) for image in images]
    seconds = (time.perf_counter() - start) / len(images)
    return {**of_results(scenes, results), SECONDS: seconds}


def of_results(scenes, results):
    detections = [vertex_points(result) for result in results]
    score, threshold = vertex_f(scenes, detections)
    rays = [
        (results[image].vertices.directions[index], truth)
        for image, index, truth in _found_vertices(scenes, detections, threshold)
    ]
    return {
        BOUNDARY_F: boundary_f(scenes, [scoring.ridge_points(result.boundaries) for result in results]),
        VERTEX_F: score,
        **_ray_scores([(found[np.isfinite(found)], truth) for found, truth in rays]),
        PSNR: scoring.psnr([result.smoothed for result in results], [scene.image for scene in scenes]),
    }


def of_peers(scenes, noisy, vertex_peers=tuple(peers.VERTEX_PEERS)):
    """{peer: its figures}, with and without BM3D first, each at its best width for this set."""
    clean, raw, denoised = [s.image for s in scenes], [n.image for n in noisy], [peers.denoise(n) for n in noisy]
    figures = {}
    for prefix, images in (("", raw), (AFTER_BM3D, denoised)):
        figures[prefix + "Canny"] = {BOUNDARY_F: canny_f(scenes, images)}
        for name in vertex_peers:
            figures[prefix + name] = _of_vertex_peer(scenes, images, peers.VERTEX_PEERS[name])
    blurred = (scoring.psnr([peers.blur(image, width) for image in raw], clean) for width in peers.BLURS)
    return {**figures, "Gaussian": {PSNR: max(blurred)}, "BM3D": {PSNR: scoring.psnr(denoised, clean)}}


def canny_f(scenes, images):
    return max(boundary_f(scenes, list(map(detect, images))) for detect in peers.BOUNDARY_PEERS["Canny"])


def _of_vertex_peer(scenes, images, variants):
    trials = [list(map(detect, images)) for detect in variants]
    score, threshold, detections = max(((*vertex_f(scenes, t), t) for t in trials), key=lambda trial: trial[0])
    hits = _found_vertices(scenes, detections, threshold)
    readings = [
        _ray_scores([(read(images[image], detections[image].positions[index]), truth) for image, index, truth in hits])
        for read in peers.RAY_READERS
    ]
    errors, counts = ([reading[measure] for reading in readings] for measure in (RAY_ERROR, RAY_COUNT))
    return {VERTEX_F: score, RAY_ERROR: min(errors), RAY_COUNT: max(counts)}


def _found_vertices(scenes, detections, threshold):
    """The image, the index and the true rays of each detection that passes the threshold and is right."""
    hits = []
    for image, (scene, found) in enumerate(zip(scenes, detections, strict=True)):
        order = np.argsort(-found.scores, kind="stable")[: (found.scores >= threshold).sum()]
        partners = scoring.match(found.positions[order], scene.vertices, VERTEX_TOLERANCE)
        hits += [(image, index, scene.rays[own]) for index, own in zip(order, partners, strict=True) if own >= 0]
    return hits


def _ray_scores(pairs):
    if not pairs:
        return {RAY_ERROR: np.nan, RAY_COUNT: np.nan}
    return {
        RAY_ERROR: np.mean([scoring.ray_error(found, truth) for found, truth in pairs]),
        RAY_COUNT: np.mean([len(found) == len(truth) for found, truth in pairs]),
    }
