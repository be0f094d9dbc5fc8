"""The loss of one patch, as both engines are told it.

A junction is a row of M + 2 numbers: its vertex less the patch's centre (row, column; pixels) and its M angles,
ascending and within one turn. *Sector* k, for k from 1 to M − 1, spans from ray 0 to ray k, so that a wedge is the
difference of two sectors.

With the target T = (I + λ_C Î) / (1 + λ_C), the paper's data and colour terms are (1 + λ_C) Σ_j Σ_x u_j ‖c_j − T‖²
and a constant. The engines drop every constant and divide by 1 + λ_C, which leaves

    loss = −Σ_j S_jᵀ (N_j + ridge)⁻¹ S_j + boundary_weight Σ_x B (B − 2 B̂).

S_j sums over wedge j the target less its fit to the whole patch, and N_j is the wedge's area (for linear colour,
its 3 × 3 matrix of moments). A patch with no boundary has loss 0.

That loss gives a pixel to each wedge in part, so it counts a pixel that straddles an edge as an error, pulls colours
together and snaps edges to the pixel grid. With `blend` the error is ‖Σ_j u_j c_j − T‖² instead: the colours above
are corrected once by fitting what they leave, and the error and gradient are those at the uncorrected colours.
"""

from typing import NamedTuple

# The planes of the tensor that patches are cut from: B̂, 1 inside the image, the weights, then the target's channels.
CONSENSUS, INSIDE, WEIGHTS = 0, 1, 2

# A thin line has the profile max(0, 1 − LINE_SHAPE d² / δ²)², which is a half at δ.
LINE_SHAPE = 1 - 0.5**0.5
NOWHERE = 4096.0  # pixels: the column of the empty junction's vertex
FAR = 20.0  # patch sizes, beyond which a ray is not followed


class Objective(NamedTuple):
    size: int  # R
    wedges: int  # M
    channels: int  # K
    groups: int  # planes of weights: 1 if the channels share one, else K
    terms: int  # coefficients of a colour: 1 if constant, 3 if linear (value, slope along rows, along columns)
    paper: bool  # the paper's arctangent steps and product of sectors, rather than compact steps
    polarity: float  # 0 for steps, 1 for bright lines, -1 for dark lines
    softness: float  # pixels: η, or half the width of a compact step
    delta: float  # pixels: δ, where B falls to a half
    boundary_weight: float  # λ_B / (1 + λ_C)
    ray_cost: float  # added to a candidate's score for each distinct ray that crosses the patch
    ridge: float  # pixels' worth of pull on a wedge's colour towards that of the whole patch
    slope_ridge: float  # the same for its slopes, in pixels⁴
    blend: bool = False  # for `fit` only: see above


def moments_of_weight(terms: int) -> int:
    """Return how many of the moments 1, y, x, y², xy, x² are needed to fit a colour with this many terms."""
    return terms * (terms + 1) // 2
