"""What a trainer is given: a dataset's training and validation splits, and the options."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

import jaspd
from jaspd.errors import InputError
from jaspd.learn.files.card import Card, TrainedOn, Usage
from jaspd.learn.files.seen import CHANNEL_COLUMNS, can_redraw, kept_hashes
from jaspd.learn.kinds import KINDS
from jaspd.learn.streaming import batch_rows, stream
from jaspd.progress import Progress
from jaspd.sources.origin import origins
from jaspd.store.dataset import Dataset
from jaspd.store.rows import Batch

#: Early stopping reads no more of the validation split than this.
MAX_VALIDATION_ROWS = 20_000


@dataclass(frozen=True)
class Options:
    """The arguments of `train` that shape a model. None leaves one to the trainer."""

    feature: str | None = None
    samples: int | None = None
    seed: int = 0
    epochs: int | None = None
    l2: float | None = None
    optimizer: str = "adam"
    soft_targets: bool = False
    linear: bool = False
    memory_gb: float = 2.0


class Split:
    """The rows that have a label, among the first `samples` of a dataset's split."""

    def __init__(self, dataset: Dataset, name: str, samples: int | None) -> None:
        self._rows = Dataset(dataset.storage, dataset.manifest, name)
        self.recipe, self._samples = dataset.recipe, samples
        self.usage = _unused()
        for batch in stream(self._rows, ["sample_id", "feasible"], samples):
            self.usage.rows += int(batch.feasible.sum())
            self.usage.left_out += int((~batch.feasible).sum())
            self.usage.last_id = int(batch.sample_ids[-1])
        if not self.usage.rows:
            cause = (
                f"none of the {self.usage.left_out:,} {name} rows read from {dataset.storage} has "
                "a feasible subset. Use more samples, or a recipe with a lower qos_mbps."
                if self.usage.left_out
                else f"{dataset.storage} has no {name} rows among its {self.recipe.samples:,} "
                "samples. Generate 100 or more, with a share for each split in split_percent."
            )
            raise InputError(f"training needs a {name} split, but {cause}")

    def __len__(self) -> int:
        return self.usage.rows

    def batches(self, columns: list[str], seed: int | None = None) -> Iterator[Batch]:
        """Stream the rows; shuffled, given a seed."""
        columns = list(dict.fromkeys([*columns, "sample_id", "feasible"]))
        if seed is None:
            batches = stream(self._rows, columns, self._samples)
        else:
            batches = self._rows.batches(batch_rows(self.recipe), columns=columns, seed=seed)
        for batch in batches:
            wanted = batch.feasible & (batch.sample_ids <= self.usage.last_id)
            if wanted.any():
                yield batch.take(wanted)


def trained_on(dataset: Dataset, train: Split, validation: Split | None = None) -> TrainedOn:
    """What a card records of the rows that training reads."""
    recipe, splits = dataset.recipe, [train] if validation is None else [train, validation]
    channels = (batch.channels for split in splits for batch in split.batches(CHANNEL_COLUMNS))
    return TrainedOn(
        name=recipe.name,
        fingerprint=dataset.manifest.fingerprint,
        recipe=recipe.identity(),
        train=train.usage,
        validation=_unused() if validation is None else validation.usage,
        origins=sorted(origins(recipe)),
        channel_hashes=None if can_redraw(recipe.identity()) else kept_hashes(channels),
    )


def versions(library: str) -> dict[str, str]:
    """What a card records of the software."""
    own = str(import_module(library).__version__)
    return {"jaspd": jaspd.__version__, "numpy": np.__version__, library: own}


def _unused() -> Usage:
    return Usage(rows=0, left_out=0, last_id=-1)


class TrainingData:
    """One model's training. It has no way to the test split."""

    def __init__(self, kind: str, dataset: Dataset, options: Options, quiet: bool) -> None:
        self.kind, self.options, self.quiet, self.recipe = kind, options, quiet, dataset.recipe
        self.train = Split(dataset, "train", options.samples)
        self.validation = Split(dataset, "validation", MAX_VALIDATION_ROWS)
        self.trained_on = trained_on(dataset, self.train, self.validation)

    def setting(self, name: str, default: Any) -> Any:
        """An option, or the trainer's default for it, which the card will then record."""
        if getattr(self.options, name) is None:
            self.options = replace(self.options, **{name: default})
        return getattr(self.options, name)

    def progress(self, total: int, noun: str) -> Progress:
        """A display for up to `total` epochs or the like."""
        return Progress(f"training {self.kind}", total, f"{noun} at most", quiet=self.quiet)

    def card(self, **fields: Any) -> Card:
        """The card of the model that this made; `fields` add to it, or override it."""
        kind = KINDS[self.kind]
        options, recipe = asdict(self.options), self.recipe
        users = recipe.user_slots if recipe.user_slots > recipe.rf_chains else None
        observed = None if recipe.observed is None else recipe.observed.nonzero()[0].tolist()
        known: dict[str, Any] = {
            "observed": observed,
            "objective": recipe.objective,
            "problem_features": list(recipe.setting.features),
            "users": users,
            "kind": self.kind,
            "antennas": self.recipe.antennas,
            "rf_chains": self.recipe.rf_chains,
            "feature": self.options.feature,
            "datasets": [self.trained_on],
            "options": {name: options[name] for name in ("samples", "seed", *kind.options)},
            "versions": versions(kind.library),
        }
        return Card(**known | fields)
