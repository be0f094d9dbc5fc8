"""The hot operations of both engines against the paper's formulas, written plainly, and against brute force."""

import itertools
import math

import numpy as np
import pytest
import torch
from known_geometry import junction

from napari_foj.model.execution import Execution
from napari_foj.solver import junctions as jn
from napari_foj.solver.canvas import Canvas
from napari_foj.solver.engines import make_engine
from napari_foj.solver.objective import Objective
from napari_foj.solver.patches import Patches

SIZE, COUNT, BOUNDARY_WEIGHT, COLOR_WEIGHT = 11, 12, 0.4, 0.7
both_engines = pytest.mark.parametrize("engine", ["numba", "torch"])
CASES = [
    {"wedges": wedges, "channels": channels, "groups": groups, "terms": terms, **kind}
    for wedges, channels, groups, terms in [(3, 1, 1, 1), (4, 3, 1, 1), (3, 2, 2, 3), (4, 1, 1, 3), (4, 2, 2, 1)]
    for kind in [{"paper": True}, {}, {"blend": True}, {"polarity": 1.0}, {"polarity": -1.0}]
    if terms == 1 or "polarity" not in kind
]
all_cases = pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(f"{k[0]}{v}" for k, v in case.items()))


def objective(**changes):
    weight = BOUNDARY_WEIGHT / (1 + COLOR_WEIGHT)
    return Objective(SIZE, 3, 1, 1, 1, False, 0.0, 0.9, 1.3, weight, 0.0, 0.5, 2.0)._replace(**changes)


def random_problem(engine, o, seed=0):
    """Patches, some of which overhang the image, their junctions, and the image I and the map Î behind the target."""
    random = torch.Generator().manual_seed(seed)
    image, smooth = torch.rand(2, o.channels, 20, 24, generator=random)
    weights = (torch.rand(o.groups, 20, 24, generator=random) > 0.2).float()
    canvas = Canvas((image + COLOR_WEIGHT * smooth) / (1 + COLOR_WEIGHT), weights, o.size)
    canvas.consensus.copy_(torch.rand(20, 24, generator=random))
    corners = torch.randint(-3, 12, (COUNT, 2), generator=random)
    origins = corners[corners[:, 0].argsort()] + o.size
    angles = (torch.rand(COUNT, o.wedges, generator=random) * 2 * math.pi).sort().values
    junctions = torch.cat([torch.randn(COUNT, 2, generator=random) * 2, angles], 1)
    maps = [Canvas(plane, weights, o.size).planes[-o.channels :] for plane in (image, smooth)]
    return Patches(make_engine(Execution(engine)), canvas, o, origins), junctions, maps


def paper_wedges(o, parameters):
    """Equations 11 to 14: the wedges u (M, R, R), the boundary map, the distance to it, and the linear basis."""
    y, x = torch.meshgrid(*[torch.arange(o.size, dtype=torch.float64) - (o.size - 1) / 2] * 2, indexing="ij")
    angles = parameters[2:]
    lines = [-(x - parameters[1]) * angle.sin() + (y - parameters[0]) * angle.cos() for angle in angles]
    sectors = [
        (torch.minimum if angles[k] - angles[0] < math.pi else torch.maximum)(lines[0], -lines[k])
        for k in range(1, o.wedges)
    ]
    inside = [torch.ones_like(y)]
    for distance in reversed(sectors):
        t = distance / o.softness
        compact = 0.5 + 0.75 * t.clamp(-1, 1) - 0.25 * t.clamp(-1, 1) ** 3
        inside.insert(0, inside[0] * 0.5 * (1 + 2 / math.pi * t.atan()) if o.paper else compact)
    nearest = torch.stack(sectors).abs().min(0).values
    wedges = torch.stack([torch.zeros_like(y), *inside]).diff(dim=0)
    return wedges, 1 / (1 + (nearest / o.delta) ** 2), nearest, torch.stack([torch.ones_like(y), y, x])[: o.terms]


def paper_loss(o, parameters, colors, planes, image, smooth):
    """Equation 9 for one patch with the given colours (M, K, terms), over 1 + λ_C."""
    wedges, boundary, nearest, powers = paper_wedges(o, parameters)
    painted = torch.einsum("jkt,tyx->jkyx", colors.double(), powers)
    if o.polarity:
        profile = (1 - (1 - 0.5**0.5) * (nearest / o.delta) ** 2).clamp(min=0) ** 2
        wedges, painted = torch.ones(1, 1, 1), (painted[0] + profile * (painted[1] - painted[0]))[None]
    elif o.blend:
        wedges, painted = torch.ones(1, 1, 1), (wedges[:, None] * painted).sum(0, keepdim=True)
    errors = planes[2 : 2 + o.groups] * ((painted - image) ** 2 + COLOR_WEIGHT * (painted - smooth) ** 2)
    consistency = (planes[1] * (boundary - planes[0]) ** 2).sum()
    return ((wedges[:, None] * errors).sum() + BOUNDARY_WEIGHT * consistency) / (1 + COLOR_WEIGHT)


