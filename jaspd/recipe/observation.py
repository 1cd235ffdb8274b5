"""The key `observed_antennas`: how many antennas selectors see, or which."""

from typing import Any

import numpy as np

from jaspd.arrays import BoolArray
from jaspd.errors import InputError
from jaspd.problem.subsets import MAX_ANTENNAS
from jaspd.recipe.values import is_none, number

Observed = int | tuple[int, ...]


def count_or_list(value: Any) -> Observed | None:
    """A count, or ascending indices from a list or from text such as `0,3,4`."""
    if value is None or is_none(value):
        return None
    if isinstance(value, str) and ("," in value or "[" in value):
        value = value.strip("[]() ").replace(",", " ").split()
    if not isinstance(value, list | tuple | range | np.ndarray):
        return number(value, 1, MAX_ANTENNAS, whole=True)
    places = sorted(number(place, 0, MAX_ANTENNAS, whole=True) for place in value)
    if not places or len(set(places)) < len(places):
        raise ValueError("must be a count, or a list of distinct antennas")
    return tuple(places)


def as_written(value: Observed | None) -> Any:
    """The value as JSON and YAML hold it."""
    return list(value) if isinstance(value, tuple) else value


def check_observed(given: Observed | None, antennas: int) -> None:
    """Refuse antennas that the array lacks, and a key that hides none."""
    if isinstance(given, tuple) and given[-1] >= antennas:
        raise InputError(
            f"observed_antennas has {given[-1]}, but antennas count from 0 to {antennas - 1}."
        )
    if given is not None and (given if isinstance(given, int) else len(given)) >= antennas:
        raise InputError(f"observed_antennas hides none of the {antennas} antennas. Remove it.")


def observed_mask(given: Observed, antennas: int) -> BoolArray:
    """(antennas,). A count spreads them evenly, from the first antenna to the last."""
    places = np.linspace(0, antennas - 1, given).round() if isinstance(given, int) else given
    return np.isin(np.arange(antennas), places)
