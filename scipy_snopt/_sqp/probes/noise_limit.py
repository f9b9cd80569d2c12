"""Whether a point that no step improves is as good as the noise in the functions allows."""

import numpy as np

from scipy_snopt._model.records import Vector
from scipy_snopt._sqp.workspace import Workspace

_NOISE_BAND = 3.0  # the largest error, over its typical level
_USEFUL = 1e-3  # of the objective: a success must be at least this accurate
_LEAST_NOISE = 1e-10  # of the objective: less cannot be what has stopped the solve
# A valley lets a slope go on for longer than one variable's own curvature suggests.
_VALLEY = 10.0
_SHARPEST = 1e3  # a curvature over this many times the objective's scale is taken for a valley's wall


def accuracy_under_noise(work: Workspace, errors: Vector) -> float | None:
    """How much lower the user's objective may get. None unless that is little, and due to noise.

    `errors` are those that noise leaves in the Lagrangian's gradient, or empty if derivatives are given.
    """
    qp = work.qp
    n = qp.n
    noise = np.asarray(work.evaluator.noise)
    multipliers = np.asarray(qp.multipliers[: qp.n_nonlinear_rows])
    level = float(noise[0] + np.abs(multipliers) @ noise[1:])
    scale = max(abs(work.point.objective), work.convergence.value_scale)
    values = np.asarray(qp.value)
    rows = slice(n, n + qp.n_nonlinear_rows)
    violations = np.maximum(np.maximum(qp.lower - values, values - qp.upper), 0.0)[rows]
    sizes_of_rows = np.asarray(work.convergence.row_sizes)
    allowed = np.minimum(_NOISE_BAND * noise[1:], _USEFUL * sizes_of_rows)
    allowed += work.settings.major_feasibility_tolerance * sizes_of_rows
    if not work.convergence.linear_rows_hold or np.any(violations > allowed) or level < _LEAST_NOISE * scale:
        return None

    errors = errors if len(errors) else np.zeros(n)
    reduced = np.abs(qp.reduced)
    rooms = np.array([work.convergence.room(j) for j in range(n + qp.m)])
    sizes = np.maximum(np.abs(values[:n]), 1.0)
    bends = (
        np.zeros(n) if work.evaluator.differences is None else work.evaluator.differences.bends(multipliers)
    )
    bends = np.minimum(bends, _SHARPEST * scale / sizes**2)
    slopes = reduced[:n] + errors
    reach = np.minimum(sizes, np.where(reduced[:n] > errors, rooms[:n], np.inf))
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.fmin(reach, _VALLEY * slopes / np.maximum(bends, scale / sizes**2))
    gains = np.append(slopes * reach, reduced[n:] * np.minimum(rooms[n:], qp.row_terms))
    accuracy = _NOISE_BAND * level + np.abs(multipliers) @ violations + gains.max()
    return float(accuracy * qp.sizes.objective_unit) if accuracy <= _USEFUL * scale else None
