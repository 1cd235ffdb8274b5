"""Anyone's antennas or precoders, against a dataset's labels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from jaspd.arrays import IntArray
from jaspd.errors import InputError, unknown
from jaspd.learn.evaluation import (
    Evaluation,
    columns_to_score,
    fully_sounded,
    picks_of,
    score_picks,
    solver_to_score,
    stream,
)
from jaspd.learn.model_files import PathLike
from jaspd.learn.observation import selector_for
from jaspd.precoding.solvers import SOLVERS
from jaspd.problem.arguments import numbers, require
from jaspd.problem.labels import antennas_to_labels
from jaspd.progress import say
from jaspd.scoring.comparison.compare import gives_true_rates, notes_on_labels, serving_baselines
from jaspd.scoring.scores import mistakes
from jaspd.scoring.scores.precoders import measured, solved
from jaspd.scoring.scores.predictions import Predictions, as_array, read_predictions
from jaspd.scoring.scores.results import Score
from jaspd.store.columns import best_column, input_columns, rate_columns
from jaspd.store.dataset import Dataset, load
from jaspd.store.rows import Batch, Rows
from jaspd.store.splits import SPLITS

#: The solvers that precoders are set beside, unless others are named.
PRECODER_BASELINES = ("mrt", "zf", "rzf", "wmmse")

#: From some rows and their predictions, to arrays with an entry for each.
Method = Callable[[Batch, Predictions], dict[str, Any]]


def score(
    dataset: PathLike | Rows,
    antennas: ArrayLike | None = None,
    masks: ArrayLike | None = None,
    scores: ArrayLike | None = None,
    precoders: ArrayLike | None = None,
    *,
    sample_ids: ArrayLike | None = None,
    one_based: bool = False,
    scaled: bool = False,
    rescale: bool = False,
    baselines: Sequence[str] | None = (),
    name: str = "predictions",
    check: bool = True,
    seed: int = 0,
    allow_code: bool = False,
) -> Score:
    """Score a choice of antennas, precoders, or both. Arrays may be NumPy's or torch's.

    A subset with no precoder gets that of the dataset's solver. A precoder is measured as it is,
    and scores 0 if it breaks a limit.

    Args:
        dataset: What `jaspd.load` returned, or some of its rows. A path means its test split.
        antennas: (samples, M), counted from 0; or (samples, shortlist, M), of which the best
            counts. A row of -1s is no answer.
        masks: (samples, N), with 1 on the M antennas chosen.
        scores: (samples, N). The M highest antennas are chosen (ties: the first).
        precoders: (samples, M, K), in sqrt(W). Row m feeds `antennas[:, m]`, or the m-th lowest
            antenna of a mask or of scores; with none of those, of the label. Or (samples, N, K),
            with zeros off the chosen antennas. User k receives `h_k @ w`.
        sample_ids: (samples,), each row's sample: any of the dataset's, in any order. By default
            the rows are all of its samples, in its order.
        one_based: `antennas` count from 1, as in MATLAB, and 0s are no answer.
        scaled: `precoders` are for a budget of 1, as goes with `scaled_channel`.
        rescale: Scale a precoder that passes a power limit back to it, and drop its rows off the
            chosen antennas. It still counts among the violations.
        baselines: Untrained selectors to score too; or, with `precoders`, solvers to run on the
            same antennas. None takes all that suit the dataset.
        name: Of its row in the table.
        check: Refuse what looks shuffled, 1-based, transposed, conjugated or in the other unit.
        seed: For the baselines that draw.
        allow_code: Solve subsets with the dataset's solver even if that is someone's own code.

    Returns:
        A `Score`: `percent` of the labels' value, the `mean` in the objective's unit, and the
        number of `violations`. Its `table()` sets them beside the baselines.

    >>> test = jaspd.load("datasets/paper", "test")
    >>> result = jaspd.score(test, test.antennas, precoders=test.precoders)
    >>> round(result.percent, 2), result.violations
    (100.0, 0)
    """
    rows = dataset if isinstance(dataset, Rows) else load(dataset, "test")
    named = {"antennas": antennas, "masks": masks, "scores": scores, "precoders": precoders}
    arrays = {key: as_array(key, values) for key, values in named.items() if values is not None}
    if not arrays:
        raise InputError("there is nothing to score: give antennas, masks, scores or precoders.")
    if (scaled or rescale) and precoders is None:
        raise InputError("scaled and rescale describe precoders, but there are none.")
    places = _places(rows, arrays, sample_ids)
    given = read_predictions(rows.recipe, arrays, one_based)
    samples = _Samples(rows, places, given)
    notes = _notes(rows, given)
    if check:
        some, identified = samples.spread(mistakes.SAMPLES), sample_ids is not None
        if doubt := mistakes.refuse_mistakes(*some, scaled=scaled, identified=identified):
            mistakes.refuse_reordered_labels(rows, given)
            say(f"warning: {doubt}")
            notes.append(doubt[0].upper() + doubt[1:])
    wanted = [baselines] if isinstance(baselines, str) else baselines
    if precoders is None:
        own, others = _selecting(rows, wanted, seed, allow_code, notes)
    else:
        own, others = _precoding(rows, wanted, scaled, rescale)
    beside = {other: samples.score(other, method) for other, method in others.items()}
    return replace(samples.score(name, own), baselines=beside, notes=tuple(notes))


@dataclass(frozen=True)
class _Samples:
    """Predictions, and the place of each among the rows."""

    rows: Rows
    places: IntArray
    given: Predictions

    def score(self, name: str, method: Method) -> Score:
        recipe = self.rows.recipe
        columns = columns_to_score(recipe, recipe.csi_nmse_db is not None)
        if self.given.precoders is not None:
            columns = [column for column in columns if column not in rate_columns(recipe)]
        columns += ["sample_id", "feasible", "antennas", best_column(recipe)]
        parts = [
            method(batch, self.given.take(at))
            | {"at": at, "sample_ids": batch.sample_ids}
            | ({"bounds": batch.bounds} if recipe.prove else {})
            for batch, at in self._batches([*columns, *["bound"] * bool(recipe.prove)])
        ]
        fields = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        order = fields.pop("at").argsort()
        fields = {key: values[order] for key, values in fields.items()}
        own: Any = {k: fields.pop(k) for k in ("sample_ids", "broken", "bounds") if k in fields}
        size = 1 if self.given.antennas is None else self.given.antennas.shape[1]
        found = Evaluation((size,), objective=recipe.objective, **fields)
        if self.given.on_labels_antennas:
            found = fully_sounded(found, recipe)
        return Score(name, found, **own)

    def spread(self, count: int) -> tuple[Batch, Predictions]:
        """About so many of the samples, from first to last."""
        at, recipe = np.arange(0, len(self.places), -(-len(self.places) // count)), self.rows.recipe
        inputs = [*input_columns(recipe), *["power_spent_w"] * recipe.goal.counts_circuits]
        some = _Samples(self.rows, self.places[at], self.given.take(at))
        parts = list(some._batches(columns := ["feasible", "antennas", *inputs]))
        table = pa.concat_tables(batch.to_arrow(columns) for batch, _ in parts)
        return Batch(recipe, table), some.given.take(np.concatenate([at for _, at in parts]))

    def _batches(self, columns: list[str]) -> Iterator[tuple[Batch, IntArray]]:
        owners, start = np.full(len(self.rows), -1), 0
        owners[self.places] = np.arange(len(self.places))
        for batch in stream(self.rows, list(dict.fromkeys(columns)), int(self.places.max()) + 1):
            at, start = owners[start : start + len(batch)], start + len(batch)
            if (wanted := at >= 0).any():
                yield batch if wanted.all() else batch.take(wanted), at[wanted]


def _places(rows: Rows, arrays: dict[str, NDArray[Any]], sample_ids: ArrayLike | None) -> IntArray:
    """Each prediction's place among the rows."""
    split = rows.split if isinstance(rows, Dataset) else None
    what = f"the {split} split" if split else "the dataset"
    if not len(rows):
        raise InputError(f"{what} has no samples to score.")
    places, count = np.arange(len(rows)), f"{what} has {len(rows):,} samples"
    if sample_ids is not None:
        ids = numbers("sample_ids", as_array("sample_ids", sample_ids))
        if not ids.size or ids.size not in (1, *ids.shape):
            raise InputError(f"sample_ids has shape {ids.shape}, but needs one id for each row.")
        ids, order = ids.ravel(), rows.sample_ids.argsort()
        places = order[np.searchsorted(rows.sample_ids[order], ids).clip(max=len(rows) - 1)]
        rule = f"ids of {what}, as in its column sample_id, and not places in it"
        require("sample_ids", ids, rows.sample_ids[places] == ids, rule)
        if (times := np.bincount(places)).max() > 1:
            twice = rows.sample_ids[times.argmax()]
            raise InputError(f"sample_ids has {twice} more than once. Score each sample once.")
        count = f"sample_ids has {len(ids):,}"
    for name, values in arrays.items():
        if values.shape[:1] != places.shape:
            hint = "To score only some samples, pass their sample_ids."
            counts = rows.manifest.counts if isinstance(rows, Dataset) else {}
            if len(places) in values.shape[1:]:
                hint = "Samples go on the first axis: transpose it, or in MATLAB use permute."
            elif fits := [s for s in SPLITS if values.shape[:1] == (counts.get(s),)]:
                hint = f"That fits the {' or the '.join(fits)} split: load it, or give --split."
            raise InputError(f"{name} has shape {values.shape}, but {count}. {hint}")
    return places


