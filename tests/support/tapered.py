"""A model of fading with a key of its own, as a file in jaspd/radio/fading/ would have it."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from jaspd.errors import InputError
from jaspd.parsing import real
from jaspd.radio.fading.model import Fading
from jaspd.radio.streams import Stream, uniforms


@dataclass(frozen=True)
class Tapered(Fading):
    taper: Annotated[float, real(0, 1)] | None = None

    def check(self):
        if self.taper is None:
            raise InputError("fading: tapered needs taper.")

    def draw(self, seed, ids, counts):
        phases = np.exp(2j * np.pi * uniforms(seed, Stream.FADING, ids, self.users))
        return phases[:, :, None] * self.taper ** np.arange(self.antennas), None
