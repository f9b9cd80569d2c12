"""A first basis that is nearly triangular, with as few slacks of tight rows in it as can be had cheaply."""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.vectors import integers
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, BASIC, SUPERBASIC
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution

from scipy_snopt._model.records import CrashRecord
from scipy_snopt._model.settings import Settings

# A row is open during its stage, 1 to 3, until a column or its slack is assigned to it.
_SLACK = cython.declare(cython.int, 0)
_ASSIGNED = cython.declare(cython.int, -1)
_LEAST_PIVOT = cython.declare(cython.double, 1e-6)  # a smaller one would make the first basis ill-conditioned


@cython.cfunc
def crash(
    program: Program, solution: Solution, n_nonlinear_rows: cython.int, settings: Settings, monitor: Monitor
) -> cython.void:
    """Set all states from the solution's x. Variables inside their bounds that stay out are superbasic."""
    n = program.n
    m = program.m
    x = solution.x
    state = solution.state
    option: cython.int = settings.crash_option
    x[n:] = 0.0
    for j in range(n):
        x[j] = min(max(x[j], program.lower[j]), program.upper[j])
        state[j] = (
            AT_LOWER if x[j] == program.lower[j] else AT_UPPER if x[j] == program.upper[j] else SUPERBASIC
        )
    program.matrix.add_product(1.0, x, x[n:])
    stage = integers(m)
    counts = integers(7)
    open_stages: cython.int = 0
    for i in range(m):
        lower, upper = program.lower[n + i], program.upper[n + i]
        state[n + i] = AT_LOWER if x[n + i] - lower <= upper - x[n + i] else AT_UPPER
        on_bound = min(fabs(x[n + i] - lower), fabs(x[n + i] - upper)) <= program.feasibility_tolerance
        if option == 0 or not (lower == upper or (option > 1 and on_bound)):
            counts[0] += 1
        else:
            stage[i] = 3 if option > 1 and i < n_nonlinear_rows else 2 if option > 2 and lower < upper else 1
            open_stages |= 1 << stage[i]
    for number in range(1, 4):
        for kind in range(1, 6 if open_stages & (1 << number) else 0):
            counts[kind] += _pass(program, state, stage, number, kind, settings.crash_tolerance)
    for i in range(m):
        if stage[i] != _ASSIGNED:
            state[n + i] = BASIC
            counts[6] += stage[i] != _SLACK
    if monitor.wants_factorizations:
        monitor.observer.crash(CrashRecord(*counts))


@cython.cfunc
def _pass(
    program: Program,
    state: cython.int[::1],
    stage: cython.int[::1],
    number: cython.int,
    kind: cython.int,
    tolerance: cython.double,
) -> cython.int:
    """Try the columns of one kind: 1 free, 2 inside their bounds, 3 unit, 4 double, 5 any.

    A column joins if it has a large entry in an open row and none in a row that is assigned.
    """
    matrix = program.matrix
    chosen: cython.int = 0
    for j in range(program.n):
        first = matrix.start[j]
        end = matrix.start[j + 1]
        is_free = program.lower[j] == -INFINITY and program.upper[j] == INFINITY
        fits = is_free if kind == 1 else state[j] == SUPERBASIC if kind == 2 else end - first == kind - 2
        if not (fits or kind == 5) or state[j] == BASIC or program.lower[j] == program.upper[j]:
            continue
        small = 0.0
        for k in range(first, end):
            small = max(small, tolerance * fabs(matrix.value[k]))
        row = -1
        pivot = max(small, _LEAST_PIVOT)
        for k in range(first, end):
            i = matrix.index[k]
            size = fabs(matrix.value[k])
            if stage[i] == _ASSIGNED and size > small:
                row = -1
                break
            if stage[i] == number and size > pivot:
                row = i
                pivot = size
        if row >= 0:
            state[j] = BASIC
            stage[row] = _ASSIGNED
            chosen = chosen + 1
    return chosen
