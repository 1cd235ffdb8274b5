"""A method, written SELECTOR[+SOLVER]: a way from a channel to its antennas and their precoder."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from jaspd.arrays import IntArray
from jaspd.errors import InputError, unknown
from jaspd.learn.card import Card, TrainedOn
from jaspd.learn.kinds import KINDS, PRECODER, module_of
from jaspd.learn.model import Model, require_problem
from jaspd.learn.model_files import load_model
from jaspd.learn.observation import ESTIMATORS, selector_for
from jaspd.precoding.solver import Solver
from jaspd.precoding.solvers import SOLVERS, solver_for
from jaspd.precoding.users_solver import users_solver
from jaspd.problem.problem import Problem
from jaspd.recipe.keys import Recipe
from jaspd.scoring.comparison.selector_run import RIVALS
from jaspd.selection.choice import search_for
from jaspd.selection.searches import SEARCHES
from jaspd.selection.searches.exhaustive import require_searchable
from jaspd.selection.searches.search import Search
from jaspd.selection.searches.solution import Solution
from jaspd.selection.selectors.baselines import BASELINES
from jaspd.user_code.function import UserFunction, located, names_code, user_function
from jaspd.user_code.sources import forget_modules

if TYPE_CHECKING:
    from jaspd.learn.precoder import LearnedPrecoder

#: Text, a model or a selector of one's own; or a pair of one of those and a solver.
MethodLike = Any
_NAMES = SEARCHES | BASELINES | ESTIMATORS


@dataclass(frozen=True)
class StoredModel:
    """A model as its card and parameters, which can be sent to a worker."""

    card: Card = field(compare=False)
    files: dict[str, bytes] = field(compare=False, repr=False)
    sha256: str

    def shortlist(self, problems: Problem, rf_chains: int, size: int) -> IntArray:
        """See `Selector`."""
        return _restored(self).shortlist(problems, rf_chains, size)


@lru_cache(maxsize=16)
def _restored(stored: StoredModel) -> Model:
    return module_of(stored.card.kind).restore(stored.card, stored.files)


@dataclass(frozen=True)
class UsersSelector:
    """A user's function with the arguments and the result of `Selector.shortlist`."""

    function: UserFunction

    @property
    def sha256(self) -> str:
        """The hash of its source."""
        return self.function.sha256

    def shortlist(self, problems: Problem, rf_chains: int, size: int) -> IntArray:
        """See `Selector`."""
        who, shape = f"the selector {self.function.name}", (len(problems), size)
        return self.function.array_from(
            problems, rf_chains, size, who=who, axes="batch, size", shape=shape
        )


@dataclass(frozen=True)
class Method:
    """A selector and a solver. It can be sent to a worker.

    Attributes:
        solver: None for the recipe's.
        identity: What decides its results: names, and the hashes of models and of users' code.
        shortlist: How many subsets a selector that ranks them puts forward.
    """

    name: str
    selector: str | StoredModel | UsersSelector
    solver: str | UserFunction | None
    identity: str
    shortlist: int = 1

    @property
    def card(self) -> Card | None:
        """Its model's, if it has one."""
        return self.selector.card if isinstance(self.selector, StoredModel) else None

    @property
    def precoder(self) -> "LearnedPrecoder | None":
        """Its solver, if that is the learned precoder."""
        call: Any = getattr(self.solver, "call", None)
        return call if getattr(getattr(call, "card", None), "kind", None) == PRECODER else None

    @property
    def trained_on(self) -> list[TrainedOn]:
        """The datasets that its model and its precoder learned from."""
        cards = self.card, self.precoder and self.precoder.card
        return [source for card in cards if card for source in card.datasets]

    def runs_users_code(self, recipe: Recipe) -> bool:
        """Whether its results turn on a user's code, and so on any file that this reads."""
        solver = self.solver or recipe.solver
        own = names_code(solver) if isinstance(solver, str) else not self.precoder
        return own or isinstance(self.selector, UsersSelector) or names_code(recipe.fading)

    def search(self, recipe: Recipe) -> Search:
        """Its way through the subsets. The recipe's seed decides what `random` draws.

        Under `observed_antennas` only `exhaustive`, the reference, sees the whole channel.
        """
        name = self.selector if isinstance(self.selector, str) else ""
        if name in SEARCHES and (SEARCHES[name].exhaustive or recipe.observed is None):
            return SEARCHES[name]
        return search_for(selector_for(self.selector, recipe, recipe.seed), self.shortlist)

    def solver_under(self, recipe: Recipe, default: Solver) -> Solver:
        """Its own solver if it names one, and otherwise the recipe's, which is `default`."""
        if isinstance(self.solver, UserFunction):
            return users_solver(self.solver)
        return solver_for(self.solver or default, recipe.restarts)

    def solve(self, problem: Problem, recipe: Recipe, default: Solver) -> Solution:
        """Its decisions on some of a recipe's samples, with their precoders measured."""
        solver = self.solver_under(recipe, default)
        return self.search(recipe).run(problem, recipe.subsets, solver, 1)

    def require(self, problem: Problem, recipe: Recipe, default: Solver) -> None:
        """Refuse a recipe that it cannot serve. A selector is tried on `problem`, one sample."""
        self.solver_under(recipe, default).require(recipe.setting)
        if self.precoder:
            self.precoder.require(recipe.setting)
        if self.card:
            require_problem(self.card, recipe.setting, int(recipe.user_span.high))
        if (search := self.search(recipe)).exhaustive:
            require_searchable(recipe.subsets)
        elif search.listing:
            search.listing(problem, recipe.subsets)