def cut(patches, planes, k):
    (top, left), size = patches.origins[k], patches.objective.size
    return planes[:, top : top + size, left : left + size].double()


@both_engines
@all_cases
def test_gradient_is_autograd_of_the_papers_loss(engine, case):
    patches, junctions, maps = random_problem(engine, objective(**case))
    fit = patches.fit(junctions, with_gradient=True)
    for k in range(COUNT):
        parameters = junctions[k].double().requires_grad_()
        pieces = (cut(patches, planes, k) for planes in (patches.canvas.planes, *maps))
        paper_loss(patches.objective, parameters, fit.colors[k], *pieces).backward()
        torch.testing.assert_close(fit.gradients[k].double(), parameters.grad, rtol=2e-3, atol=2e-3)


@both_engines
@pytest.mark.parametrize("case", [case for case in CASES if case.get("paper")])
def test_colours_are_optimal_and_scores_differ_as_the_papers_loss_does(engine, case):
    o = objective(**case, ridge=1e-5, slope_ridge=1e-5)
    patches, junctions, maps = random_problem(engine, o)
    candidates = torch.stack([junctions, junctions.roll(1, 0)], 1)
    scores, colors = patches.score(candidates), [patches.fit(candidates[:, c]).colors for c in range(2)]
    for k in range(COUNT):
        pieces = [cut(patches, planes, k) for planes in (patches.canvas.planes, *maps)]
        own = colors[0][k].double().requires_grad_()
        losses = [
            paper_loss(o, candidates[k, c].double(), color, *pieces) for c, color in enumerate([own, colors[1][k]])
        ]
        losses[0].backward()
        assert own.grad.abs().max() < 5e-3
        assert float(scores[k, 0] - scores[k, 1]) == pytest.approx((losses[0] - losses[1]).item(), abs=2e-3)


@all_cases
def test_engines_agree(case):
    o = objective(**case, ray_cost=0.3)
    outputs = []
    for engine in ("numba", "torch"):
        patches, junctions, _ = random_problem(engine, o, seed=1)
        junctions[:3, -1] = junctions[:3, -2]
        junctions[3:6, :2] *= 6
        fit, maps = patches.fit(junctions), patches.canvas.blank(o.channels + 1)
        window = torch.rand(SIZE, SIZE, generator=torch.Generator().manual_seed(2))
        patches.render(junctions, fit.colors, junctions[:, 2:3].clone(), window, maps)
        wanted = torch.arange(2 * COUNT).view(COUNT, 2) % 3 > 0
        scores = patches.score(torch.stack([junctions, junctions.roll(1, 0)], 1), wanted)
        outputs.append([fit.colors, fit.moments.sum(1), fit.gains, fit.errors, maps, scores])
    torch.testing.assert_close(*outputs, rtol=1e-3, atol=2e-3)


@both_engines
def test_render_adds_the_papers_wedges_and_boundary(engine):
    o = objective(paper=True, wedges=4, terms=3, size=19)
    patches, junctions, _ = random_problem(engine, o)
    colors, maps = torch.rand(COUNT, 4, 1, 3, generator=torch.Generator().manual_seed(0)), patches.canvas.blank(2)
    patches.render(junctions, colors, torch.ones(COUNT, 1), torch.ones(19, 19), maps)
    expected = torch.zeros_like(maps, dtype=torch.float64)
    for k, (top, left) in enumerate(patches.origins):
        wedges, boundary, _, powers = paper_wedges(o, junctions[k].double())
        painted = torch.einsum("jyx,jt,tyx->yx", wedges, colors[k, :, 0].double(), powers)
        expected[:, top : top + 19, left : left + 19] += torch.stack([painted, boundary])
    torch.testing.assert_close(maps.double(), expected, rtol=1e-3, atol=1e-3)


