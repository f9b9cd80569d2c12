"""The units that bring a matrix's entries nearest to 1, in logarithms (Curtis and Reid, 1972)."""

from typing import Any

import numpy as np

from scipy_snopt._linalg.clock import Clock
from scipy_snopt._linalg.ldl.analysis import Analysis
from scipy_snopt._linalg.ldl.supernodal import LDL
from scipy_snopt._model.records import Vector
from scipy_snopt._solver.units.responses import Responses

_HELD = 1e6  # the weight of a known unit, beside 1 for a slope or a residual
_DRIFTING = 1e-9  # that which keeps a unit at 1 when nothing anchors it
_OUTLIER = np.log(30.0)
_LEAST_WEIGHT = np.log(1e-6)
_REFITS = 4
_REFITTED_UP_TO = 2000
_MOST_FILL = 30
_DENSE_UP_TO = 150  # variables and functions


def fitted(units: Vector, responses: Responses, residuals: Vector, needs_anchor: bool = True) -> Vector:
    """The unknown units, from the slopes that have no bend. The known units and the residuals anchor them.

    NaN for a variable that no slope links to an anchor. Without one, the slopes still tell the units' ratios.
    """
    n = responses.n
    size = n + responses.count
    is_straight = np.asarray(responses.bends) == 0
    variables = np.asarray(responses.variables)[is_straight]
    if not np.isnan(units[variables]).any():
        return units
    functions = n + np.asarray(responses.functions)[is_straight]
    logs = np.log(np.asarray(responses.slopes)[is_straight])
    ends = np.concatenate([variables, functions])
    known = np.log(np.concatenate([units, residuals]))
    anchors = np.where(np.isnan(known), 0.0, np.where(np.arange(size) < n, _HELD, 1.0))
    known[anchors == 0] = 0.0
    weights = np.ones(len(logs))
    holds = anchors
    for _ in range(_REFITS if size <= _REFITTED_UP_TO else 1):
        pulls = np.bincount(ends, np.append(-weights * logs, weights * logs), size) + holds * known
        # The second solution is about 1 where there is an anchor, and 0 elsewhere.
        solution, anchoring = _solve(variables, functions, weights, holds, np.column_stack([pulls, holds])).T
        # A slope or a residual that is far below its function's unit does no harm, and may be rounding error.
        shortfalls = solution[functions] - solution[variables] - logs
        gaps = (solution - known) * (anchors == 1)
        if not max(shortfalls.max(), gaps.max()) > _OUTLIER:
            break
        weights = np.exp(np.clip(-shortfalls, _LEAST_WEIGHT, 0.0))
        holds = anchors * np.exp(np.clip(-gaps, _LEAST_WEIGHT, 0.0))
    is_known = ((anchoring > 0) | (not needs_anchor)) & (np.bincount(ends, minlength=size) > 0)
    return np.where(is_known, np.exp(solution), np.nan)[:n]


def _solve(first: Any, second: Any, weights: Vector, holds: Vector, pulls: Any) -> Any:
    """With the Laplacian of the graph whose edges these are, plus the diagonal `holds`."""
    size = len(holds)
    diagonal = np.bincount(first, weights, size) + np.bincount(second, weights, size) + holds + _DRIFTING
    if size <= _DENSE_UP_TO:
        laplacian = np.diag(diagonal)
        laplacian[first, second] = laplacian[second, first] = -weights
        return np.linalg.solve(laplacian, pulls)
    rows = second.astype(np.intc)
    columns = first.astype(np.intc)
    clock = Clock()
    analysis = Analysis(size, rows, columns, clock)
    if analysis.size > _MOST_FILL * (len(weights) + size):  # the fit is not worth more than a solve
        return np.full(pulls.shape, np.nan)
    factors = LDL(analysis, rows, columns, clock)
    factors.factorize(diagonal, -weights)
    solutions = pulls.T.copy()
    for solution in solutions:
        factors.solve(solution)
    return solutions.T
