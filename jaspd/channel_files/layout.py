"""Reading runs of samples from an array whose axes are split, merged, summed and picked.

Every axis is cut into its factors. A run of samples is then a few boxes, each a range of every
factor, and only those boxes are read.
"""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaspd.channel_files.axes import AXES, Axes
from jaspd.channel_files.tree import Array

_ORDER = ("part", *AXES, "sum")


class Layout:
    """An array, under axes that `sized_axes` has passed.

    NumPy's reshape runs fastest over its last axis, and MATLAB's over its first. Here the factors
    of one stored axis, like those of one name, are listed slowest first.

    Attributes:
        sizes: Of `part`, `sample`, `user`, `antenna` and `sum`, merged; 1 for those not named.
    """

    def __init__(self, array: Array, axes: Axes) -> None:
        step = -1 if array.matlab else 1
        factors = [factor for axis in axes for factor in axis]
        self._array = array
        self._names = [factor.name for factor in factors]
        self._sizes = [factor.size or 1 for factor in factors]
        places = iter(range(len(factors)))
        self._stored = [[next(places) for _ in axis][::step] for axis in axes]
        self._named = {
            name: [place for place, own in enumerate(self._names) if own == name][::step]
            for name in _ORDER
        }
        self.sizes = {name: self._count(places) for name, places in self._named.items()}

    def _count(self, places: list[int]) -> int:
        return prod(self._sizes[place] for place in places)

    def entries(self, antennas: int) -> int:
        """How many stored numbers are in hand to read one sample."""
        box = self._whole(antennas)
        return prod(
            self._sizes[place] if place != axis[0] else len(box[place])
            for axis in self._stored
            for place in axis
            if self._names[place] != "sample"
        )

    def read(self, ids: range, antennas: int) -> NDArray[Any]:
        """(parts, len(ids), users, antennas): the first `antennas`, with no `part` as one."""
        samples, blocks = self._named["sample"], []
        stored = [place for axis in self._stored for place in axis]
        order = [place for name in _ORDER for place in self._named[name]]
        order += [place for place in stored if place not in order]
        for ranges in _boxes(ids, [self._sizes[place] for place in samples]):
            box = self._whole(antennas) | dict(zip(samples, ranges, strict=True))
            values = self._read_box(box).transpose([stored.index(place) for place in order])
            shape = self.sizes["part"], prod(map(len, ranges)), self.sizes["user"]
            values = values.reshape(*shape, -1, self.sizes["sum"])[:, :, :, :antennas]
            if self.sizes["sum"] == 1:
                blocks.append(values[..., 0])
            else:  # Along a contiguous axis, so that the rounding is the same in any block.
                wide = np.result_type(values, np.float64)
                with np.errstate(over="ignore", invalid="ignore"):
                    blocks.append(np.ascontiguousarray(values, wide).sum(axis=-1))
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)

    def _whole(self, antennas: int) -> dict[int, range]:
        box = {
            place: range(name, name + 1) if isinstance(name, int) else range(size)
            for place, (name, size) in enumerate(zip(self._names, self._sizes, strict=True))
        }
        slowest, *faster = self._named["antenna"]
        return box | {slowest: range(-(-antennas // self._count(faster)))}

    def _read_box(self, box: dict[int, range]) -> NDArray[Any]:
        """The values in a box, with one axis for each factor, in stored order."""
        pieces = []
        runs = [list(self._runs(axis, box)) for axis in self._stored]
        for chosen in product(*runs):
            index, shapes, cuts, targets = zip(*chosen, strict=True)
            values = self._array.read(index[: len(self._array.shape)])
            piece = values.reshape(sum(shapes, ()))[sum(cuts, ())]
            pieces.append((sum(targets, ()), piece))
        if len(pieces) == 1:
            return pieces[0][1]
        shape = [len(box[place]) for axis in self._stored for place in axis]
        whole = np.empty(shape, np.result_type(*{piece.dtype for _, piece in pieces}))
        for target, piece in pieces:
            whole[target] = piece
        return whole

    def _runs(self, axis: list[int], box: dict[int, range]) -> Iterator[tuple[Any, ...]]:
        """Slices of a stored axis that cover a box, and hold no other samples.

        With each come its shape as factors, the part of that to keep, and its place in the box.
        """
        cut = [p for p in axis if self._names[p] == "sample" and len(box[p]) < self._sizes[p]]
        at = axis.index(cut[-1]) if cut else 0
        slower, run, faster = axis[:at], box[axis[at]], axis[at + 1 :]
        shape = (*[1] * at, len(run), *(self._sizes[place] for place in faster))
        kept = (*[slice(None)] * (at + 1), *(slice(box[p].start, box[p].stop) for p in faster))
        for indices in product(*(box[place] for place in slower)):
            start = sum(i * self._count(axis[n + 1 :]) for n, i in enumerate(indices))
            step = self._count(faster)
            offsets = (i - box[place].start for i, place in zip(indices, slower, strict=True))
            target = (*(slice(i, i + 1) for i in offsets), *[slice(None)] * (len(axis) - at))
            yield slice(start + run.start * step, start + run.stop * step), shape, kept, target


def _boxes(ids: range, sizes: list[int]) -> Iterator[list[range]]:
    """Consecutive numbers, written in digits of these sizes, as ranges of each digit."""
    if not sizes:
        yield []
        return
    inner, start = prod(sizes[1:]), ids.start
    while start < ids.stop:
        digit, offset = divmod(start, inner)
        if not offset and (count := (ids.stop - start) // inner):
            yield [range(digit, digit + count), *map(range, sizes[1:])]
            start += count * inner
        else:
            rest = range(offset, min(inner, offset + ids.stop - start))
            yield from ([range(digit, digit + 1), *box] for box in _boxes(rest, sizes[1:]))
            start += len(rest)
