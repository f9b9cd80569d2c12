"""A QP with far more rows than variables, solved on the few rows that matter.

At most n of them are needed to hold the solution. So solve with the rows that were active and those nearest
to being violated, add the ones that this answer violates most, and solve again until it violates none.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from scipy_snopt._model.plan import DENSE_UP_TO
from scipy_snopt._model.records import Indices, State, Vector
from scipy_snopt._qp.program import Program, Solution
from scipy_snopt._qp.status import Status, is_limit  # type: ignore[attr-defined]

# With fewer rows than these, and these for each variable, a round costs more than it saves.
FEWEST_ROWS = 500
_ROWS_A_VARIABLE = 10
_ADDED_A_VARIABLE = 3  # in a round; or half of those that are in, so that rounds are few
_WORTHWHILE = 0.3  # the largest part of the rows
_FINDINGS = (
    "warm",
    "n_superbasic",
    "factor_size",
    "n_swaps",
    "condition",
    "shift",
    "added_curvature",
    "met_minor_limit",
    "met_new_superbasics_limit",
    "met_superbasics_limit",
    "is_weak",
)


def solve_screened(
    program: Program,
    solution: Solution,
    n_nonlinear_rows: int,
    solve: Callable[[Program, Solution, int], int],
) -> int:
    """`solve` gets the first three arguments, for a part. Returns RUNNING if the whole must be solved."""
    n = program.n
    if n > DENSE_UP_TO or program.m < _ROWS_A_VARIABLE * n:
        return Status.RUNNING
    is_in = _active_rows(program, solution)
    excess = _update_slacks(program, solution, is_in)
    while True:
        added = max(_ADDED_A_VARIABLE * n, np.count_nonzero(is_in) // 2)
        if np.count_nonzero(is_in) + added > _WORTHWHILE * program.m:
            return Status.RUNNING
        is_in[np.argpartition(excess, -added)[-added:]] = True
        rows = np.flatnonzero(is_in).astype(np.intc)
        places = np.append(np.arange(n), n + rows)
        part = Solution(n, len(rows))
        _copy(solution, places, part, slice(None))
        status = solve(_part_of(program, rows, places), part, int(np.searchsorted(rows, n_nonlinear_rows)))
        if status not in (Status.OPTIMAL, Status.INFEASIBLE) and not is_limit(status):
            return Status.RUNNING
        np.asarray(solution.state)[n:] = _free_state(part)
        np.asarray(solution.reduced_gradient)[n:] = 0.0
        _copy(part, slice(None), solution, places)
        excess = _update_slacks(program, solution, is_in)
        if status != Status.OPTIMAL or excess.max() <= program.feasibility_tolerance:
            return status


def _free_state(solution: Solution) -> State:
    """That of a slack which does not matter. The KKT methods have no basis."""
    return State.BASIC if np.any(np.equal(solution.state, State.BASIC)) else State.SUPERBASIC


def _active_rows(program: Program, solution: Solution) -> NDArray[np.bool_]:
    n = program.n
    is_active = np.equal(program.lower[n:], program.upper[n:])
    if solution.warm:
        is_active |= np.not_equal(solution.state[n:], _free_state(solution))
        is_active[: program.n_elastic] |= np.not_equal(
            solution.reduced_gradient[n : n + program.n_elastic], 0
        )
    return is_active


def _update_slacks(program: Program, solution: Solution, is_in: NDArray[np.bool_]) -> Vector:
    """Set the slacks of the rows left out. Returns how far each is past a limit; −inf for the rest."""
    n = program.n
    values = program.matrix.times(solution.x[:n])
    np.copyto(np.asarray(solution.x)[n:], values, where=~is_in)
    excess = np.maximum(np.asarray(program.lower)[n:] - values, values - np.asarray(program.upper)[n:])
    excess[is_in] = -np.inf
    return excess


def _part_of(program: Program, rows: Indices, places: Indices) -> Program:
    lower = np.asarray(program.lower)[places]
    upper = np.asarray(program.upper)[places]
    part = Program(program.matrix.of_rows(rows), program.cost, lower, upper, program.hessian)
    part.n_elastic = int(np.searchsorted(rows, program.n_elastic))
    part.elastic_weight = program.elastic_weight
    part.feasibility_tolerance = program.feasibility_tolerance
    part.optimality_tolerance = program.optimality_tolerance
    return part


def _copy(source: Solution, origins: Indices | slice, target: Solution, places: Indices | slice) -> None:
    for name in ("x", "state", "reduced_gradient"):
        np.asarray(getattr(target, name))[places] = np.asarray(getattr(source, name))[origins]
    for name in _FINDINGS:
        setattr(target, name, getattr(source, name))
