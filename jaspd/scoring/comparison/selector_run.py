"""Score and time one selector, in a process of its own where this one cannot hold its library."""

import pickle
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from jaspd.errors import InputError, RunError
from jaspd.learn.evaluation import Evaluation, evaluate, stream
from jaspd.learn.model_files import load_model
from jaspd.learn.observation import selector_for
from jaspd.scoring.comparison.timing import BATCH, Timing, time_selector
from jaspd.store.columns import input_columns
from jaspd.store.dataset import load
from jaspd.store.rows import Rows

#: Each brings its own OpenMP runtime, and on macOS the two crash in one process.
RIVALS = {"torch": "lightgbm", "lightgbm": "torch"}


@dataclass(frozen=True)
class SelectorRun:
    """One selector on a dataset's test split.

    Attributes:
        selector: A baseline's name or, if it has a `library`, a model file.
        timed_size: The shortlist size at which it is timed; None for no timing.
        true_rates: See `evaluate`.
    """

    selector: str
    library: str | None
    dataset: str
    sizes: tuple[int, ...]
    samples: int | None
    seed: int
    timed_size: int | None
    allow_code: bool
    true_rates: bool = False

    def run(self) -> tuple[Evaluation, Timing | None]:
        """Its results."""
        if RIVALS.get(self.library or "") in sys.modules:
            return self._run_apart()
        rows = load(self.dataset, "test")
        named = load_model(self.selector) if self.library else self.selector
        selector = selector_for(named, rows, self.seed)
        evaluation = evaluate(
            selector,
            rows,
            self.sizes,
            samples=self.samples,
            allow_code=self.allow_code,
            true_rates=self.true_rates,
        )
        if self.timed_size is None:
            return evaluation, None
        return evaluation, time_selector(selector, timed_rows(rows, self.samples), self.timed_size)

    def _run_apart(self) -> tuple[Evaluation, Timing | None]:
        # Not multiprocessing, which would import the caller's script, and its torch, again.
        with TemporaryDirectory() as folder:
            exchange = Path(folder) / "run"
            exchange.write_bytes(pickle.dumps(self))
            if code := subprocess.run([sys.executable, "-m", __name__, exchange]).returncode:
                raise RunError(
                    f"the process that scores {self.selector} ended with code {code}. Compare "
                    "that model alone to see why."
                )
            outcome = pickle.loads(exchange.read_bytes())
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


def timed_rows(rows: Rows, samples: int | None) -> Rows:
    """The rows on which every selector is timed."""
    return next(stream(rows, input_columns(rows.recipe), min(BATCH, samples or BATCH)))


def _answer(exchange: Path) -> None:
    try:
        outcome = pickle.loads(exchange.read_bytes()).run()
    except (InputError, RunError) as error:
        # Subclasses take other arguments, and would not survive pickling.
        outcome = (InputError if isinstance(error, InputError) else RunError)(str(error))
    exchange.write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    _answer(Path(sys.argv[1]))
