"""A user's function as a model of fading."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaspd.arrays import IntArray
from jaspd.errors import RunError
from jaspd.radio.fading.model import Drawn, Fading
from jaspd.radio.streams import Stream, seeds


@dataclass(frozen=True)
class UsersFading(Fading):
    """Calls a `UserFunction` for each sample, as `function(random, users, antennas)`."""

    function: Any = None

    def draw(self, seed: int, ids: range, counts: IntArray) -> Drawn:
        channel = np.zeros((len(ids), self.users, self.antennas), np.complex128)
        who = f"the fading model {self.function.name}"
        for row, (sample, count) in enumerate(zip(ids, counts.tolist(), strict=True)):
            random = np.random.default_rng(seeds(seed, Stream.USERS_FADING, sample))
            shape = count, self.antennas
            channel[row, :count] = self.function.array_from(
                random, *shape, who=who, axes="users, antennas", shape=shape
            )
        if not (finite := np.isfinite(channel).all(axis=(1, 2))).all():
            raise RunError(f"{who} returned NaN or infinity for sample {ids[finite.argmin()]}.")
        return channel, None
