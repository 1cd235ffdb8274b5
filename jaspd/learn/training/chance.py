"""Telling whether a trained model does any better than chance, and why it may not."""

import math

import numpy as np

from jaspd.learn.model import FeatureModel, Model
from jaspd.learn.training.data import TrainingData
from jaspd.store.columns import input_columns

_ROWS = 1000
#: A model has learned little if it closes less than this share of the gap from chance to the
#: labels.
_LITTLE = 0.2
_ROWS_AN_OUTPUT = 20


def chance_warning(model: Model, data: TrainingData) -> str | None:
    """A warning, if the model's first pick shares few more antennas with the label than any would.

    That measure suits every kind of model, and needs neither stored rates nor a solver.
    """
    antennas, rf_chains = data.recipe.antennas, data.recipe.rf_chains
    if antennas == rf_chains:
        return None
    shared = _shared_antennas(model, data)
    # The count for a random subset is hypergeometric.
    chance = rf_chains**2 / antennas
    variance = chance * (antennas - rf_chains) ** 2 / (antennas * (antennas - 1))
    noise = 2 * math.sqrt(variance / len(shared))
    if np.mean(shared) - chance >= max(_LITTLE * (rf_chains - chance), noise):
        return None
    return (
        f"this {data.kind} model is hardly better than chance. On {len(shared):,} "
        f"validation samples its first pick has {np.mean(shared):.2f} of the label's {rf_chains} "
        f"antennas, and a random subset has {chance:.2f}. {_likely_cause(model, data)}"
    )


def _shared_antennas(model: Model, data: TrainingData) -> list[int]:
    subsets = data.recipe.subsets
    shared: list[int] = []
    for batch in data.validation.batches([*input_columns(data.recipe), "antennas"]):
        rows = batch.take(slice(_ROWS - len(shared)))
        picks = subsets.unrank(model.shortlist(rows.problem(), subsets.rf_chains, 1)[:, 0])
        shared += (subsets.mask(picks) & rows.masks).sum(axis=1).tolist()
        if len(shared) == _ROWS:
            break
    return shared


def _likely_cause(model: Model, data: TrainingData) -> str:
    options, rows, count = data.options, len(data.train), data.recipe.subset_count
    if options.feature == "user-gram":
        return "The feature user-gram cannot tell antennas apart: try the feature antenna-gram."
    if (options.l2 or 0) >= rows:
        return f"A penalty of {options.l2:g} outweighs {rows:,} training rows: lower l2."
    by_subset = isinstance(model, FeatureModel) and not model.by_antenna
    if by_subset and rows < _ROWS_AN_OUTPUT * count:
        return (
            f"It has an output for each of {count:,} subsets, and only {rows:,} training rows: "
            "use more samples, or the model lightgbm or equivariant, which score antennas."
        )
    if options.feature == "channel":
        return (
            "The raw channel takes very many rows to learn from: use more samples, or "
            "the feature antenna-gram."
        )
    if model.card.outcome.get("best_epoch") == options.epochs:
        return "It was still improving at the last epoch: allow more epochs."
    return f"{rows:,} training rows may be too few: use more samples."
