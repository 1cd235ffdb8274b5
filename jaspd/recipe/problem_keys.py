"""The keys that pose the problem. A key that would have no effect is refused."""

from typing import TYPE_CHECKING, Annotated, Any

from jaspd.errors import InputError
from jaspd.parsing import real, whole
from jaspd.problem.objectives import OBJECTIVES
from jaspd.problem.objectives.objective import Demands, Objective
from jaspd.problem.subsets import MAX_ANTENNAS
from jaspd.radio.link import watts
from jaspd.recipe.budget_keys import BudgetKeys
from jaspd.recipe.part import Part, declared_keys, keys_of
from jaspd.recipe.values import Span, one_of, or_none

if TYPE_CHECKING:

    class _ObjectiveKeys(Part): ...

else:
    _ObjectiveKeys = keys_of(objective.keys for objective in OBJECTIVES.values())


def unused_keys(objective: Objective) -> list[str]:
    """The keys that have no effect on an objective."""
    own = declared_keys(objective.keys)
    others = [key for key in _ObjectiveKeys.model_fields if key not in own]
    return others if objective.weighted else [*others, "weights"]


class ProblemKeys(_ObjectiveKeys, BudgetKeys):
    """The objective, and the limits beyond the link budget. An objective may add its own keys.

    Attributes:
        objective: What a label is the best for.
        antenna_power_dbm: A power limit on each antenna, or on each group of antennas. It applies
            in addition to the total budget.
        group_size: The number of adjacent antennas that share that limit. If it is above 1 and
            each group is an access point, it follows a flag that changes their size.
    """

    objective: Annotated[str, one_of("objective", OBJECTIVES)] = "sum-rate"
    antenna_power_dbm: Annotated[float, or_none(real(-100, 100))] | None = None
    group_size: Annotated[int, whole(1, MAX_ANTENNAS)] = 1

    @property
    def named_objective(self) -> Objective:
        """What `objective` names."""
        return OBJECTIVES[self.objective]

    @property
    def precoder_columns(self) -> int:
        """One for each stream: a user's, or with one receiver an antenna's."""
        return self.rf_chains if self.named_objective.one_receiver else self.user_slots

    def problem_keywords(self) -> dict[str, Any]:
        """The keywords of `jaspd.select` that its samples share, bar those at their defaults."""
        keywords = {key: self.key(key) for key in ("objective", "group_size") if self.differs(key)}
        own = self.named_objective.keys
        keywords |= own(**self._own_keys(own)).keywords()
        if self.antenna_power_dbm is not None:
            keywords["antenna_power"] = float(watts(self.antenna_power_dbm))
        return keywords

    def _demands(self) -> Demands:
        qos, fewest = self.key(self.qos_key), int(self.user_span.low)
        given = [self.qos_key] if max(qos) > 0 else []
        given += filter(self.differs, ("weights", "antenna_power_dbm"))
        always = (max(v if isinstance(v, Span) else v[:fewest]) > 0 for v in (qos, self.weights))
        return Demands(given, *always)

    def _check_problem(self) -> None:
        objective, limit, size = self.named_objective, self.antenna_power_dbm, self.group_size
        reason = f"has no effect on the objective {objective.name}. Remove it."
        self._refuse(unused_keys(objective), reason)

        objective.keys(**self._own_keys(objective.keys)).check()
        if objective.require:
            objective.require(self._demands())
        if limit is None:
            self._refuse(
                ["group_size"], "has no effect without antenna_power_dbm, each group's limit."
            )
        elif limit >= self.power_dbm.high:
            raise InputError(
                f"antenna_power_dbm ({limit:g}) has no effect, since the total, power_dbm "
                f"({self.power_dbm}), is no higher. Lower it, or raise power_dbm."
            )
        if self.antennas % size:
            raise InputError(f"the {self.antennas} antennas cannot be split into groups of {size}.")
