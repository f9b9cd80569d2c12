"""The solver for CVXPY's nonlinear problems, and every use of CVXPY's internals. Tested with 1.9."""

from typing import Any

import numpy as np
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.nlp_solvers.ipopt_nlpif import IPOPT
from cvxpy.reductions.solvers.nlp_solvers.nlp_solver import Oracles

from scipy_snopt._bridges.ipopt.callbacks import Callbacks, status
from scipy_snopt._bridges.ipopt.options import from_ipopt, wants_hessian
from scipy_snopt._model.settings import Settings

NAME = "SCIPY_SNOPT"


class Solver(IPOPT):
    """CVXPY's interface to IPOPT states the problem and reads the answer, and only the solve is ours."""

    def name(self) -> str:
        return NAME

    def is_installed(self) -> bool:
        return True

    def import_solver(self) -> None:
        pass

    def cite(self, data: Any) -> str:
        return ""

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> dict[str, Any]:
        """The variables' values are the start, whatever `warm_start` says."""
        given = solver_opts or {}
        problem = data["problem"]
        n = len(data["x0"])
        settings = Settings({"disp": verbose} | from_ipopt(given, n))
        uses_hessian = wants_hessian(given)
        is_linear = np.repeat(
            np.array([row.expr.is_affine() for row in problem.constraints], dtype=bool),
            np.array([row.size for row in problem.constraints], dtype=int),
        )
        callbacks = Callbacks(_oracles(problem, uses_hessian, solver_cache), n, is_linear, uses_hessian)
        model = callbacks.model(data["lb"], data["ub"], data["cl"], data["cu"])
        model.nonlinear_variables = callbacks.curved_variables
        result = model.solve(data["x0"], settings)
        return {
            "x": result.x,
            "obj_val": result.fun,
            "status": status(result.inform),
            "num_iters": result.nit,
            "result": result,
        }

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Any:
        answer = super().invert(solution, inverse_data)
        answer.attr["solve_time"] = solution["result"].execution_time
        answer.attr.setdefault("solver_specific_stats", {})["snopt_result"] = solution["result"]
        return answer


def _oracles(problem: Any, uses_hessian: bool, cache: dict[str, Any] | None) -> Any:
    """CVXPY offers a cache where the problem has parameters, or is solved from several starts."""
    cache = {} if cache is None else cache
    key = f"{NAME}, with Hessian: {uses_hessian}"
    if key not in cache:
        cache[key] = Oracles(problem, verbose=False, use_hessian=uses_hessian)
    elif problem.parameters():
        cache[key].update_params(problem)
    return cache[key]


def register() -> None:
    """Last in CVXPY's order, so it is the default only where no other nonlinear solver is installed."""
    defines.SOLVER_MAP_NLP[NAME] = Solver()
    for names in (defines.NLP_SOLVERS, defines.INSTALLED_SOLVERS):
        if NAME not in names:
            names.append(NAME)
