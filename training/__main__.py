"""Train the guide on generated scenes, and write its weights. Run it again to go on after a stop."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils import fuse_conv_bn_eval

from napari_foj.guide import network

from .chance import Chance
from .examples import Example, answers, make_example
from .scenes import make_scene

_BATCH = 8
_ROUND, _SCENES = 100, 200  # steps between checkpoints, and the new scenes that they share
_WARM_UP, _RATE, _DECAY = 200, 3e-3, 0.03


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=18000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoint", type=Path, default=Path("build/guide-checkpoint.pt"))
    parser.add_argument("--out", type=Path, default=Path(network.__file__).with_name("weights.npz"))
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    model = train(arguments.steps, arguments.seed, arguments.checkpoint)
    np.savez_compressed(arguments.out, **folded(model))


def train(steps: int, seed: int, checkpoint: Path) -> network.Network:
    torch.manual_seed(seed)
    model = network.Network(normalised=True).to(memory_format=torch.channels_last)
    # Muon takes matrices, so it is given flat views of the inner filters.
    filters = [p for name, p in model.named_parameters() if name.endswith("filter.weight")]
    matrices = [_flat(weight.detach()) for weight in filters]
    others = [p for name, p in model.named_parameters() if not name.endswith("filter.weight")]
    optimisers = (
        torch.optim.Muon(matrices, _RATE, weight_decay=_DECAY, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, _RATE, weight_decay=0),
    )
    done = 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        if saved["run"] != (steps, seed):
            raise SystemExit(f"{checkpoint} is of a run with other steps or another seed. Delete it, or name another.")
        done = saved["done"]
        for part, state in zip((model, *optimisers), saved["states"], strict=True):
            part.load_state_dict(state)
    checkpoint.parent.mkdir(parents=True, exist_ok=True)
    halves = torch.ops.mkldnn._is_mkldnn_bf16_supported()

    for first in range(done, steps, _ROUND):
        started, total = time.process_time(), torch.zeros(5)
        for done, batch in zip(range(first + 1, min(first + _ROUND, steps) + 1), _batches(seed, first), strict=False):
            with torch.autocast("cpu", enabled=halves):
                maps, survey = model(batch.planes.contiguous(memory_format=torch.channels_last), batch.hint)
            losses = _losses(maps.float(), survey.float(), batch)
            model.zero_grad()
            losses.sum().backward()
            nn.utils.clip_grad_norm_(model.parameters(), 2.0)
            for matrix, weight in zip(matrices, filters, strict=True):
                matrix.grad = _flat(weight.grad)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = _RATE * min(done / _WARM_UP, 1, 1.5 * (1.01 - done / steps))
                optimiser.step()
            total += losses.detach() / _ROUND
        states = [part.state_dict() for part in (model, *optimisers)]
        torch.save({"run": (steps, seed), "done": done, "states": states}, checkpoint.with_suffix(".partial"))
        checkpoint.with_suffix(".partial").replace(checkpoint)
        print(done, total.numpy().round(4), f"{time.process_time() - started:.0f} s", flush=True)
    return model


def _flat(weight: Tensor) -> Tensor:
    return weight.permute(0, 2, 3, 1).reshape(len(weight), -1)


def _batches(seed: int, first: int) -> Iterator[Example]:
    """They depend on the seed and the round alone, so a resumed run sees what an unbroken one would."""
    chance = Chance(seed, first)
    scenes = [make_scene(chance) for _ in range(_SCENES)]
    solved = [(scene, answers(scene)) for scene in scenes]
    while True:
        for chosen in chance.rng.permutation(_SCENES).reshape(-1, _BATCH):
            examples = [make_example(*solved[index], chance) for index in chosen]
            yield Example(*map(torch.stack, zip(*examples, strict=True)))


def _losses(maps: Tensor, survey: Tensor, batch: Example) -> Tensor:
    entropies = functional.binary_cross_entropy_with_logits(maps, batch.maps, reduction="none").mean((0, 2, 3))
    kinds = functional.cross_entropy(survey[:, :-2], batch.kinds, ignore_index=-1, reduction="none").mean()
    errors = (survey[:, -2:] - batch.measures.nan_to_num()).abs() * batch.measures.isfinite()
    return torch.stack([*(entropies * torch.tensor([2.0, 2.0, 0.4])), 0.15 * kinds, 0.2 * errors.mean()])


def folded(model: network.Network) -> dict[str, np.ndarray]:
    """The weights of a network without batch normalisation that gives the same answers, in half precision."""
    for part in model.eval().modules():
        if isinstance(getattr(part, "norm", None), nn.BatchNorm2d):
            part.filter, part.norm = fuse_conv_bn_eval(part.filter, part.norm), nn.Identity()
    return {name: weight.contiguous().half().numpy() for name, weight in model.state_dict().items()}


if __name__ == "__main__":
    main()
