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
        """Centres on multiples of the stride up to the border, so that it is seen by as many patches as can be."""
        counts = (min((side + stride - 2) // stride, (side - 1 + size // 2) // stride) + 1 for side in shape)
        rows, columns = (torch.arange(count, device=device) * stride - size // 2 for count in counts)
        return cls(size, stride, rows, columns)

    @classmethod
    def inside(cls, shape: tuple[int, int], size: int, stride: int, device: torch.device) -> "Grid":
        """The paper's patches, all inside the image; the last is moved back to end at the border."""
        rows, columns = (
            torch.arange(0, side - size + stride, stride, device=device).clamp(max=side - size) for side in shape
        )
        return cls(size, stride, rows, columns)

    def __len__(self) -> int:
        return len(self.corners)

    @property
    def centres(self) -> Tensor:
        return self.corners + (self.size - 1) / 2

    def borrow(self, junctions: Tensor, down: int, right: int) -> Tensor:
        """The junction of the patch so many places away, in each patch's own frame."""
        i = (torch.arange(len(self.rows), device=junctions.device) + down).clamp(0, len(self.rows) - 1)
        j = (torch.arange(len(self.columns), device=junctions.device) + right).clamp(0, len(self.columns) - 1)
        moved = junctions.view(len(i), len(j), -1).index_select(0, i).index_select(1, j)
        moved[..., 0] += (self.rows[i] - self.rows)[:, None]
        moved[..., 1] += self.columns[j] - self.columns
        return moved.view(len(self), -1)
