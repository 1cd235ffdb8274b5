"""A cvxpy problem, canonicalised once and then solved for any values of its parameters.

`Problem.solve` spends milliseconds a call on checks and on rebuilding matrices, and keeps state in
the problem. But a solver's data are an affine function of the parameters (that is what DPP means),
so we take that map from cvxpy once, and call the solver ourselves. This is the only module that
knows cvxpy's internals.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
from scipy import sparse

from jaspd.arrays import FloatArray

Values = Mapping[str, FloatArray]

# A solver that stalls on one path to the optimum seldom stalls on another: these are tried in turn.
_CLARABEL_SETTINGS: tuple[dict[str, Any], ...] = (
    {"equilibrate_enable": False, "iterative_refinement_enable": False},
    {},
    {"max_step_fraction": 0.8, "equilibrate_enable": False},
)
_ECOS_SETTINGS: tuple[dict[str, Any], ...] = ({}, {"abstol": 1e-6, "reltol": 1e-6, "feastol": 1e-6})
_ECOS_INTERRUPTED = -4

# cvxpy numbers its objects from a global counter, and ECOS swaps the process's SIGINT handler.
_ONE_AT_A_TIME = Lock()


@dataclass(frozen=True)
class Answer:
    """A solver's last point, by variable, and whether it claims that the point is optimal.

    `accurate` says that it does so to its full tolerance, and not only to a reduced one.
    """

    variables: Values
    optimal: bool
    accurate: bool = False


class Program:
    """Minimise c x with b - A x in a cone. Immutable, so threads can share it.

    The problem must have a linear objective, no equalities, and variables and parameters that are
    named, real and free of attributes.
    """

    def __init__(self, problem: cp.Problem, solver: str) -> None:
        data = problem.get_problem_data(solver, enforce_dpp=True)[0]
        form = data[cp.settings.PARAM_PROB]
        self._solver, self._cones = solver, data["dims"]
        rows, columns = form.constr_size, form.x.size
        self._parameters = [
            p.name() for p in sorted(problem.parameters(), key=lambda p: form.param_id_to_col[p.id])
        ]
        self._variables = {
            v.name(): form.var_id_to_col[v.id] + np.arange(v.size).reshape(v.shape, order="F")
            for v in problem.variables()
        }
        # A row of cvxpy's tensor is one entry of [-A | b], counted down the columns.
        tensor = sparse.coo_array(form.A)
        entries, entry = np.unique(tensor.row, return_inverse=True)
        to_entries = sparse.csr_array(
            (tensor.data, (entry, tensor.col)), shape=(len(entries), tensor.shape[1])
        )
        in_matrix = entries[entries < rows * columns]
        starts = np.searchsorted(in_matrix, rows * np.arange(columns + 1))
        self._pattern = sparse.csc_matrix(
            (np.ones(len(in_matrix)), in_matrix % rows, starts), shape=(rows, columns)
        )
        self._offset_rows = entries[len(in_matrix) :] % rows
        self._map = sparse.vstack([sparse.csr_array(form.q)[:columns], to_entries], format="csr")
        self._no_quadratic = sparse.csc_matrix((columns, columns))

    def answers(self, values: Values) -> Iterator[Answer]:
        """Solve from scratch, and again under other settings for as long as the caller asks.

        Whatever finite point a solver ends on is yielded, since only the caller can judge it.
        """
        flat = np.concatenate([*(values[name].ravel("F") for name in self._parameters), [1.0]])
        if not np.isfinite(flat).all():
            return
        data = self._map @ flat
        rows, columns = self._pattern.shape
        end = columns + self._pattern.nnz
        matrix = copy(self._pattern)  # Shallow, and far quicker than the constructor's checks.
        matrix.data = -data[columns:end]
        offset = np.zeros(rows)
        offset[self._offset_rows] = data[end:]
        call, ladder = (
            (self._clarabel, _CLARABEL_SETTINGS)
            if self._solver == cp.CLARABEL
            else (self._ecos, _ECOS_SETTINGS)
        )
        if self._solver == cp.CLARABEL and not self._cones.psd:
            ladder = (*ladder[1:], ladder[0])  # The quickest settings cost `dc` two digits.
        for settings in ladder:
            try:
                point, optimal, accurate = call(data[:columns], matrix, offset, settings)
            except BaseException as error:
                # A Rust panic is no Exception, and its class cannot be imported.
                if isinstance(error, Exception) or type(error).__name__ == "PanicException":
                    continue
                raise
            if np.isfinite(point).all():
                variables = {name: point[at] for name, at in self._variables.items()}
                yield Answer(variables, optimal, accurate)

    def _clarabel(
        self, cost: FloatArray, matrix: Any, offset: FloatArray, options: dict[str, Any]
    ) -> tuple[FloatArray, bool, bool]:
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.chordal_decomposition_enable = False
        for name, value in options.items():
            setattr(settings, name, value)
        cones = [
            clarabel.NonnegativeConeT(self._cones.nonneg),
            *map(clarabel.SecondOrderConeT, self._cones.soc),
            *map(clarabel.PSDTriangleConeT, self._cones.psd),
            *(clarabel.ExponentialConeT() for _ in range(self._cones.exp)),
        ]
        result = clarabel.DefaultSolver(
            self._no_quadratic, cost, matrix, offset, cones, settings
        ).solve()
        status = str(result.status)
        return np.array(result.x), status in ("Solved", "AlmostSolved"), status == "Solved"

    def _ecos(
        self, cost: FloatArray, matrix: Any, offset: FloatArray, options: dict[str, Any]
    ) -> tuple[FloatArray, bool, bool]:
        import ecos  # It is installed only where it has a wheel.

        cones = {"l": self._cones.nonneg, "q": self._cones.soc, "e": self._cones.exp}
        with _ONE_AT_A_TIME:
            result = ecos.solve(cost, matrix, offset, cones, verbose=False, **options)
        flag = result["info"]["exitFlag"]
        if flag == _ECOS_INTERRUPTED:
            raise KeyboardInterrupt
        return result["x"], flag in (0, 10), flag == 0


@cache
def compiled(formulate: Callable[[Any], cp.Problem], size: Hashable, solver: str) -> Program:
    """The program for one size, such as a number of users, built on first use."""
    with _ONE_AT_A_TIME:
        return Program(formulate(size), solver)
