"""From what a user gives to a recipe; and from a recipe to its solver, if its code may run."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from jaspd.errors import InputError
from jaspd.precoding.solver import Solver
from jaspd.precoding.solvers import solver_for
from jaspd.precoding.users_solver import not_allowed, users_solver
from jaspd.problem.subsets import MAX_ANTENNAS
from jaspd.recipe.channel_keys import IN_MEMORY
from jaspd.recipe.formats import with_every_key
from jaspd.recipe.keys import Recipe, validate
from jaspd.recipe.problem_keys import giving_way
from jaspd.recipe.values import number
from jaspd.recipe.yaml_file import built_in, find_recipe, read_entries
from jaspd.user_code.fingerprint import fingerprint
from jaspd.user_code.function import UserFunction, located, names_code, user_function

RecipeLike = Recipe | Mapping[str, Any] | str | Path | None

#: A key that is given later displaces its rivals, which set the same thing another way.
RIVALS = {
    "snr_db": ("noise_dbm_per_hz", "noise_spread_db"),
    "noise_dbm_per_hz": ("snr_db", "noise_spread_db"),
    "min_rate": ("qos_mbps",),
    "qos_mbps": ("min_rate",),
    "solver": ("solver_sha256",),
    "fading": ("fading_sha256",),
}
#: The keys that may name a user's function. Each has a key for that function's hash.
CODE_KEYS = ("solver", "fading")


def read_recipe(recipe: RecipeLike = None, **overrides: Any) -> Recipe:
    """Read a recipe from a file, a built-in name or a mapping, and lay `overrides` over it.

    An override of None is not given. In the recipe itself None, or YAML's null, is a value.
    """
    overrides = without_none(overrides)
    keys: dict[str, Any] = {}
    places: dict[str, str] = {}
    if isinstance(recipe, Recipe):
        keys = {key: getattr(recipe, key) for key in recipe.model_fields_set}
    elif isinstance(recipe, Mapping):
        keys = dict(recipe)
    elif recipe is not None:
        path = find_recipe(recipe)
        keys["name"] = path.stem
        for key, (value, line) in read_entries(path).items():
            keys[key] = value
            if key not in overrides:
                places[key] = f"{path}, line {line}: "
        if path.name == "manifest.json":
            keys = with_every_key(keys)
        if isinstance(keys.get("channels"), str) and not _is_placeless(keys["channels"]):
            keys["channels"] = path.parent / os.path.expanduser(keys["channels"])
        for key in CODE_KEYS:
            if names_code(name := str(keys.get(key))):
                keys[key] = located(name, path.parent)
                if path.with_name("manifest.json").exists():  # A dataset's, even with no hash.
                    keys[f"{key}_sha256"] = keys.get(f"{key}_sha256") or ""
        shipped = path.resolve() == built_in(path.stem).resolve()
        if "channels" in overrides and shipped and keys.get("pathloss") == "none":
            # Given channels take its link budget, in place of its users and their fading.
            keys = {k: v for k, v in keys.items() if k not in ("name", "users", "pathloss")}
    for key in RIVALS.keys() & overrides.keys():
        for rival in RIVALS[key]:
            keys.pop(rival, None)
    keys = giving_way(keys, overrides)
    if "group_size" in keys and "group_size" not in overrides:
        keys["group_size"] = _group_size(keys, overrides)
    return validate(keys | overrides, places)


def _group_size(keys: Mapping[str, Any], later: Mapping[str, Any]) -> Any:
    """A limit on each access point stays one, when `later` gives them another size."""
    usual = {"antennas": Recipe().antennas, "access_points": None}
    count = partial(number, low=1, high=MAX_ANTENNAS)
    try:
        before, after = (
            count(sizes["antennas"]) / count(sizes["access_points"])
            for sizes in ({**usual, **keys}, {**usual, **keys, **later})
        )
        follows = 1 < count(keys["group_size"]) == before and after.is_integer()
    except ValueError:  # There are no access points, or `validate` will name a bad value.
        follows = False
    return int(after) if follows else keys["group_size"]


def without_none(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword arguments that are given. A misspelt one stays, to be refused."""
    return {k: v for k, v in keys.items() if v is not None or k not in Recipe.model_fields}


def given_value(recipe: RecipeLike, keys: Mapping[str, Any], key: str) -> Any:
    """A key as Python passed it, by keyword or in a mapping; None if it did not."""
    value = keys.get(key)
    return recipe.get(key) if value is None and isinstance(recipe, Mapping) else value


def written_keys(recipe: RecipeLike) -> dict[str, Any]:
    """A recipe's own keys, unchecked and with nothing laid over them."""
    if isinstance(recipe, str | Path):
        return {key: value for key, (value, _) in read_entries(find_recipe(recipe)).items()}
    return dict(recipe or {})


def _is_placeless(channels: str) -> bool:
    return "://" in channels or channels == IN_MEMORY


def read_with_callable(
    recipe: RecipeLike, keys: Mapping[str, Any]
) -> tuple[Recipe, UserFunction | None]:
    """`read_recipe`, where the solver may be a callable. The recipe then holds its name."""
    given = given_value(recipe, keys, "solver")
    if not callable(given):
        return read_recipe(recipe, **keys), None
    function = user_function(given)
    return read_recipe(recipe, **{**keys, "solver": function.name}), function


def load_solver(
    recipe: Recipe, allow_code: bool, function: UserFunction | None = None
) -> tuple[Recipe, Solver]:
    """A recipe's solver, and the recipe with the hash of that solver's source."""
    if not names_code(recipe.solver):
        return recipe, solver_for(recipe.solver, recipe.restarts)
    recipe, function = load_code(recipe, "solver", allow_code, function)
    return recipe, users_solver(function)


def load_code(
    recipe: Recipe, key: str, allow_code: bool, function: UserFunction | None = None
) -> tuple[Recipe, UserFunction]:
    """The function that one of `CODE_KEYS` names, and the recipe with the hash of its source.

    A recipe that has the hash already is a dataset's, and not the user's own word. Its code runs
    only with `allow_code`, and only if it is unchanged.
    """
    name, stored = getattr(recipe, key), getattr(recipe, f"{key}_sha256")
    what = "solver" if key == "solver" else "fading model"
    if stored is not None and not allow_code:
        raise not_allowed(name, what)
    function = function or user_function(name)
    if stored and stored != function.sha256 and stored != fingerprint(function.call)[0]:
        raise InputError(
            f"the source of the {what} {name} has changed since it made this dataset. "
            f"Put the original back, or name a {what} with --{key} and choose another --out."
        )
    keys = {key: located(name, os.getcwd()), f"{key}_sha256": stored or function.sha256}
    return recipe.model_copy(update=keys), function
