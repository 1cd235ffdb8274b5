"""Rayleigh and Rician fading, with exponential correlation along the array."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from jaspd.arrays import IntArray
from jaspd.parsing import real
from jaspd.radio.fading.model import Drawn, Fading
from jaspd.radio.streams import Stream, complex_normals, uniforms


@dataclass(frozen=True)
class Rayleigh(Fading):
    """A direct path meets a half-wavelength linear array, at a uniform angle and phase.

    Attributes:
        rician_k_db: For `rayleigh`: adds a direct path with this Rician factor.
        correlation: For `rayleigh`: the correlation of the scattered parts at adjacent antennas.
            Antennas that are d places apart have its d-th power.
    """

    rician_k_db: Annotated[float, real(-100, 100)] | None = None
    correlation: Annotated[float, real(0, 0.999)] = 0.0

    def describe(self) -> str:
        return "Rayleigh fading" if self.rician_k_db is None else "Rician fading"

    def draw(self, seed: int, ids: range, counts: IntArray) -> Drawn:
        users, antennas = self.users, self.antennas
        gains = complex_normals(seed, Stream.FADING, ids, users * antennas)
        gains = gains.reshape(-1, users, antennas)
        if self.correlation:
            fresh = np.sqrt(1 - self.correlation**2)
            for n in range(1, antennas):
                gains[..., n] = self.correlation * gains[..., n - 1] + fresh * gains[..., n]
        if self.rician_k_db is None:
            return gains, None
        turns = 2 * np.pi * uniforms(seed, Stream.LINE_OF_SIGHT, ids, 2 * users)
        angle, phase = turns[:, 0::2, None], turns[:, 1::2, None]
        direct = np.exp(1j * (phase + np.pi * np.sin(angle) * np.arange(antennas)))
        factor = 10 ** (self.rician_k_db / 10)
        return (np.sqrt(factor) * direct + gains) / np.sqrt(factor + 1), None
