"""The selectors that need no training, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from jaspd.arrays import IntArray
from jaspd.errors import require_whole, unknown
from jaspd.precoding.solvers import DEFAULT
from jaspd.problem.problem import Problem
from jaspd.problem.subsets import Subsets
from jaspd.selection.baselines.mmse import Mmse
from jaspd.selection.searches.search import Search
from jaspd.selection.searches.swap import SWAP
from jaspd.selection.selectors.elimination import Elimination, by_objective, by_zero_forcing
from jaspd.selection.selectors.norm import Norm
from jaspd.selection.selectors.ranking import Selector, shortlist_in_runs
from jaspd.selection.selectors.sampling import Random


@dataclass(frozen=True)
class Winner:
    """A search as a selector. It puts forward its winner alone, having solved the others."""

    search: Search
    nested = True

    def shortlist(self, problems: Problem, rf_chains: int, size: int) -> IntArray:
        """See `Selector`."""

        def rank(some: Problem, subsets: Subsets, size: int) -> IntArray:
            return self.search.run(some, subsets, DEFAULT, 1).label[:, None]

        return shortlist_in_runs(problems, rf_chains, size, problems.channel.shape[2], rank)


#: Each takes a seed, and makes a selector.
BASELINES: dict[str, Callable[[int], Selector]] = {
    "random": Random,
    "norm": lambda seed: Norm(),
    "mmse": lambda seed: Mmse(),
    "greedy": lambda seed: Elimination(by_objective),
    "chen": lambda seed: Elimination(partial(by_zero_forcing, by_trace=False)),
    "chen-trace": lambda seed: Elimination(partial(by_zero_forcing, by_trace=True)),
    "swap": lambda seed: Winner(SWAP),
}


def selector_named(name: str, seed: int = 0) -> Selector:
    """The baseline of that name; `seed` decides whatever it draws."""
    if name not in BASELINES:
        raise unknown("selector", name, BASELINES)
    require_whole("seed", seed, least=0)
    return BASELINES[name](seed)
