"""A few plane waves on a half-wavelength linear array: the geometric model of millimetre wave."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from jaspd.arrays import IntArray, chunks
from jaspd.errors import InputError
from jaspd.parsing import whole
from jaspd.radio.fading.model import Drawn, Fading
from jaspd.radio.streams import Stream, complex_normals, uniforms

#: About how many paths are in hand at once, so that they stay in the cache.
_BLOCK_PATHS = 2**13


@dataclass(frozen=True)
class Multipath(Fading):
    """h_n = sum_l g_l exp(j pi n sin(angle_l)), with uniform angles and g_l ~ CN(0, 1 / paths).

    Antennas n apart correlate as J0(pi n).

    Attributes:
        paths: For `multipath`: the number of plane waves.
    """

    paths: Annotated[int, whole(1, 1000)] | None = None

    def check(self) -> None:
        if self.paths is None:
            raise InputError(
                "fading: multipath needs paths, the number of plane waves, as in `paths=4`."
            )

    def describe(self) -> str:
        return f"{self.paths} plane waves to each user"

    def draw(self, seed: int, ids: range, counts: IntArray) -> Drawn:
        users, antennas, paths = self.users, self.antennas, self.paths or 0
        channel = np.empty((len(ids), users, antennas), np.complex128)
        for run in chunks(len(ids), _BLOCK_PATHS / (users * paths)):
            gains = complex_normals(seed, Stream.PATH_GAINS, ids[run], users * paths)
            turns = uniforms(seed, Stream.PATH_ANGLES, ids[run], users * paths)
            step = np.pi * np.sin(2 * np.pi * turns).reshape(-1, users, paths)
            cos, sin = np.cos(step), np.sin(step)
            # In real numbers, since NumPy's complex product may round by an entry's place.
            real, imag = (
                part.reshape(step.shape) / np.sqrt(paths) for part in (gains.real, gains.imag)
            )
            for antenna in range(antennas):
                channel.real[run, :, antenna] = real.sum(axis=2)
                channel.imag[run, :, antenna] = imag.sum(axis=2)
                real, imag = real * cos - imag * sin, real * sin + imag * cos
        return channel, None
