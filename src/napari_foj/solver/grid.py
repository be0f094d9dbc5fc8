"""Where the patches lie."""

import torch
from torch import Tensor


class Grid:
    """Patches in rows and columns. Tensors over the patches are flat, row by row."""

    def __init__(self, size: int, stride: int, rows: Tensor, columns: Tensor) -> None:
        self.size, self.stride = size, stride
        self.rows, self.columns = rows, columns  # each patch's first pixel in the image
        self.corners = torch.stack(torch.meshgrid(rows, columns, indexing="ij"), -1).reshape(-1, 2)

    @classmethod
    def overhanging(cls, shape: tuple[int, int], size: int, stride: int, device: torch.device) -> "Grid":
        """Make a grid with centres on multiples of the stride, whose outer patches overhang the image.

        The border is then covered by as many patches as possible.
        """
        counts = (min((side + stride - 2) // stride, (side - 1 + size // 2) // stride) + 1 for side in shape)
        rows, columns = (torch.arange(count, device=device) * stride - size // 2 for count in counts)
        return cls(size, stride, rows, columns)

    @classmethod
    def inside(cls, shape: tuple[int, int], size: int, stride: int, device: torch.device) -> "Grid":
        """Make the paper's grid, with every patch inside the image. The last is moved back to end at the border."""
        rows, columns = (
            torch.arange(0, side - size + stride, stride, device=device).clamp(max=side - size) for side in shape
        )
        return cls(size, stride, rows, columns)

    def __len__(self) -> int:
        return len(self.corners)

    @property
    def centres(self) -> Tensor:
        return self.corners + (self.size - 1) / 2

    def inherit(self, other: "Grid", junctions: Tensor, down: int = 0, right: int = 0) -> Tensor:
        """Give each patch the junction of the nearest patch of `other`, in its own coordinates: (N, M + 2).

        `down` and `right` choose the patch that many grid steps from the nearest instead.
        """
        nearest, shifts = [], []
        for own, theirs, move in ((self.rows, other.rows, down), (self.columns, other.columns, right)):
            own, theirs = own + (self.size - 1) / 2, theirs + (other.size - 1) / 2
            index = (torch.searchsorted(theirs, own - other.stride / 2) + move).clamp(0, len(theirs) - 1)
            nearest.append(index)
            shifts.append(theirs[index] - own)
        moved = (
            junctions.view(len(other.rows), len(other.columns), -1)
            .index_select(0, nearest[0])
            .index_select(1, nearest[1])
        )
        moved[..., 0].add_(shifts[0][:, None])
        moved[..., 1].add_(shifts[1])
        return moved.view(len(self), -1)

    def thinned(self) -> "Grid":
        """Return the grid of every other row and column."""
        return Grid(self.size, 2 * self.stride, self.rows[::2].contiguous(), self.columns[::2].contiguous())

    def doubled(self) -> "Grid":
        """Scale the grid of a halved image up to the full image."""
        return Grid(2 * self.size, 2 * self.stride, 2 * self.rows, 2 * self.columns)
