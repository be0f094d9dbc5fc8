"""Train the guide on generated scenes, and write its weights. Run it again to go on after a stop."""

import argparse
import time
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils import fuse_conv_bn_eval

from napari_foj.guide import network

from .examples import Example, answers, make_example
from .muon import Muon
from .painting import Scene
from .sampling import Sampler
from .scenes import make_scene

_BATCH = 8
_ROUND, _SCENES = 100, 100  # steps between checkpoints, and the new scenes that each such round draws
_POOLED = 8  # rounds whose scenes are in use at a time
_WARM_UP, _RATE, _DECAY = 200, 3e-3, 0.03


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=20000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoint", type=Path, default=Path("build/guide-checkpoint.pt"))
    parser.add_argument("--out", type=Path, default=Path(network.__file__).with_name("weights.npz"))
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    torch.set_flush_denormal(True)
    model = train(arguments.steps, arguments.seed, arguments.checkpoint)
    np.savez_compressed(arguments.out, **folded(model))


def train(steps: int, seed: int, checkpoint: Path) -> network.Network:
    torch.manual_seed(seed)
    model = network.Network(normalised=True).to(memory_format=torch.channels_last)
    filters = [p for name, p in model.named_parameters() if name.endswith("filter.weight")]
    others = [p for name, p in model.named_parameters() if not name.endswith("filter.weight")]
    optimisers = Muon(filters, _RATE, _DECAY), torch.optim.AdamW(others, _RATE, weight_decay=0)
    done = 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        if saved["run"] != (steps, seed):
            raise SystemExit(f"{checkpoint} is of a run with other steps or another seed. Delete it, or name another.")
        done = saved["done"]
        for part, state in zip((model, *optimisers), saved["states"], strict=True):
            part.load_state_dict(state)
    checkpoint.parent.mkdir(parents=True, exist_ok=True)

    for first in range(done, steps, _ROUND):
        started, total = time.process_time(), torch.zeros(5)
        for done, batch in zip(range(first + 1, min(first + _ROUND, steps) + 1), _batches(seed, first), strict=False):
            losses = _losses(*model(batch.planes.contiguous(memory_format=torch.channels_last), batch.hint), batch)
            model.zero_grad()
            losses.sum().backward()
            nn.utils.clip_grad_norm_(model.parameters(), 2.0)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = _RATE * min(done / _WARM_UP, 1, 1.5 * (1.01 - done / steps))
                optimiser.step()
            total += losses.detach() / _ROUND
        states = [part.state_dict() for part in (model, *optimisers)]
        torch.save({"run": (steps, seed), "done": done, "states": states}, checkpoint.with_suffix(".partial"))
        checkpoint.with_suffix(".partial").replace(checkpoint)
        print(done, total.numpy().round(4), f"{time.process_time() - started:.0f} s", flush=True)
    return model


@lru_cache(_POOLED)
def _scenes(seed: int, first: int) -> list[tuple[Scene, np.ndarray]]:
    random = Sampler(seed, first, 0)
    scenes = [make_scene(random) for _ in range(_SCENES)]
    return [(scene, answers(scene)) for scene in scenes]


def _batches(seed: int, first: int) -> Iterator[Example]:
    """They depend on the seed and the round alone, so a resumed run sees what an unbroken one would."""
    rounds = range(max(first - (_POOLED - 1) * _ROUND, 0), first + 1, _ROUND)
    random, solved = Sampler(seed, first, 1), [pair for start in rounds for pair in _scenes(seed, start)]
    while True:
        order = random.rng.permutation(len(solved))
        for start in range(0, len(order) - _BATCH + 1, _BATCH):
            examples = [make_example(*solved[index], random) for index in order[start : start + _BATCH]]
            yield Example(*map(torch.stack, zip(*examples, strict=True)))


def _losses(maps: Tensor, survey: Tensor, batch: Example) -> Tensor:
    entropies = functional.binary_cross_entropy_with_logits(maps, batch.maps, reduction="none").mean((0, 2, 3))
    kinds = functional.cross_entropy(survey[:, :-2], batch.kinds, ignore_index=-1, reduction="none").mean()
    errors = (survey[:, -2:] - batch.measures.nan_to_num()).abs() * batch.measures.isfinite()
    return torch.stack([*(entropies * torch.tensor([2.0, 2.0, 0.5])), 0.15 * kinds, 0.2 * errors.mean()])


def folded(model: network.Network) -> dict[str, np.ndarray]:
    """The weights of a network without batch normalisation that gives the same answers, in half precision."""
    for part in model.eval().modules():
        if isinstance(getattr(part, "norm", None), nn.BatchNorm2d):
            part.filter, part.norm = fuse_conv_bn_eval(part.filter, part.norm), nn.Identity()
    return {name: weight.contiguous().half().numpy() for name, weight in model.state_dict().items()}


if __name__ == "__main__":
    main()
