"""The choice of an engine and a device."""

from typing import cast

import torch

from ..model.execution import ENGINES, Execution
from .fallback import GuardedKernels
from .operations import Engine


def available_devices() -> list[str]:
    devices = ["cpu"]
    devices += [f"cuda:{index}" for index in range(torch.cuda.device_count())] if torch.cuda.is_available() else []
    return devices + ["mps"] * torch.backends.mps.is_available()


def check_execution(execution: Execution) -> torch.device:
    """Return the requested device. Raise `ValueError` unless it and the engine exist and suit each other."""
    if execution.engine not in ENGINES:
        raise ValueError(f"engine is {execution.engine!r}; choose one of {', '.join(map(repr, ENGINES))}.")
    devices = available_devices()
    try:
        device = torch.device("cpu" if execution.device is None else execution.device)
        present = device.type == "cpu" or bool({device.type, f"{device.type}:{device.index or 0}"} & set(devices))
    except (RuntimeError, TypeError):
        present = False
    if not present:
        raise ValueError(f"The device {execution.device!r} is not available; choose one of {', '.join(devices)}.")
    if execution.engine == "numba" and device.type != "cpu":
        raise ValueError(f"The Numba engine runs on the CPU only; choose engine='torch' for {device}.")
    return device


def make_engine(execution: Execution) -> Engine:
    device = check_execution(execution)
    threads = (execution.threads or torch.get_num_threads()) if device.type == "cpu" else 1
    from .torch_engine import TorchEngine

    reference = TorchEngine(execution, device, threads)
    if execution.engine == "torch" or device.type != "cpu":
        return reference
    return cast(Engine, GuardedKernels(execution, reference))
