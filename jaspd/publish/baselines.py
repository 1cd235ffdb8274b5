"""How selectors that need no training do on a dataset: the figures for a model to beat."""

import pandas as pd

from jaspd.precoding.solvers import DEFAULT
from jaspd.recipe.keys import Recipe
from jaspd.scoring.evaluate import first_rows
from jaspd.scoring.evaluator.run import run
from jaspd.scoring.methods import serving_baselines
from jaspd.selection.searches.search import solve_seconds
from jaspd.selection.searches.swap import SWAP
from jaspd.store.dataset import Dataset
from jaspd.store.splits import SPLITS

_SWAP_SECONDS = 30.0
RULES = {
    "random": "Subsets drawn at random",
    "norm": "The largest total channel gain",
    "greedy": "Drops, one by one, the antenna that adds least capacity",
    "chen": "Drops, one by one, the antenna with the most energy under zero forcing",
    "chen-trace": "Drops, one by one, the antenna whose loss costs zero forcing least",
    "mmse": "The highest rate with MMSE receivers and equal uplink powers",
    "swap": "A local search, which solves many subsets and puts forward one",
    "observed": "The best subset of the observed antennas",
    "nearest": "Copies the nearest observed antenna's channel, then searches",
    "lmmse": "Estimates the other antennas' channels by LMMSE, then searches",
    "omp": "Estimates them by orthogonal matching pursuit, then searches",
    "sbl": "Estimates them by sparse Bayesian learning, then searches",
}


def score_baselines(dataset: Dataset) -> pd.DataFrame | None:
    """Score the rules on the test split, or another if that is empty; None if that needs code."""
    if dataset.recipe.solver_sha256 is not None and dataset.recipe.kept_rates is not None:
        return None
    split = next(split for split in reversed(SPLITS) if dataset.manifest.counts[split])
    rows = Dataset(dataset.storage, dataset.manifest, split)
    samples, sizes = _effort(dataset.recipe)
    case = first_rows(rows, samples, sizes, seed=0, allow_code=False)
    return run(serving_baselines(None, case, []), [case], sizes).summary()


def _effort(recipe: Recipe) -> tuple[int, tuple[int, ...]]:
    """The rows and shortlist sizes to score. A pick whose rate is not stored must be solved."""
    users = int(recipe.user_span.high)
    if recipe.kept_rates is None:
        samples, sizes = 5000, (1, 3)
    elif solve_seconds(recipe.named_solver.on(recipe.setting), users)[0] > 2e-3:
        return 10, (1,)
    else:
        samples, sizes = 200, (1, 3)
    # `swap` solves its own way, whatever is stored.
    each = solve_seconds(DEFAULT.on(recipe.setting), users)[0] * SWAP.tried(recipe.subsets)
    return min(samples, max(10, int(_SWAP_SECONDS / each))), sizes
