"""Closely spaced ports under isotropic scattering, as in a fluid antenna."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from jaspd.arrays import FloatArray, IntArray, chunks
from jaspd.errors import InputError
from jaspd.parsing import real
from jaspd.radio.fading.model import Drawn, Fading
from jaspd.radio.streams import Stream, complex_normals

#: Eigenvalues below this share of the largest are rounding error, which differs between CPUs.
_NEGLIGIBLE = 1e-12
_BLOCK_ENTRIES = 2**14


@dataclass(frozen=True)
class Jakes(Fading):
    """Rayleigh gains with the correlation R_ij = J0(2 pi |x_i - x_j|), for x from 0 to `aperture`.

    Attributes:
        aperture: For `jakes`: the length of the array, in wavelengths.
    """

    aperture: Annotated[float, real(1e-3, 1e4)] | None = None

    def check(self) -> None:
        if self.aperture is None:
            raise InputError(
                "fading: jakes needs aperture, the array's length in wavelengths, as in "
                "`aperture=2`."
            )

    @cached_property
    def root(self) -> FloatArray:
        """R's symmetric square root, which is unique. R is too nearly singular for Cholesky."""
        from scipy.special import j0

        places = np.linspace(0, self.aperture or 0, self.antennas)
        values, vectors = np.linalg.eigh(j0(2 * np.pi * np.abs(places[:, None] - places)))
        values[values < _NEGLIGIBLE * values[-1]] = 0
        return (vectors * np.sqrt(values)) @ vectors.T

    def prepare(self) -> None:
        _ = self.root  # Its last bits depend on the number of threads.

    def describe(self) -> str:
        return "Rayleigh fading under Jakes' correlation"

    def draw(self, seed: int, ids: range, counts: IntArray) -> Drawn:
        users, antennas = self.users, self.antennas
        channel = np.zeros((len(ids), users, antennas), np.complex128)
        for run in chunks(len(ids), _BLOCK_ENTRIES / (users * antennas)):
            white = complex_normals(seed, Stream.PORTS, ids[run], users * antennas)
            parts = np.stack([white.real, white.imag]).reshape(2, -1, users, antennas)
            mixed = np.zeros_like(parts)
            for port in range(antennas):  # A matrix product would round by the size of the batch.
                mixed += parts[..., port, None] * self.root[port]
            channel.real[run], channel.imag[run] = mixed
        return channel, None
