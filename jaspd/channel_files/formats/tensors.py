"""PyTorch's tensors in a .pt file. Loading one runs no code of the file's."""

import pickle
from collections.abc import Mapping
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jaspd.arrays import as_numpy
from jaspd.channel_files.tree import Array, Cells, Node, Struct, Unusable
from jaspd.errors import InputError


def open_torch(path: Path) -> Node:
    """A tensor, or dicts and lists of them. Their values stay on the disk."""
    if find_spec("torch") is None:
        raise InputError(
            f"{path} is a PyTorch file, and torch is not installed. Run `pip install torch`, or "
            "save the tensor with np.save."
        )
    import torch

    if torch.__version__ < "2.6":  # Until then, a file could get round weights_only.
        raise InputError(f"reading {path} safely needs torch 2.6 or later. Upgrade it.")
    try:
        value = torch.load(path, map_location="cpu", weights_only=True, mmap=True)
    except pickle.UnpicklingError:
        raise InputError(
            f"{path} holds pickled objects other than tensors, which jaspd never loads, since that "
            "can run code. Save tensors alone: torch.save(torch.as_tensor(H), path)"
        ) from None
    return _node(value)


def _node(value: Any) -> Node:
    import torch

    if isinstance(value, Mapping):
        return Struct({str(name): partial(_node, item) for name, item in value.items()})
    if isinstance(value, list | tuple):
        return Cells((len(value),), lambda index: _node(value[index]))
    if not isinstance(value, torch.Tensor):
        return Unusable("not a tensor")
    if value.layout != torch.strided or value.is_quantized or value.is_meta or value.is_nested:
        return Unusable("not a dense tensor")
    if value.dtype == torch.bool:
        return Unusable("logical")
    if value.numel() * value.element_size() > value.untyped_storage().nbytes():
        return Unusable("not all there: it repeats a smaller tensor. Save H.contiguous()")
    return Array(tuple(value.shape), value.is_complex(), lambda index: as_numpy(value[index]))
