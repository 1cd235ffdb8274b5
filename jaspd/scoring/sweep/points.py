"""The points of a sweep: a recipe for each value of its key, and the samples that they share."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from jaspd.errors import InputError, unknown
from jaspd.precoding.solver import Solver
from jaspd.problem.samples import Samples
from jaspd.recipe.keys import Recipe
from jaspd.recipe.reading import RIVALS, RecipeLike, load_solver
from jaspd.recipe.values import Span
from jaspd.sources.drawn import draw_users, open_drawn, with_budget
from jaspd.sources.estimated import estimated
from jaspd.sources.opening import open_given
from jaspd.sources.source import ChannelSource
from jaspd.user_code.function import names_code

#: Keys that decide only how a dataset is labelled or stored.
_OF_DATASETS = ("selector", "prove", "keep_rates", "shard_rows", "audit_pairs")
_MOST_POINTS = 1000
_NUMBER = r"\s*([-+]?\d+(?:\.\d+)?)\s*"
#: The models under which the first antennas of a long array are a short array.
_LINEAR = ("rayleigh", "multipath")


@dataclass(frozen=True)
class Point:
    """One value of the key.

    Attributes:
        value: As it was written.
        solver: The recipe's, for the methods that name none.
        drawn_as: The recipe whose random numbers its channels have.
    """

    value: str
    source: ChannelSource
    solver: Solver
    drawn_as: Recipe

    @property
    def recipe(self) -> Recipe:
        """Its recipe, with nothing left open."""
        return self.source.recipe


def read_vary(vary: str | Mapping[str, Iterable[Any]]) -> tuple[str, list[Any]]:
    """The key and its values, from `KEY=A,B,C`, `KEY=FIRST:STEP:LAST` or `{key: values}`."""
    if isinstance(vary, str) and "=" in vary:
        vary = dict([vary.split("=", 1)])
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError(f"--vary takes one key and its values, as in snr_db=0,10,20, not {vary}.")
    [(key, given)] = vary.items()
    key = key.strip().lower().replace("-", "_")
    if key not in Recipe.model_fields:
        raise unknown("key", key, Recipe.model_fields)
    if key in (*_OF_DATASETS, "name", "samples", "split_percent") or key.endswith("_sha256"):
        raise _no_effect(key)
    if isinstance(given, str):
        # A comma inside brackets belongs to a list with a value for each user.
        given = [v for part in re.split(r",(?![^\[]*\])", given) for v in _steps(part.strip())]
    values = list(given) if isinstance(given, Iterable) else [given]
    if not 0 < len(values) <= _MOST_POINTS or any(v is None or str(v) == "" for v in values):
        raise InputError(f"{key} needs from 1 to {_MOST_POINTS:,} values, none of them empty.")
    return key, values


def _no_effect(key: str) -> InputError:
    hint = " Name selectors in --methods." * (key == "selector")
    return InputError(f"{key} changes no method's result on a sample, so a sweep refuses it.{hint}")


def _steps(text: str) -> list[str]:
    if not (found := re.fullmatch(":".join([_NUMBER] * 3), text)):
        return [text]
    first, step, last = map(Decimal, found.groups())
    if not step or not 0 <= (last - first) / step < _MOST_POINTS:
        raise InputError(f"{text} is not FIRST:STEP:LAST with 1 to {_MOST_POINTS:,} values.")
    return [str(first + step * count) for count in range(int((last - first) / step) + 1)]


def open_points(
    recipe: RecipeLike,
    keys: Mapping[str, Any],
    key: str,
    values: list[Any],
    allow_code: bool,
    stack: ExitStack,
) -> list[Point]:
    """Settle the recipe at every value. `stack` closes the files that this opens."""
    for name in filter(keys.__contains__, _OF_DATASETS):
        raise _no_effect(name)
    for name in filter(keys.__contains__, (key, *RIVALS.get(key, ()))):
        raise InputError(f"{key} is varied, so {name} cannot be set as well. Remove it.")
    points: list[Point] = []
    for value in values:
        text = getattr(value, "__name__", None) or str(value)
        try:
            # No rates are stored, so the limit on storing them does not apply. Nor are any bounds.
            at_point = {"keep_rates": 1, "prove": 0, **keys, key: value}
            source, function = open_given(recipe, at_point, allow_code)
            stack.callback(source.close)
            settled, solver = load_solver(source.recipe, allow_code, function)
        except InputError as error:
            raise InputError(f"at {key} = {text}: {error}") from None
        for other in points:
            if other.value == text or other.recipe.digest() == settled.digest():
                raise InputError(f"{key} = {other.value} and {text} are one point. Give it once.")
        points.append(Point(text, replace(source, recipe=settled), solver, settled))
    if len({point.recipe.samples for point in points}) > 1:
        raise InputError("the points have different numbers of samples. Give --samples.")
    return _with_shared_fading(points)


def _with_shared_fading(points: list[Point]) -> list[Point]:
    """Where the points differ in size, draw the largest, and give each its first rows and columns.

    Any other key leaves the random numbers as they are.
    """
    first = points[0].recipe
    sizes = {(point.recipe.drawn_users, point.recipe.antennas) for point in points}
    users, antennas = map(max, zip(*sizes, strict=True))
    one_array = all(size[1] == antennas for size in sizes)
    nests = one_array or (first.fading in _LINEAR and first.access_points is None)
    if len(sizes) == 1 or not nests or first.channels is not None or names_code(first.fading):
        return points
    largest = first.model_copy(
        update={
            "antennas": antennas,
            "users": Span(users, users),
            **dict.fromkeys(("snr_db", "csi_nmse_db")),
            **dict.fromkeys(("min_rate", "weights"), Span(0.0, 0.0)),
        }
    )
    whole = open_drawn(largest).read
    return [
        replace(p, source=replace(p.source, read=partial(_part, whole, p.recipe)), drawn_as=largest)
        for p in points
    ]


def _part(whole: Callable[[range], Samples], recipe: Recipe, ids: range) -> Samples:
    drawn, users, slots = whole(ids), draw_users(recipe, ids), recipe.user_slots
    real = np.arange(slots) < users[:, None]
    channel = np.where(real[:, :, None], drawn.channels[:, :slots, : recipe.antennas], 0)
    distance = None if drawn.distance_m is None else drawn.distance_m[:, :slots]
    return estimated(recipe, ids, with_budget(recipe, ids, channel, users, distance))
