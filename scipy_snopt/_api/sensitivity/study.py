"""Check that a result belongs to a model, and differentiate it by each parameter."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from scipy_snopt._api.sensitivity.answer import Sensitivity, gather, listed
from scipy_snopt._api.sensitivity.posed import Posed, pose
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.options import Options
from scipy_snopt._model.records import Restart
from scipy_snopt._model.validation import check_callable, finite_vector
from scipy_snopt._model.warning import warn
from scipy_snopt._sensitivity.active_set import ActiveSet
from scipy_snopt._sensitivity.analysis import Analysis
from scipy_snopt._sensitivity.curvature import NESTED_STEP, Curvature
from scipy_snopt._sensitivity.functions import Functions, found_sizes
from scipy_snopt._sensitivity.parameters import differentiate

_SAME_VALUE = 1e-6  # relative; a model with an inner solver does not repeat its values exactly
_MISMATCH = "result is not a solution of model(parameters): {}. Pass the parameters and options of its solve."


def study(
    model: Callable[[Any], Any], parameters: Any, result: Any, options: Mapping[str, Any] | None
) -> Sensitivity:
    check_callable(model, "model")
    values = finite_vector(parameters, "parameters")
    if not len(values):
        raise ValueError("parameters is empty.")
    restart = _optimal_state(result)
    is_scalar = np.ndim(parameters) == 0

    def problem_at(k: int, value: float) -> Problem:
        moved = values.copy()
        moved[k] = value
        return pose(model(value if is_scalar else moved), without_hessians).problem

    without_hessians = Options(options, hessian="limited memory")  # which JAX then need not prepare
    posed = pose(model(values[0] if is_scalar else values.copy()), Options(options, hessian="auto"))
    curvature, active = _examine(posed, result, restart)
    analysis = Analysis(curvature, active)
    responses = [
        analysis.respond(
            differentiate(partial(problem_at, k), value, f"parameters[{k}]", active, curvature.functions)
        )
        for k, value in enumerate(values)
    ]
    answer = gather(responses, analysis, posed)
    if not answer.regular:
        warn(answer.message)
    return answer


def _optimal_state(result: Any) -> Restart:
    restart = getattr(result, "_restart", None)
    if not isinstance(restart, Restart):
        raise TypeError("result must be a result of scipy_snopt's minimize or solve.")
    if not result.success:
        raise ValueError(f"result is not a success, so it has no sensitivity: {result.message}")
    if getattr(result, "_is_at_a_kink", False):
        raise ValueError(f"result is at a kink, where the KKT matrix does not exist: {result.message}")
    if result.inform != Inform.OPTIMAL:
        raise ValueError("result is only a feasible point, so it has no sensitivity.")
    return restart


def _examine(posed: Posed, result: Any, restart: Restart) -> tuple[Curvature, ActiveSet]:
    """Evaluate the model at the result, and make sure that the two belong together."""
    problem = posed.problem
    x = np.array(result.x, float)
    if len(x) != problem.n:
        raise ValueError(_MISMATCH.format(f"it has {len(x)} variables, not {problem.n}"))
    if len(restart.multipliers) - restart.n_nonlinear_rows != problem.n_linear_rows:
        raise ValueError(_MISMATCH.format(f"it does not have {problem.n_linear_rows} linear rows"))
    sizes = found_sizes(problem, restart)
    functions = Functions(problem, NESTED_STEP * sizes)
    if np.any(np.abs(functions.clip(x) - x) > _SAME_VALUE * sizes + result.constr_violation):
        raise ValueError(_MISMATCH.format("x is outside the bounds"))
    x = functions.clip(x)
    try:
        point = functions.at(x)
    except FloatingPointError as error:
        raise ValueError(_MISMATCH.format("a function or a derivative is not finite at x")) from error
    order = posed.row_order()
    if len(order) != len(result.constraint_multipliers):
        raise ValueError(
            _MISMATCH.format(f"it has {len(result.constraint_multipliers)} rows, not {len(order)}")
        )
    size = abs(result.fun) + np.abs(point.gradient) @ sizes
    if not abs(point.objective - result.fun) <= _SAME_VALUE * max(size, 1.0):
        raise ValueError(_MISMATCH.format(f"the objective is {point.objective:.9g}, not {result.fun:.9g}"))
    multipliers = np.concatenate(
        [np.nan_to_num(result.bound_multipliers), result.constraint_multipliers[np.argsort(order)]]
    )
    curvature = Curvature(functions, x, multipliers[problem.n :], sizes)
    if functions.is_estimated:
        point = curvature.functions.at(x)
    active = ActiveSet(point, multipliers, restart.state, curvature.sizes, curvature.typical(), problem.sense)
    if (misfits := active.misfits(result.constr_violation, result.optimality)).any():
        raise ValueError(
            _MISMATCH.format(f"it is not feasible and optimal at {listed(posed.names(), misfits)}")
        )
    return curvature, active
