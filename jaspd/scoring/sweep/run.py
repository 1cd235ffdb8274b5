"""Check a sweep, run what is missing of it on the farm, and write its tables and figures."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import jaspd
from jaspd.errors import InputError, require_whole, unknown
from jaspd.farm.generate import checked_farm, executors
from jaspd.progress import say
from jaspd.recipe.keys import Recipe
from jaspd.recipe.reading import RecipeLike, given_value, without_none
from jaspd.recipe.yaml_file import find_recipe, read_entries
from jaspd.scoring.folder import METHODS, can_draw, claimed
from jaspd.scoring.methods import Method, MethodLike, read_methods
from jaspd.scoring.sweep import units
from jaspd.scoring.sweep.checks import require_runnable
from jaspd.scoring.sweep.points import Point, open_points, read_vary
from jaspd.scoring.sweep.result import Sweep
from jaspd.scoring.sweep.resuming import require_unchanged
from jaspd.scoring.sweep.work import Work, sample_seconds
from jaspd.store.io.reports import require_replaceable, write_reports
from jaspd.store.splits import SPLITS

#: Samples a point, for drawn channels. A recipe's own `samples` is meant for training.
SAMPLES = 1000
TABLES = ("sweep.csv", "samples.csv")
FIGURES = ("sweep.png", "sweep.pdf", "cdf.png", "cdf.pdf")


def sweep(
    recipe: RecipeLike,
    vary: str | Mapping[str, Iterable[Any]],
    methods: str | Iterable[MethodLike],
    out: str | os.PathLike[str] | None = None,
    *,
    shortlist: int = 1,
    split: str | None = None,
    cdf_at: Any = None,
    workers: int | None = None,
    address: str | None = None,
    deadline: float | None = None,
    quiet: bool = False,
    allow_code: bool = False,
    **keys: Any,
) -> Sweep:
    """Run several methods on the same channels, at each value of one recipe key.

    Args:
        recipe: A YAML file, a built-in name, a mapping or a `Recipe`.
        vary: `{key: values}`, `KEY=A,B,C` or `KEY=FIRST:STEP:LAST`, in the key's own unit.
        methods: Each is `SELECTOR` or `SELECTOR+SOLVER`; a model; an object with a `shortlist`
            method; or a pair of a selector and a solver. A mapping gives them names.
        out: A folder for the tables, the figures and the finished work, from which the same call
            resumes. With None, nothing is kept.
        shortlist: How many subsets a selector that ranks them puts forward.
        split: Use only the samples of `train`, `validation` or `test`; all by default.
        cdf_at: The value of the key at which the CDF is drawn; the middle one by default.
        workers, address, deadline, quiet, allow_code: As in `generate`.
        **keys: Recipe keys, laid over the recipe. `samples` is 1,000 for drawn channels.

    Returns:
        A `Sweep`. Its `mean`, `margin` and `outage` are (points, methods), and its `values` are
        (points, methods, samples), in the objective's unit.

    >>> found = jaspd.sweep(
    ...     "rayleigh", "snr_db=0,10", ["exhaustive", "norm+zf"], samples=50, workers=0, quiet=True
    ... )
    >>> found.mean.round(1).tolist()  # bit/s/Hz
    [[4.1, 2.0], [11.8, 7.6]]
    """
    require_whole("shortlist", shortlist)
    if split not in (None, *SPLITS):
        raise unknown("split", split, SPLITS)
    address = checked_farm(address, workers, deadline=deadline)
    (key, values), chosen = read_vary(vary), read_methods(methods, int(shortlist))
    if not chosen:
        raise InputError("a sweep needs at least one method, such as exhaustive.")
    keys = without_none(keys)
    if "samples" not in keys and key != "channels" and _needs_a_count(recipe, keys):
        keys["samples"] = SAMPLES
    with ExitStack() as stack:
        points = open_points(recipe, keys, key, values, allow_code, stack)
        notes = require_runnable(key, points, chosen, split)
        drawn_at = _cdf_point(key, points, cdf_at)
        seconds = [sample_seconds(point, chosen) for point in points]
        place = stack.enter_context(TemporaryDirectory()) if out is None else out
        root = stack.enter_context(claimed(place, "sweep", _settings(key, points, chosen, split)))
        require_replaceable(root, (*TABLES, *FIGURES))
        require_unchanged(root, key, points, chosen)
        for note in dict.fromkeys([*(n for p in points for n in p.source.notes), *notes]):
            if note.startswith("warning"):
                say(note)

        work = Work(root, key, points, chosen, split, seconds, quiet)
        if work.missing:
            with executors(address, workers) as kind:
                work.finish(partial(kind, deadline=deadline))
        found = _gathered(root, key, points, chosen)
        if out is not None:
            _write(root, found, drawn_at)
    return found


def _needs_a_count(recipe: RecipeLike, keys: Mapping[str, Any]) -> bool:
    """Whether the channels are drawn, and no mapping says how many."""
    if any(given_value(recipe, keys, name) is not None for name in ("channels", "samples")):
        return False
    if isinstance(recipe, Recipe):
        return recipe.channels is None
    return not isinstance(recipe, str | Path) or "channels" not in read_entries(find_recipe(recipe))


def _cdf_point(key: str, points: list[Point], wanted: Any) -> int:
    def plain(value: Any) -> float | str:
        try:
            return float(value)
        except ValueError:
            return str(value)

    values = [plain(point.value) for point in points]
    if wanted is None:
        return len(points) // 2
    if plain(str(wanted)) not in values:
        known = ", ".join(point.value for point in points)
        raise InputError(f"--cdf-at takes one of the values of {key} ({known}), not {wanted}.")
    return values.index(plain(str(wanted)))


def _settings(
    key: str, points: list[Point], methods: list[Method], split: str | None
) -> dict[str, Any]:
    """All that decides a sample's results. The number of samples does not."""
    return {
        "key": key,
        "points": [point.value for point in points],
        "methods": [method.name for method in methods],
        METHODS: {method.name: method.identity for method in methods},
        "shortlist": methods[0].shortlist,
        "split": split,
        "recipe at the point": {point.value: point.recipe.identity() for point in points},
        "jaspd": jaspd.__version__,
    }


def _gathered(root: Path, key: str, points: list[Point], methods: list[Method]) -> Sweep:
    found = [
        units.joined(list(units.finished_units(root, number).values()), point.recipe.samples)
        for number, point in enumerate(points)
    ]
    by_sample = {name: np.stack([p[name] for p in found]) for name in ("sample_ids", "budgets")}
    names = ("status", "values", "sum_rates", "powers", "true_sum_rates", "true_values")
    return Sweep(
        key,
        tuple(point.value for point in points),
        tuple(method.name for method in methods),
        tuple(point.recipe for point in points),
        antennas=tuple(p["antennas"].swapaxes(0, 1).astype(np.int64) for p in found),
        **by_sample,
        **{name: np.stack([p[name].T for p in found]) for name in names},
    )


def _write(root: Path, found: Sweep, cdf_point: int) -> None:
    tables = zip(TABLES, (found.summary(), found.samples()), strict=True)
    texts = {name: table.to_csv(index=False, lineterminator="\n") for name, table in tables}
    write_reports(root, {name: t.encode(errors="backslashreplace") for name, t in texts.items()})
    if can_draw():
        from jaspd.scoring.sweep.plot import as_figures

        write_reports(root, as_figures(found, cdf_point))
