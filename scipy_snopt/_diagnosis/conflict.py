"""Limits that cannot hold together, and how far each would have to move.

A conflict is given by its moves, one for each variable and then each row: by how much that limit alone must
fall (a lower one) or rise (an upper one) for the others to hold. It is 0 for what has no part in the
conflict, and NaN where the distance is not known.

Write each limit as aᵀp >= v, for a move p from a point that violates it by v. By Farkas's lemma, limits
conflict if there are weights y >= 0 with Σ y a = 0 and Σ y v > 0. Limit k then has to move by Σ y v / y_k.
"""

from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import OF_THE_LINEAR_ROWS, Inform
from scipy_snopt._model.plan import make_plan
from scipy_snopt._model.records import Outcome, Vector
from scipy_snopt._model.scans import first_crossed
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.drivers.direct import DirectSetup, DirectSolve
from scipy_snopt._qp.kkt.system import KKTSystem
from scipy_snopt._qp.monitor import Monitor

_ON_A_LIMIT = 1e-6  # of a row's terms
_ROUNDING_IN_A_WEIGHT = 1e-12  # of the largest
_FAINT = 1e-5  # a multiplier's part of the largest force, which the objective or the tolerances may explain


def find_conflict(problem: Problem, outcome: Outcome, time_limit: float) -> Vector:
    """After an infeasible ending that has none yet. The search may cost about as much as the solve."""
    values = np.concatenate([outcome.last.x, outcome.last.rows])
    lower = np.concatenate([problem.lower, outcome.row_lower])
    upper = np.concatenate([problem.upper, outcome.row_upper])
    moves = np.zeros(len(values))
    if (crossed := first_crossed(lower, upper)) >= 0:
        moves[crossed] = np.nan
    elif outcome.inform in OF_THE_LINEAR_ROWS:
        linear = np.r_[: problem.n, problem.n + outcome.n_nonlinear_rows : len(values)]
        time_left = time_limit and max(time_limit - outcome.seconds, np.finfo(float).tiny)
        monitor = Monitor(None, 2 * (outcome.minors + len(values)), time_left)
        moves[linear] = _irreducible(problem.matrix, values[linear], lower[linear], upper[linear], monitor)
    else:
        moves[np.maximum(lower - values, values - upper) > _ON_A_LIMIT * np.abs(values)] = np.nan
    return moves


def _irreducible(matrix: Any, values: Vector, lower: Vector, upper: Vector, monitor: Monitor) -> Vector:
    """`values` are the variables and rows at a point of least violation. Only limits that it meets count.

    The weights at a vertex of their polyhedron belong to an irreducible conflict (Gleeson and Ryan, 1990).
    If the monitor allows too little for that LP, all those limits are named.
    """
    n = matrix.shape[1]
    normals = sparse.csr_array(sparse.vstack([sparse.identity(n), sparse.csr_array(matrix)]))
    violations = np.concatenate([lower - values, values - upper])
    margins = _ON_A_LIMIT * (1.0 + abs(normals) @ np.abs(values[:n]))
    limits = np.flatnonzero(violations > -np.tile(margins, 2))
    owners = limits % len(values)
    sides = np.where(limits < len(values), 1.0, -1.0)
    violations = violations[limits]
    moves = np.zeros(len(values))
    weights = _vertex(sparse.diags_array(sides) @ normals[owners], violations, monitor)
    if weights is None:
        moves[owners] = np.nan
        return moves
    members = weights > 0
    moves[owners[members]] = -sides[members] * (weights @ violations) / weights[members]
    return moves


def _vertex(normals: Any, violations: Vector, monitor: Monitor) -> Vector | None:
    """The weights of least sum, for normals of length 1. They favour a conflict of few limits."""
    lengths = np.sqrt(normals.power(2).sum(axis=1))
    lengths[lengths == 0] = 1.0
    distances = violations / lengths
    if not distances.max(initial=0.0) > 0:
        return None
    count = len(distances)
    units = sparse.diags_array(1.0 / lengths) @ normals
    sums = np.append(np.zeros(normals.shape[1]), 1.0)
    problem = Problem(
        lower=np.zeros(count),
        upper=np.full(count, np.inf),
        matrix=sparse.csr_array(sparse.vstack([units.T, sparse.csr_array([distances / distances.max()])])),
        linear_lower=sums,
        linear_upper=sums,
        sense=1.0,
        infinity=np.inf,
        nonlinear=np.empty(0, np.intc),
        cost=np.ones(count),
    )
    settings = Settings()
    settings.fit(count, 0, len(sums), True, True)
    setup = DirectSetup(problem, settings, monitor)
    plan = make_plan(problem, settings, True)
    engine = DirectSolve(problem, setup, plan, settings, monitor, KKTSystem(settings.memory_limit, monitor))
    if engine.run(np.zeros(count), None) is not Inform.OPTIMAL:
        return None
    weights = engine.outcome(Inform.OPTIMAL).last.x
    return np.where(weights > _ROUNDING_IN_A_WEIGHT * weights.max(), weights / lengths, 0.0)


def elastic_conflict(
    matrix: Any, values: Vector, lower: Vector, upper: Vector, multipliers: Vector
) -> Vector:
    """At a stationary point of the violation, where the rows' multipliers are the weights.

    The rows are linearized there, so the moves hold to first order.
    """
    n = matrix.shape[1]
    weights = np.concatenate([-(multipliers @ matrix), multipliers])
    entries = abs(sparse.csr_array(matrix))
    forces = np.abs(weights) * np.append(np.ones(n), entries.max(axis=1).toarray())
    limits = np.where(weights > 0, lower, upper)
    limits = np.where(np.isfinite(limits), limits, np.nan)
    shortfalls = np.sign(weights) * (limits - values)
    is_member = (forces > _FAINT * forces[n:].max()) | (shortfalls > _ON_A_LIMIT * (1.0 + np.abs(values)))
    is_member &= shortfalls >= -_ON_A_LIMIT * (
        1.0 + np.append(np.abs(values[:n]), entries @ np.abs(values[:n]))
    )
    is_member &= weights != 0
    moves = np.zeros(len(values))
    moves[is_member] = -(np.abs(weights) @ np.where(is_member, shortfalls, 0.0)) / weights[is_member]
    return moves
