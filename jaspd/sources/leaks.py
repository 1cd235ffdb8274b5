"""Counting channels that appear in more than one split, in bounded memory."""

from tempfile import TemporaryFile
from typing import IO

import numpy as np
from numpy.typing import NDArray

from jaspd.arrays import ComplexArray, IntArray

#: Past this many, hashes move to a temporary file, and are counted a bucket at a time.
HASHES_IN_MEMORY = 2**21
_BUCKET_STARTS = np.arange(256, dtype=np.uint64) << np.uint64(56)
_ODD = np.uint64(0x9E3779B97F4A7C15)

Hashes = NDArray[np.uint64]


class Leaks:
    """Each user's channel is kept as a 62-bit hash, with its split in the two bits below."""

    def __init__(self) -> None:
        self._pending: list[Hashes] = []
        self._file: IO[bytes] | None = None
        #: For each sorted run in the file, where its buckets start and end.
        self._runs: list[IntArray] = []

    def add(self, rows: ComplexArray, splits: IntArray) -> None:
        """Record (count, antennas) channels and the split of each."""
        self._pending.append(row_hashes(rows) & ~np.uint64(3) | splits.astype(np.uint64))
        if sum(map(len, self._pending)) > HASHES_IN_MEMORY:
            self._spill()

    def count(self) -> int:
        """How many distinct channels were seen in more than one split."""
        if self._file is None:
            return _shared(self._pending)
        self._spill()
        total = 0
        with self._file as file:
            for bucket in range(len(_BUCKET_STARTS)):
                parts = []
                for start, stop in (run[bucket : bucket + 2] for run in self._runs):
                    file.seek(8 * start)
                    parts.append(np.frombuffer(file.read(8 * (stop - start)), np.uint64))
                total += _shared(parts)
        return total

    def _spill(self) -> None:
        self._file = self._file or TemporaryFile()  # noqa: SIM115  # `count` closes it.
        hashes, self._pending = _sorted(self._pending), []
        edges = np.append(np.searchsorted(hashes, _BUCKET_STARTS), len(hashes))
        self._runs.append(self._file.tell() // 8 + edges)
        self._file.write(hashes.tobytes())


def row_hashes(rows: ComplexArray) -> Hashes:
    """A hash of each of (count, antennas) channels. Stored models depend on its values."""
    words = (rows + 0).view(np.uint64)  # Adding zero turns -0.0 into 0.0.
    words += np.arange(words.shape[1], dtype=np.uint64) * _ODD
    for _ in range(2):
        words ^= words >> np.uint64(32)
        words *= _ODD
    words ^= words >> np.uint64(32)
    return words.sum(axis=1)


def _sorted(parts: list[Hashes]) -> Hashes:
    return np.sort(np.concatenate([np.empty(0, np.uint64), *parts]))


def _shared(parts: list[Hashes]) -> int:
    tagged = _sorted(parts)
    channels = tagged >> np.uint64(2)
    crossing = (channels[1:] == channels[:-1]) & (tagged[1:] != tagged[:-1])
    return len(np.unique(channels[1:][crossing]))