def hard_error(values, weights, vertex, angles):
    """The squared error of hard wedges with their mean colours, pixel by pixel."""
    y, x = np.indices(values.shape[1:]) - (values.shape[1] - 1) / 2
    wedge = np.searchsorted(np.sort(np.mod(angles, 2 * np.pi)), np.arctan2(y - vertex[0], x - vertex[1]) % (2 * np.pi))
    error = 0.0
    for j in range(len(angles)):
        own = weights * (wedge % len(angles) == j)
        mean = (values * own).sum((1, 2), keepdims=True) / np.maximum(own.sum((1, 2), keepdims=True), 1e-9)
        error += (own * (values - mean) ** 2).sum()
    return error


@both_engines
@pytest.mark.parametrize(("wedges", "channels", "groups"), [(3, 1, 1), (4, 2, 2), (3, 4, 1)])
def test_angle_search_matches_brute_force(engine, wedges, channels, groups):
    bins, o = 24, objective(wedges=wedges, channels=channels, groups=groups, ridge=1e-4)
    patches, junctions, _ = random_problem(engine, o)
    junctions[:, 3:] = junctions[:, 2:3]
    found = patches.search_angles(junctions, bins, passes=1).numpy()
    for k in range(COUNT):
        planes, start = cut(patches, patches.canvas.planes, k).numpy(), junctions[k].numpy()
        given, angles = (planes[2 + groups :], planes[2 : 2 + groups], start[:2]), start[2:].astype(float)
        tried = start[2] + np.arange(bins) * 2 * np.pi / bins
        for ray in range(wedges):
            angles[ray] = tried[np.argmin([hard_error(*given, [*np.delete(angles, ray), a]) for a in tried])]
        assert hard_error(*given, found[k, 2:]) == pytest.approx(hard_error(*given, angles), rel=1e-4)


def one_patch(engine, image, **changes):
    image = torch.from_numpy(image).float()[None]
    o = objective(size=image.shape[1], boundary_weight=0.0, ridge=1e-3, **changes)
    return Patches(
        make_engine(Execution(engine)), Canvas(image, torch.ones_like(image), 0), o, torch.zeros(1, 2).long()
    )


@both_engines
def test_one_pass_finds_the_true_angles_of_a_noiseless_junction(engine):
    """The paper's theorem."""
    for degrees, levels in itertools.product([(30, 100, 250), (10, 200, 320)], itertools.permutations([0, 0.4, 1])):
        patches = one_patch(engine, junction((41, 41), (20.2, 19.9), degrees, levels))
        found = patches.search_angles(torch.tensor([[0.2, -0.1, 0, 0, 0]]), 36, passes=1)
        np.testing.assert_allclose(np.degrees(found[0, 2:].numpy()), degrees, atol=0.01)


@both_engines
def test_vertex_search_matches_brute_force(engine):
    image, angles = junction((21, 21), (12, 6.5), (30, 100, 250), (0, 0.4, 1)), np.radians([30, 100, 250])
    patches, distances = one_patch(engine, image, softness=0.05), torch.arange(-9, 9, 0.5)
    start = torch.tensor([[2.0, 0.0, *angles]], dtype=torch.float32)
    found = patches.search_vertex(start, torch.tensor([[0.0, 1.0]]), distances[None])
    errors = [hard_error(image[None], np.ones((1, 21, 21)), (2, x), angles) for x in distances.numpy()]
    assert found[0, 1] == distances[np.argmin(errors)] == -3.5


@both_engines
def test_descent_reaches_a_junction_to_a_tenth_of_a_pixel(engine):
    patches = one_patch(engine, junction((21, 21), (11.3, 8.6), (30, 130, 250), (0, 0.4, 1)), blend=True, softness=0.65)
    found = patches.descend(torch.tensor([[0.3, -0.2, *np.radians([36, 123, 255])]], dtype=torch.float32), 10)[0]
    np.testing.assert_allclose(found[:2], [1.3, -1.4], atol=0.1)
    np.testing.assert_allclose(np.sort(np.degrees(found[2:].numpy()) % 360), [30, 130, 250], atol=1)


@all_cases
def test_the_engines_agree_on_edges_corners_and_empty_patches(case):
    """The kernels skip work for tied rays and empty junctions, and take Newton's steps by themselves."""
    o, found = objective(ray_cost=0.05, **case), []
    for engine in ("numba", "torch"):
        patches, junctions, _ = random_problem(engine, o)
        junctions[:4, -1] = junctions[:4, -2]
        junctions[4:6, 3] = junctions[4:6, 4]
        moved = patches.descend(junctions, 1)
        junctions[-1] = jn.empty(o.wedges, junctions.device)
        fit = patches.fit(junctions)
        found.append([moved, patches.score(junctions[:, None]), fit.colors, fit.errors])
    for ours, reference in zip(*found, strict=True):
        np.testing.assert_allclose(ours, reference, atol=5e-3)
