"""One task's files: its datasets, its models and its rows."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from jaspd.atomic import written_aside
from jaspd.errors import InputError
from jaspd.learn.kinds import KINDS, PRECODER, require_library
from jaspd.learn.model_files import read_card
from jaspd.learn.train import train
from jaspd.progress import say
from jaspd.scoring.benchmark.results import ADDED, BASELINE, MODEL, REFERENCE, TaskResult
from jaspd.scoring.benchmark.rows import Predictions, Row, row_of
from jaspd.scoring.benchmark.statistics import recorded, require_as_recorded
from jaspd.scoring.benchmark.tasks import TRAIN, Task
from jaspd.scoring.methods import Method, MethodLike, read_method
from jaspd.store.dataset import Dataset, load


def dataset_path(root: Path, task: Task, name: str) -> Path:
    """Where one of a task's datasets is."""
    return root / task.title / "datasets" / name


class TaskFolder:
    """Each model and each row is a file of its own, written whole."""

    def __init__(self, root: Path, task: Task, size: str, quiet: bool) -> None:
        self.task, self._root, self._size, self._quiet = task, root, size, quiet
        self._path = root / task.title

    def check(self) -> None:
        """Hold each dataset to the record."""
        found = {
            name: require_as_recorded(self._dataset(name), expected)
            for name, expected in recorded()[self.task.title][self._size].items()
        }
        _store(self._path / "statistics.json", found)

    def fill(self) -> dict[str, str]:
        """Make the rows that are missing. Gives the models that lack a library, and why."""
        task, done, skipped = self.task, {row["name"] for row in self._rows()}, {}
        for number, (name, method) in enumerate(task.baselines.items()):
            if name not in done:
                self.keep(self.score(read_method(method, name), BASELINE if number else REFERENCE))
        for kind in (kind for kind in task.models if kind not in done):
            try:
                require_library("torch" if kind == PRECODER else KINDS[kind].library, "it")
            except InputError as error:
                skipped[f"The model {kind}"] = str(error)
            else:
                self.keep(self.score(read_method(self._model(kind), kind), MODEL))
        return skipped

    def score(self, method: Method | Predictions, kind: str) -> Row:
        """A method's row."""
        self._say(f"scoring {method.name}")
        tests = {name: self._dataset(name, "test") for name in self.task.test_sets}
        row = row_of(method, kind, self.task, tests)
        return row if kind == ADDED else row | {"made_by": self._definitions()[method.name]}

    def keep(self, row: Row) -> None:
        """Put a row in the place of any of its name. A user's with no figures leaves none there."""
        name = row["name"]
        plain = "".join(c if c.isalnum() and c.isascii() else "-" for c in name[:40])
        digest = hashlib.sha256(os.fsencode(name)).hexdigest()[:8]
        path = self._path / "rows" / f"{plain}-{digest}.json"
        if row["figures"] or row["kind"] != ADDED:
            _store(path, row)
        else:
            path.unlink(missing_ok=True)

    def result(self) -> TaskResult | None:
        """Its table, with jaspd's rows first; None if it has not been run."""
        order, statistics = (
            [*self.task.baselines, *self.task.models],
            self._path / "statistics.json",
        )
        rows = sorted(self._rows(), key=lambda row: [*order, row["name"]].index(row["name"]))
        found = next(_read([statistics]), None)
        return TaskResult(self.task, found, rows) if rows and found else None

    def _dataset(self, name: str, split: str | None = None) -> Dataset:
        return load(dataset_path(self._root, self.task, name), split)

    def _model(self, kind: str) -> MethodLike:
        path, options = self._path / "models" / kind, self.task.models[kind][self._size]
        dataset = self._dataset(TRAIN)
        if not _holds(path, kind, dataset, options):
            self._say(f"training {kind}")
            if kind == PRECODER:
                from jaspd.learn.precoder import train_precoder

                train_precoder(dataset, path, quiet=True, **options)
            else:
                train(dataset, kind, path, quiet=True, **options)
        return ("exhaustive", path) if kind == PRECODER else path

    def _definitions(self) -> dict[str, Any]:
        """For each of jaspd's own rows, its method or its model's options."""
        models = {kind: options[self._size] for kind, options in self.task.models.items()}
        return self.task.baselines | models

    def _rows(self) -> Iterator[Row]:
        """The users' rows, and those of jaspd's that were made as the task now says."""
        ours = self._definitions()
        for row in _read(sorted((self._path / "rows").glob("*.json"))):
            if row["kind"] == ADDED or (row["name"], row.get("made_by")) in ours.items():
                yield row

    def _say(self, doing: str) -> None:
        if not self._quiet:
            say(f"{self.task.title}: {doing}")


def _holds(path: Path, kind: str, dataset: Dataset, options: dict[str, Any]) -> bool:
    """Whether a file is this model, and not one that was trained in another way since."""
    try:
        card = read_card(path)
    except InputError:
        return False
    wanted = {"seed": 0, "samples": None} | options
    return (
        card.kind == kind
        and [source.fingerprint for source in card.datasets] == [dataset.manifest.fingerprint]
        and all(card.options.get(name) == value for name, value in wanted.items())
    )


def _read(paths: list[Path]) -> Iterator[Any]:
    for path in paths:
        with suppress(FileNotFoundError, ValueError):  # A damaged file counts as missing.
            yield json.loads(path.read_bytes())


def _store(path: Path, content: Any) -> None:
    with written_aside(path) as draft:
        draft.write_text(json.dumps(content, indent=1))
