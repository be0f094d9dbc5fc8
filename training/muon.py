"""The Muon optimiser in single precision. Torch's own works in bfloat16, which most processors only emulate."""

import torch
from torch import Tensor

_MOMENTUM = 0.95
_QUINTIC = 3.4445, -4.7750, 2.0315  # of the Newton–Schulz iteration, as in torch.optim.Muon


class Muon(torch.optim.Optimizer):
    """Step each filter along its orthogonalised Nesterov momentum, scaled to move as far as AdamW would."""

    def __init__(self, filters: list[Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(filters, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            momentum.lerp_(weight.grad, 1 - _MOMENTUM)
            direction = weight.grad.lerp(momentum, _MOMENTUM).flatten(1)
            update = _orthogonalised(direction).view_as(weight) * (0.2 * max(direction.shape) ** 0.5)
            weight.mul_(1 - group["lr"] * group["weight_decay"]).sub_(update, alpha=group["lr"])


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Bring the singular values of a matrix near 1."""
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    linear, cubic, quintic = _QUINTIC
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), matrix, beta=linear)
    return matrix
