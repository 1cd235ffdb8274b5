"""The output folder: where each thing lives."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from jaspd.paper.settings import ANTENNAS, Sizes
from jaspd.scoring.reports.folder import load_arrays, save_arrays

#: What a step measured, sample by sample. Statistics are left to the report.
Measured = dict[str, NDArray[Any]]
#: Gives a step's measurements, by its name.
Read = Callable[[str], Measured]


@dataclass(frozen=True)
class Folder:
    """One run's files. `noise` is always a key of `NOISES`."""

    root: Path
    sizes: Sizes

    def dataset(self, noise: str, antennas: int = ANTENNAS) -> Path:
        """Where a dataset is."""
        return self.root / "datasets" / f"{noise}-n{antennas}"

    def model(self, noise: str, learner: str, rows: int, antennas: int = ANTENNAS) -> Path:
        """Where the model that learned from so many rows is."""
        return self.root / "models" / f"{noise}-n{antennas}-{learner}-{rows}"

    def keep(self, noise: str, step: str, measured: Measured) -> None:
        """Store a step's measurements."""
        save_arrays(self.root / f"measurements/{noise}/{step}.npz", measured)

    def measured(self, noise: str, step: str) -> Measured:
        """A finished step's measurements; empty if they are missing or damaged."""
        return load_arrays(self.root / f"measurements/{noise}/{step}.npz")