def read_methods(given: str | Iterable[MethodLike], shortlist: int = 1) -> list[Method]:
    """Methods from `A,B,C`, a list, or a mapping from their names. Text may be `NAME=METHOD`."""
    if isinstance(given, str):
        given = [part.strip() for part in given.split(",")]
    forget_modules()
    pairs = given.items() if isinstance(given, Mapping) else ((None, each) for each in given)
    methods = [read_method(each, name, shortlist) for name, each in pairs]
    names = [method.name for method in methods]
    for name in {name for name in names if names.count(name) > 1}:
        raise InputError(f"two methods are called {name}. Name one of them, as in mine={name}.")
    libraries = {KINDS[method.card.kind].library for method in methods if method.card}
    libraries |= {"torch" for method in methods if method.precoder}
    if sys.platform == "darwin" and libraries >= RIVALS.keys():
        raise InputError("on macOS, torch and LightGBM crash in one process. Run them apart.")
    return methods


def read_method(given: MethodLike, name: str | None = None, shortlist: int = 1) -> Method:
    """Load a method. This runs the files of any code that it names."""
    solver: Any = None
    if isinstance(given, tuple) and len(given) == 2:
        given, solver = given
    elif isinstance(given, str):
        if name is None and "=" in given and not _is_selector(given):
            name, given = (part.strip() for part in given.split("=", 1))
        given, solver = _split(given)
    selector, called, identity = _selector(given)
    if solver is not None:
        solver, its_name, its_identity = _solver(solver)
        called, identity = f"{called}+{its_name}", f"{identity}+{its_identity}"
    return Method(str(name or called), selector, solver, identity, shortlist)


def _is_selector(text: str) -> bool:
    return text in _NAMES or _is_file(text)


def _is_file(given: Any) -> bool:
    return isinstance(given, str) and os.path.isfile(os.path.expanduser(given))


def _split(text: str) -> tuple[str, str | None]:
    """A path may hold a plus sign too, so the cut is at the first that follows a selector."""
    cuts = [at for at, character in enumerate(text) if character == "+"]
    if not cuts or _is_selector(text):
        return text, None
    at = next((at for at in cuts if _is_selector(text[:at])), cuts[-1])
    return text[:at], text[at + 1 :]


def _selector(given: Any) -> tuple[str | StoredModel | UsersSelector, str, str]:
    """The selector, what to call it, and its identity."""
    if isinstance(given, str) and given in _NAMES:
        return given, given, given
    if isinstance(given, os.PathLike) or (isinstance(given, str) and _is_selector(given)):
        model = _stored(load_model(given))
        return model, os.path.basename(given), model.sha256
    if isinstance(given, Model):
        model = _stored(given)
        return model, given.card.kind, model.sha256
    call: Callable[..., Any] | str = getattr(given, "shortlist", given)
    if not (callable(call) or names_code(str(call))):
        raise InputError(
            f"{unknown('selector', given, _NAMES)} A method is SELECTOR or SELECTOR+SOLVER, as in "
            "exhaustive+zf. A selector may also be a model's file, or file.py:function."
        )
    own = UsersSelector(user_function(call))
    return own, _short(own.function).removesuffix(".shortlist"), own.sha256


def _solver(given: Any) -> tuple[str | UserFunction, str, str]:
    """The solver, what to call it, and its identity."""
    stored = _is_file(given) and given not in SOLVERS and not given.endswith(".py")
    if stored or isinstance(given, os.PathLike):
        from jaspd.learn.precoder import load_precoder

        function = user_function(load_precoder(given))
        return function, os.path.basename(given), function.sha256
    if callable(given) or names_code(str(given)):
        function = user_function(given)
        return function, _short(function), function.sha256
    name = solver_for(given).name
    return name, name, name


def _stored(model: Model) -> StoredModel:
    files, digest = model.files(), hashlib.sha256(model.card.model_dump_json().encode())
    for name in sorted(files):
        digest.update(files[name])
    return StoredModel(model.card, files, digest.hexdigest())


def _short(function: UserFunction) -> str:
    return located(function.name, None).removeprefix("__main__:")
