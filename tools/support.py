"""What works with what: the table in the docs, made from the code that decides it."""

from itertools import product

from jaspd.precoding.solvers import SOLVERS
from jaspd.precoding.users_solver import unloaded_solver
from jaspd.problem.objectives import OBJECTIVES
from jaspd.problem.setting import ANTENNA_LIMITS, ESTIMATED, SCHEDULING, Setting
from jaspd.selection.proof import provable, reaches_gap


def settings() -> list[Setting]:
    """Every kind of problem that can be posed."""
    return [
        Setting.of(name, limits=limits, estimated=estimated, scheduling=scheduling)
        for name, objective in OBJECTIVES.items()
        for limits, estimated, scheduling in product((False, True), repeat=3)
        if not (objective.one_receiver and (limits or scheduling))
    ]


def support_table() -> str:
    """In Markdown. Every search and baseline selector serves every row."""
    lines = [
        "| Objective | Antenna limits | Estimated channels | Solvers | Also for K > M | Proof |",
        "|---|---|---|---|---|---|",
    ]
    solvers = {f"`{name}`": solver for name, solver in SOLVERS.items()}
    solvers["yours"] = unloaded_solver("yours")
    for setting in settings():
        if SCHEDULING not in setting.features:
            more = setting._replace(features=(*setting.features, SCHEDULING))
            more = more if more in settings() else setting
            proof = (
                "to the gap" if reaches_gap(setting) else "a bound" if provable(setting) else "no"
            )
            cells = [
                f"`{setting.objective}`",
                *("yes" if has in setting.features else "" for has in (ANTENNA_LIMITS, ESTIMATED)),
                *(
                    ", ".join(name for name, solver in solvers.items() if solver.supports(each))
                    for each in (setting, more)
                ),
                proof,
            ]
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
