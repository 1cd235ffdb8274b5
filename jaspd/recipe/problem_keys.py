"""Which keys about the problem go together. A key that would have no effect is refused."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaspd.errors import InputError
from jaspd.problem.objectives import OBJECTIVES
from jaspd.problem.objectives.max_min import MAX_MIN
from jaspd.problem.objectives.min_power import MIN_POWER
from jaspd.problem.objectives.objective import Objective
from jaspd.recipe.values import Span, is_none

if TYPE_CHECKING:
    from jaspd.recipe.keys import Recipe


def qos_key(recipe: "Recipe") -> str:
    """Which of the two keys for a QoS the recipe uses."""
    return "qos_mbps" if recipe.min_rate is None else "min_rate"


def _unused_keys(goal: Objective) -> list[str]:
    circuits = ["circuit_power_w", "amplifier_efficiency"] * (not goal.counts_circuits)
    return circuits + ["weights"] * (goal.one_receiver or goal == MIN_POWER)


def giving_way(keys: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """A recipe's or a dataset's keys, less those that keys given later leave with no effect."""
    kept, unused = dict(keys), []
    if goal := OBJECTIVES.get(str(later.get("objective")).strip().lower()):
        unused = _unused_keys(goal) + ["qos_mbps"] * goal.one_receiver
        if goal.one_receiver and kept.get("min_rate") is not None:
            kept["min_rate"] = Span(0.0, 0.0)  # It also says that a block has no overheads.
    if is_none(later.get("antenna_power_dbm", 0)):
        unused.append("group_size")
    return {key: value for key, value in kept.items() if key not in unused}


def check_problem(recipe: "Recipe") -> None:
    """Check a recipe whose sizes and link budget are settled."""
    goal, fewest = recipe.goal, int(recipe.user_span.low)
    key_of_qos = qos_key(recipe)
    qos = getattr(recipe, key_of_qos)
    for key in filter(recipe.differs, _unused_keys(goal)):
        raise InputError(f"{key} has no effect on the objective {goal.name}. Remove it.")
    if goal.counts_circuits and recipe.circuit_power_w is None:
        raise InputError(
            f"{goal.name} needs circuit_power_w: what all but the amplifiers consume, in W."
        )
    if goal.one_receiver and (np.max(qos) > 0 or recipe.antenna_power_dbm is not None):
        raise InputError(
            f"{goal.name} takes no {key_of_qos if np.max(qos) > 0 else 'antenna_power_dbm'}: the "
            "users are the antennas of one receiver, and every transmit antenna sends the same "
            "power. Remove it."
        )
    if goal == MIN_POWER and not _some_positive(qos, fewest):
        raise InputError(
            f"{goal.name} needs a QoS above 0 for some user of every sample, or the answer is to "
            "send nothing. Give --min-rate or --qos-mbps."
        )
    if goal == MAX_MIN and not _some_positive(recipe.weights, fewest):
        raise InputError(f"{goal.name} needs a weight above 0 for some user of every sample.")
    _check_limits(recipe)


def _some_positive(values: Span | tuple[float, ...], users: int) -> bool:
    return max(values if isinstance(values, Span) else values[:users]) > 0


def _check_limits(recipe: "Recipe") -> None:
    limit, size = recipe.antenna_power_dbm, recipe.group_size
    if limit is None and size > 1:
        raise InputError("group_size has no effect without antenna_power_dbm, each group's limit.")
    if limit is not None and limit >= recipe.power_dbm.high:
        raise InputError(
            f"antenna_power_dbm ({limit:g}) has no effect, since the total, power_dbm "
            f"({recipe.power_dbm}), is no higher. Lower it, or raise power_dbm."
        )
    if recipe.antennas % size:
        raise InputError(f"the {recipe.antennas} antennas cannot be split into groups of {size}.")
