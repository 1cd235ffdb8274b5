"""The subsets of M of N antennas. A label is a subset's place in `itertools.combinations` order."""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaspd.arrays import BoolArray, IntArray, chunks
from jaspd.errors import InputError, require_whole

MAX_ANTENNAS = 256
MAX_RF_CHAINS = 64
MAX_USERS = 64
#: The most subsets that are listed at once, and so the most for which every rate is kept.
MAX_KEPT_SUBSETS = 2**20
#: With more than this, a tree finds the subsets that matter sooner than a list of them all does.
TREE_SUBSETS = 2**15
#: The most that an exhaustive search takes on.
MAX_SEARCHED_SUBSETS = 10**10
_LOOKED_UP = 2**12


@dataclass(frozen=True, init=False)
class Subsets:
    """Every way to choose `rf_chains` of `antennas`. Its methods trust their arguments.

    Attributes:
        count: C(N, M).
        labels: Those in hand: all of them, unless a search is split into parts.
        dtype: Of arrays of labels: int64; or, from 2^63 subsets on, `object`: Python's integers.
    """

    antennas: int
    rf_chains: int
    count: int
    labels: range
    dtype: Any

    def __init__(self, antennas: int, rf_chains: int, labels: range | None = None) -> None:
        require_whole("antennas", antennas)
        require_whole("rf_chains", rf_chains)
        if rf_chains > antennas:
            raise InputError(f"rf_chains ({rf_chains}) cannot exceed antennas ({antennas}).")
        if antennas > MAX_ANTENNAS or rf_chains > MAX_RF_CHAINS:
            raise InputError(
                f"{antennas} antennas with {rf_chains} RF chains is past the limits: at most "
                f"{MAX_ANTENNAS} antennas and {MAX_RF_CHAINS} RF chains."
            )
        count = comb(antennas, rf_chains)
        sizes = {"antennas": int(antennas), "rf_chains": int(rf_chains), "count": count}
        labels = range(count) if labels is None else labels
        vars(self).update(sizes, labels=labels, dtype=_dtype(count))

    @property
    def numbered(self) -> bool:
        """Whether the labels fit 64 bits, as files need them to."""
        return self.dtype is np.int64

    @property
    def size(self) -> int:
        """How many labels are in hand. `len` overflows where they are not `numbered`."""
        return self.labels.stop - self.labels.start

    def unrank(self, labels: ArrayLike) -> IntArray:
        """The (..., rf_chains) ascending antennas of (...) labels; label -1 gives -1s."""
        labels = np.asarray(labels, dtype=self.dtype)
        if self.count <= _LOOKED_UP:
            return _lookup(self.antennas, self.rf_chains).take(labels, axis=0)
        # Counted from the end, lexicographic order is the combinatorial number system.
        flat = labels.ravel()
        rest = self.count - 1 - np.maximum(flat, 0)
        chosen = np.empty((len(flat), self.rf_chains), dtype=np.int64)
        for place, row in enumerate(_binomials(self.antennas, self.rf_chains)):
            digit = np.searchsorted(row, rest, side="right") - 1
            rest = rest - row[digit]
            chosen[..., place] = self.antennas - 1 - digit
        return np.where(flat[:, None] < 0, -1, chosen).reshape(*labels.shape, self.rf_chains)

    def rank(self, chosen: ArrayLike) -> IntArray:
        """The (...) labels of (..., rf_chains) antennas, which may come in any order."""
        from_end = self.antennas - 1 - np.sort(np.asarray(chosen, dtype=np.int64), axis=-1)
        digits = _binomials(self.antennas, self.rf_chains)[np.arange(self.rf_chains), from_end]
        return self.count - 1 - digits.sum(axis=-1)

    def mask(self, chosen: ArrayLike) -> BoolArray:
        """(..., antennas): true at the (..., rf_chains) antennas chosen; -1 chooses none."""
        chosen = np.asarray(chosen, dtype=np.int64)
        masks = np.zeros((*chosen.shape[:-1], self.antennas + 1), dtype=bool)
        np.put_along_axis(masks, chosen, True, axis=-1)
        return masks[..., :-1]

    def table(self) -> NDArray[np.uint8]:
        """(len(labels), rf_chains): the antennas of the labels in hand; read-only."""
        if self.size > MAX_KEPT_SUBSETS:
            raise InputError(
                f"{self.rf_chains} of {self.antennas} antennas make {self.count:,} subsets, and at "
                f"most {MAX_KEPT_SUBSETS:,} can be listed. Use fewer antennas or RF chains, or "
                "select with the selector swap."
            )
        return _table(self)


@lru_cache(maxsize=4)
def _table(subsets: Subsets) -> NDArray[np.uint8]:
    table = np.empty((len(subsets.labels), subsets.rf_chains), dtype=np.uint8)
    for run in chunks(len(table), 2**14):
        table[run] = subsets.unrank(subsets.labels.start + np.arange(run.start, run.stop))
    table.flags.writeable = False
    return table


@lru_cache(maxsize=16)
def _lookup(antennas: int, rf_chains: int) -> IntArray:
    """Every label's antennas, and last those of label -1."""
    return np.array([*combinations(range(antennas), rf_chains), [-1] * rf_chains])


@cache
def _binomials(antennas: int, rf_chains: int) -> IntArray:
    """C(n, rf_chains - place) for each place and n < antennas, capped where no label reaches."""
    cap = comb(antennas, rf_chains)
    return np.array(
        [[min(comb(n, m), cap) for n in range(antennas)] for m in range(rf_chains, 0, -1)],
        dtype=_dtype(cap),
    )


def _dtype(count: int) -> type:
    return np.int64 if count < 2**63 else object
