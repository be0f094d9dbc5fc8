"""The network with the weights that ship, or with those that a user taught."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import torch

from ..model.taught_guide import TaughtGuide
from .network import Network

_STORED = "<f2"


@lru_cache(3)
def loaded(taught: TaughtGuide | None) -> Network:
    """Give the network, ready to run. It is shared, so copy it before training it."""
    with torch.device("meta"):  # or building it would draw on the user's random numbers
        model = Network()
    if taught is None:
        with np.load(Path(__file__).with_name("weights.npz"), allow_pickle=False) as file:
            weights = dict(file)
    else:
        weights = _unpacked(taught, {name: weight.shape for name, weight in model.state_dict().items()})
    model.load_state_dict({name: torch.from_numpy(w.astype(np.float32)) for name, w in weights.items()}, assign=True)
    return model.eval().requires_grad_(False).to(memory_format=torch.channels_last)  # type: ignore[call-overload]


def packed(model: Network, cells: int) -> TaughtGuide:
    flat = torch.cat([weight.flatten() for weight in model.state_dict().values()])
    return TaughtGuide(flat.numpy().astype(_STORED).tobytes(), cells)


def _unpacked(taught: TaughtGuide, shapes: dict[str, torch.Size]) -> dict[str, np.ndarray]:
    ends = np.cumsum([shape.numel() for shape in shapes.values()])
    is_whole = len(taught.weights) == ends[-1] * np.dtype(_STORED).itemsize
    if not is_whole or not np.isfinite(flat := np.frombuffer(taught.weights, _STORED)).all():
        raise ValueError(
            "The taught guide is damaged, or was made by a later version of napari-foj. Upgrade, or teach it again."
        )
    return {
        name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), np.split(flat, ends[:-1]), strict=True)
    }
