"""Which model of the curvature a problem gets."""

from typing import Any

from scipy_snopt._model.memory import fits_in_memory, require_memory
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.solver import is_free_to_choose
from scipy_snopt._sqp.curvature.bfgs import BFGS
from scipy_snopt._sqp.curvature.exact import Exact, lacking_hessians
from scipy_snopt._sqp.curvature.memory import FullMemory, LimitedMemory
from scipy_snopt._sqp.curvature.structured import Structured

_FULL_MEMORY_UP_TO = 250  # nonlinear variables


def quasi_newton(problem: SparseNP, settings: Settings) -> BFGS:
    n, nonlinear = problem.n, problem._nonlinear
    is_small = len(nonlinear) <= _FULL_MEMORY_UP_TO and settings.hessian != "limited memory"
    n_bytes = 8.0 * len(nonlinear) ** 2
    if (is_small and fits_in_memory(n_bytes, settings.memory_limit)) or settings.hessian == "full memory":
        require_memory(n_bytes, settings.memory_limit)
        return BFGS(FullMemory(n, nonlinear), settings.hessian_frequency, False, settings)
    return BFGS(LimitedMemory(n, nonlinear), settings.hessian_updates, True, settings)


def choose_curvature(evaluator: Any) -> Any:
    problem, settings = evaluator.problem, evaluator.settings
    wanted = settings.hessian
    if wanted == "exact" and (lacking := lacking_hessians(evaluator)):
        raise ValueError(f"The option Hessian is exact, but no Hessian is given for {lacking[0]}.")
    # The sparse models are indefinite, and only the KKT methods can take that.
    if wanted == "auto" and (settings.qpsolver == "kkt" or is_free_to_choose(settings)):
        if not lacking_hessians(evaluator) and evaluator.sense:
            wanted = "exact"
        elif len(problem._nonlinear) > _FULL_MEMORY_UP_TO:
            wanted = "structured"
    if wanted == "exact":
        return Exact(evaluator)
    return Structured(evaluator) if wanted == "structured" else quasi_newton(problem, settings)
