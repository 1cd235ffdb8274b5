"""The objectives by name. Each is a file of its own."""

from jaspd.problem.objectives.capacity import CAPACITY
from jaspd.problem.objectives.energy_efficiency import ENERGY_EFFICIENCY
from jaspd.problem.objectives.max_min import MAX_MIN
from jaspd.problem.objectives.min_power import MIN_POWER
from jaspd.problem.objectives.sum_rate import SUM_RATE

OBJECTIVES = {
    objective.name: objective
    for objective in (SUM_RATE, MIN_POWER, MAX_MIN, ENERGY_EFFICIENCY, CAPACITY)
}