def _notes(rows: Rows, given: Predictions) -> list[str]:
    recipe = rows.recipe
    notes = notes_on_labels(recipe)
    if given.on_labels_antennas and recipe.subset_count > 1:
        notes.append("The precoders were taken to be on the labels' antennas.")
    if isinstance(rows, Dataset) and rows.split != "test":
        notes.append(f"These samples are of {f'the {rows.split}' if rows.split else 'any'} split.")
    return notes


def _selecting(
    rows: Rows, wanted: Sequence[str] | None, seed: int, allow_code: bool, notes: list[str]
) -> tuple[Method, dict[str, Method]]:
    recipe = rows.recipe
    true_rates = gives_true_rates(recipe, allow_code, notes)
    solver = solver_to_score(recipe, allow_code, true_rates)

    def method(name: str | None) -> Method:
        selector = None if name is None else selector_for(name, rows, seed)

        def run(batch: Batch, given: Predictions) -> dict[str, Any]:
            assert given.antennas is not None
            labels = antennas_to_labels(given.antennas, recipe.antennas)
            pick = (lambda *_: labels) if selector is None else picks_of(selector, recipe)
            fields = score_picks(pick, batch, [labels.shape[1]], solver, true_rates)
            demanding = batch.feasible & batch.min_rate.any(axis=1)
            missed = np.isnan(fields["rates"]) & demanding[:, None]
            return fields | {"broken": missed & [False, False, True]}

        return run

    names = [] if wanted is not None and not len(wanted) else serving_baselines(wanted, rows, notes)
    return method(None), {name: method(name) for name in names}


def _precoding(
    rows: Rows, wanted: Sequence[str] | None, scaled: bool, rescale: bool
) -> tuple[Method, dict[str, Method]]:
    setting = rows.recipe.setting
    if wanted is None:
        wanted = [name for name in PRECODER_BASELINES if SOLVERS[name].supports(setting)]

    def method(name: str) -> Method:
        if name not in SOLVERS:
            raise unknown("solver", name, SOLVERS)
        SOLVERS[name].require(setting)
        return lambda batch, given: measured(batch, solved(batch, given, SOLVERS[name]))

    def own(batch: Batch, given: Predictions) -> dict[str, Any]:
        return measured(batch, given, scaled, rescale)

    return own, {name: method(name) for name in wanted}
