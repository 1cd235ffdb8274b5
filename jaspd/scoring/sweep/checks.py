"""What a sweep refuses before any work."""

from collections.abc import Iterator

import numpy as np

from jaspd.arrays import chunks
from jaspd.errors import InputError
from jaspd.learn.seen import seen_channels
from jaspd.scoring.methods import Method
from jaspd.scoring.sweep import units
from jaspd.scoring.sweep.points import Point

#: The most rows of samples.csv. All are held in memory.
_MOST_ROWS = 2 * 10**7


def require_runnable(
    key: str, points: list[Point], methods: list[Method], split: str | None
) -> list[str]:
    """Refuse, all at once, each method that cannot be run fairly at some point. Gives warnings."""
    refusals: dict[tuple[str, str], list[str]] = {}
    notes: list[str] = []
    samples = points[0].recipe.samples
    if samples * len(points) * len(methods) > _MOST_ROWS:
        raise InputError(
            f"{len(points)} points, {len(methods)} methods and {samples:,} samples make more than "
            f"{_MOST_ROWS:,} results. Lower --samples."
        )
    counts = {units.in_split(p.recipe, range(samples), split).sum() for p in points}
    if len(counts) > 1 or 0 in counts:
        raise InputError(
            f"for the split {split}, give it a share, and --samples a multiple of 100."
        )
    for point in points:
        first = point.source.read(range(1)).problem()
        for method in methods:
            try:
                method.require(first, point.recipe, point.solver)
                notes += _require_unseen(method, point, split)
            except InputError as error:
                refusals.setdefault((method.name, str(error)), []).append(point.value)
    if refusals:
        lines = [
            f"{name} at {key} = {', '.join(at)}: {why}" for (name, why), at in refusals.items()
        ]
        raise InputError("\n  ".join(["nothing was run, since some methods cannot be:", *lines]))
    return notes


def _require_unseen(method: Method, point: Point, split: str | None) -> Iterator[str]:
    recipe, every = point.recipe, range(point.recipe.samples)
    used = units.in_split(recipe, every, split)
    for source in method.trained_on:
        runs = chunks(len(every), units.ENTRIES / (recipe.user_slots * recipe.antennas))
        batches = (point.source.read(every[run]).channels[used[run]] for run in runs)
        seen, doubt = seen_channels(source, point.drawn_as, np.flatnonzero(used), batches)
        if seen.any():
            way = "Give another --seed" if recipe.channels is None else "Give other --channels"
            raise InputError(
                f"it was trained on {seen.sum():,} of these {len(seen):,} channels, in the dataset "
                f"{source.name}. {way}{', or --split test' * (split != 'test')}."
            )
        if doubt:
            yield f"warning: {method.name} may have been trained on these channels: {doubt}."
