"""Between a user's labels, antennas and masks, with every entry checked. All count from 0."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from jaspd.arrays import BoolArray, IntArray
from jaspd.errors import InputError
from jaspd.problem.arguments import numbers, require
from jaspd.problem.subsets import Subsets


def labels_to_antennas(labels: ArrayLike, antennas: int, rf_chains: int) -> IntArray:
    """The (..., rf_chains) ascending antennas of (...) labels. Label -1, for none, gives -1s."""
    subsets = Subsets(antennas, rf_chains)
    return subsets.unrank(_indices("labels", labels, subsets.count, subsets.dtype))


def antennas_to_labels(chosen: ArrayLike, antennas: int) -> IntArray:
    """The (...) labels of (..., rf_chains) antennas, in any order, of an array of `antennas`."""
    subsets, chosen = _checked(chosen, antennas)
    none = chosen[..., 0] < 0
    stand_in = np.where(none[..., None], np.arange(subsets.rf_chains), chosen)
    return np.where(none, -1, np.asarray(subsets.rank(stand_in), dtype=subsets.dtype))[()]


def antennas_to_masks(chosen: ArrayLike, antennas: int) -> BoolArray:
    """(..., antennas) masks, true at the (..., rf_chains) antennas chosen. -1s choose none."""
    subsets, chosen = _checked(chosen, antennas)
    return subsets.mask(chosen)


def masks_to_antennas(masks: ArrayLike) -> IntArray:
    """The (..., rf_chains) ascending antennas of (..., antennas) masks. An empty one gives -1s."""
    masks = numbers("masks", np.atleast_1d(masks) * 1)
    require("masks", masks, (masks == 0) | (masks == 1), "0 or 1")
    counts = masks.sum(axis=-1).astype(np.int64)
    most = int(counts.max(initial=0))
    require("the count of ones", counts, (counts == most) | (counts == 0), f"{most} in every mask")
    return np.where(counts[..., None] > 0, np.argsort(-masks, kind="stable")[..., :most], -1)


def _indices(name: str, values: ArrayLike, count: int, dtype: type = np.int64) -> IntArray:
    if dtype is object:  # NumPy would round some lists of long integers.
        exact = np.asarray(values, dtype=object)
        whole = np.array([isinstance(v, Integral) for v in exact.flat]).reshape(exact.shape)
        require(name, exact, whole, "integers, since no float can hold them")
        real = np.zeros(exact.shape)
    else:
        real, exact = numbers(name, values), np.asarray(values)
    within = (real == np.floor(real)) & (exact >= -1) & (exact < count)
    require(name, exact, within, f"whole numbers from 0 to {count - 1}, or -1 for none")
    return exact.astype(dtype)


def _checked(chosen: ArrayLike, antennas: int) -> tuple[Subsets, IntArray]:
    chosen = np.sort(np.atleast_1d(_indices("the antennas chosen", chosen, antennas)), axis=-1)
    distinct = (np.diff(chosen) > 0).all(axis=-1) & (chosen[..., 0] >= 0)
    if (bad := ~distinct & (chosen[..., -1] >= 0)).any():
        raise InputError(
            f"a subset's antennas must be distinct, or all -1, not {chosen[bad][0].tolist()}."
        )
    return Subsets(antennas, chosen.shape[-1]), chosen
