"""Apple's graphics card, pretended: tensors that stay on the CPU, but are refused whatever that device refuses."""

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map

DEVICE = torch.device("mps")


class Remote(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl
    device = DEVICE


class PretendedDevice(TorchFunctionMode):
    """It holds only in the thread that enters it."""

    operations = 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        name, given = getattr(function, "__name__", ""), tree_leaves((args, kwargs or {}))
        tensors = [value for value in given if isinstance(value, torch.Tensor)]
        remote = any(isinstance(tensor, Remote) for tensor in tensors)
        named = {torch.device(value).type for value in given if _is_device(value)}
        if name == "device" or not (remote or "mps" in named):
            return function(*args, **kwargs or {})
        self.operations += 1
        if name in ("numpy", "__array__"):
            raise TypeError("A tensor on the device was taken for an array.")
        if remote and name not in ("copy_", "to") and any(type(t) is not Remote and t.ndim for t in tensors):
            raise RuntimeError(f"{name} was given tensors on two devices.")
        args, kwargs = tree_map(lambda value: "cpu" if _is_device(value) else value, (args, kwargs or {}))
        answer = function(*args, **kwargs)
        if name == "cpu" or "cpu" in named:
            return answer.as_subclass(torch.Tensor).clone()
        if name == "copy_" or isinstance(answer, torch.Size):
            return answer
        return tree_map(_on_device, answer.clone() if name == "to" and not remote else answer)


def _is_device(value):
    return isinstance(value, torch.device) or (isinstance(value, str) and value in ("cpu", "mps"))


def _on_device(value):
    if not isinstance(value, torch.Tensor):
        return value
    if value.dtype == torch.float64:
        raise TypeError("The device has no float64.")
    return value if isinstance(value, Remote) else value.as_subclass(Remote)
