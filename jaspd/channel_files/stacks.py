"""Cells, variables or files as one array, with their own axes in front."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaspd.channel_files.tree import Array, Index
from jaspd.errors import InputError

#: Gives the name and the array at a place, which counts down the columns as MATLAB does.
Item = Callable[[int], tuple[str, Array]]


def stack(outer: tuple[int, ...], item: Item, like: Array, way_out: str) -> Array:
    """Arrays of the size of `like`, the first. One of another size is refused when it is read.

    Args:
        way_out: Ends that refusal.
    """

    def refuse(name: str, array: Array) -> InputError:
        return InputError(
            f"these differ in size, so they are not one array: the first is {like.size_text}, and "
            f"{name} is {array.size_text}. Only their number of users may differ. {way_out}"
        )

    def shape_of(array: Array, rank: int) -> tuple[int, ...]:
        return array.shape + (1,) * (rank - len(array.shape)) if array.matlab else array.shape

    def fits(array: Array, shape: tuple[int, ...], ragged: int | None) -> bool:
        own = shape_of(array, len(shape))
        return len(own) == len(shape) and all(
            n == size or (axis == ragged and 0 < n < size)
            for axis, (n, size) in enumerate(zip(own, shape, strict=True))
        )

    def read_one(shape: tuple[int, ...], ragged: int | None, at: int, index: Index) -> NDArray[Any]:
        name, array = item(at)
        if not fits(array, shape, ragged):
            raise refuse(name, array)
        ranges = [
            range(n)[part] for n, part in zip(shape_of(array, len(shape)), index, strict=True)
        ]
        values = array.read(tuple(slice(r.start, r.stop) for r in ranges[: len(array.shape)]))
        # A copy, since a view would keep all of its array in memory.
        whole = np.zeros(
            [len(range(n)[p]) for n, p in zip(shape, index, strict=True)], values.dtype
        )
        whole[tuple(slice(len(r)) for r in ranges)] = values.reshape([len(r) for r in ranges])
        return whole

    def read(shape: tuple[int, ...], ragged: int | None, index: Index) -> NDArray[Any]:
        wanted = [range(size)[part] for size, part in zip(outer, index, strict=False)]
        steps = [prod(outer[:axis]) for axis in range(len(outer))]
        flat = (sum(i * s for i, s in zip(at, steps, strict=True)) for at in product(*wanted))
        values = np.stack([read_one(shape, ragged, at, index[len(outer) :]) for at in flat])
        return values.reshape(*map(len, wanted), *values.shape[1:])

    def padded(axis: int) -> Array:
        if (ragged := axis - len(outer)) < 0:
            return stacked
        rank, most = len(like.shape), 1
        for at in range(prod(outer)):
            sizes = item(at)[1].shape
            if like.matlab and rank <= ragged < len(sizes):  # The first had one user.
                rank = ragged + 1
            most = max([most, *sizes[ragged : ragged + 1]])
        shape = tuple(most if n == ragged else size for n, size in enumerate(shape_of(like, rank)))
        return replace(stacked, shape=outer + shape, read=partial(read, shape, ragged), padded=None)

    stacked = replace(
        like,
        shape=outer + like.shape,
        read=partial(read, like.shape, None),
        axes=None,
        cell_axes=len(outer) + like.cell_axes,
        padded=padded,
        labels=(),
    )
    return stacked
