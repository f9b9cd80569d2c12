"""Which model of the curvature a problem gets."""

from typing import Any

from scipy_snopt._model.memory import require_memory
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.settings import Settings
from scipy_snopt._sqp.curvature.bfgs import BFGS
from scipy_snopt._sqp.curvature.memory import FullMemory, LimitedMemory

_FULL_MEMORY_UP_TO = 250  # nonlinear variables


def quasi_newton(problem: SparseNP, settings: Settings) -> BFGS:
    n, nonlinear = problem.n, problem._nonlinear
    is_small = len(nonlinear) <= _FULL_MEMORY_UP_TO and settings.hessian != "limited memory"
    if is_small or settings.hessian == "full memory":
        require_memory(8.0 * len(nonlinear) ** 2, settings.memory_limit, "A full-memory Hessian")
        return BFGS(FullMemory(n, nonlinear), settings.hessian_frequency, False, settings)
    return BFGS(LimitedMemory(n, nonlinear), settings.hessian_updates, True, settings)


def choose_curvature(evaluator: Any, monitor: Any) -> Any:
    return quasi_newton(evaluator.problem, evaluator.settings)
