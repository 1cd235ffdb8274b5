"""The tasks, which tasks.yaml defines."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml

from jaspd.errors import unknown
from jaspd.radio.fading import THREE_GPP

TRAIN, TEST = "train", "test"
#: The training set has seed 0. Test sets share another, so a shift keeps the fading where it can.
_TEST_SEED = 2020
#: A proof leaves an audit nothing to find.
_PROVEN = {"prove": 0.001, "audit_pairs": 0}


@dataclass(frozen=True)
class BenchmarkTask:
    """A problem to compare methods on. Any change to its samples needs a new `version`.

    Attributes:
        recipe: The keys of its main test set.
        samples: For `full` and for `quick`: how many the training set and each test set have.
        shifts: For each other test set, the keys that differ.
        training: The keys in which the training set differs.
        baselines: Untrained methods, by name. The first is the search that made the labels.
        models: For each kind that is trained, the options of its trainer, for `full` and `quick`.
    """

    name: str
    version: int
    about: str
    recipe: dict[str, Any]
    samples: dict[str, tuple[int, int]]
    shifts: dict[str, dict[str, Any]]
    baselines: dict[str, str]
    models: dict[str, dict[str, dict[str, Any]]]
    training: dict[str, Any] = field(default_factory=dict)

    @property
    def title(self) -> str:
        """Its name and version, as cited and as its folder is called."""
        return f"{self.name}-v{self.version}"

    @property
    def test_sets(self) -> list[str]:
        """Their names, the main one first."""
        return [TEST, *self.shifts]

    def recipes(self, size: str) -> dict[str, dict[str, Any]]:
        """The keys of each of its datasets, by name, at the size `full` or `quick`."""
        train, test = self.samples[size]
        tested = {"samples": test, "seed": _TEST_SEED, "split_percent": [0, 0, 100]}
        changes = {TRAIN: {"samples": train, "split_percent": [90, 10, 0]} | self.training}
        changes |= {name: tested | self.shifts.get(name, {}) for name in self.test_sets}
        return {
            name: _PROVEN | self.recipe | keys | {"name": f"{self.title}-{name}"}
            for name, keys in changes.items()
        }

    def lacks(self) -> str | None:
        """Why its datasets cannot be made here; None if they can."""
        fadings = {keys.get("fading") for keys in self.recipes("quick").values()}
        if fadings.isdisjoint(THREE_GPP) or find_spec("sionna"):
            return None
        return (
            "its 3GPP channels are drawn by Sionna, which is not installed. Install jaspd's sionna "
            "extra: pip install 'jaspd[sionna]', or pip install '.[sionna]' in a checkout."
        )


@cache
def all_tasks() -> dict[str, BenchmarkTask]:
    """Every task, by name."""
    defined = yaml.safe_load(Path(__file__).with_name("tasks.yaml").read_text())
    for fields in defined.values():
        fields["baselines"] = {m.split("=")[0]: m.split("=")[-1] for m in fields["baselines"]}
    return {name: BenchmarkTask(name, **fields) for name, fields in defined.items()}


def tasks_named(names: str | Iterable[str] | None) -> list[BenchmarkTask]:
    """The tasks with these names, which may end in their versions; all for none."""
    known = all_tasks() | {task.title: task for task in all_tasks().values()}
    wanted = [names] if isinstance(names, str) else list(names or all_tasks())
    for name in wanted:
        if name not in known:
            raise unknown("task", name, known)
    return list({known[name].name: known[name] for name in wanted}.values())
