"""The point within the bounds at which the linear rows' violations have the least sum."""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.scipy_snopt._linalg.vectors import assign, fill, max_norm, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER
from cython.cimports.scipy_snopt._qp.kkt.equilibrated import with_elastic_columns
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution

from scipy_snopt._model.methods import Method
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.drivers.linear import solve_linear

_OPTIMALITY = 1e-9  # of the dearest row's price


def least_violation(
    program: Program,
    prices: cython.double[::1],
    solution: Solution,
    method: Method,
    settings: Settings,
    monitor: Monitor,
) -> int:
    """`prices` turn the rows' violations into the user's units. A warm `solution` lends its basis.

    Any basis serves the dual method, since only the columns that take up the violations have a cost.
    """
    n = program.n
    m = program.m
    wide = n + 2 * m
    elastic = Program(with_elastic_columns(program.matrix, m), reals(wide), reals(wide + m), reals(wide + m))
    elastic.feasibility_tolerance = program.feasibility_tolerance
    elastic.optimality_tolerance = _OPTIMALITY
    least = Solution(wide, m)
    least.warm = solution.warm
    for j in range(n + m):
        own = j if j < n else j + 2 * m
        elastic.lower[own] = program.lower[j]
        elastic.upper[own] = program.upper[j]
        least.state[own] = solution.state[j]
    dearest = max_norm(prices, m)
    for j in range(n, wide):
        elastic.cost[j] = prices[(j - n) // 2] / dearest
        elastic.upper[j] = INFINITY
        least.state[j] = AT_LOWER
    status = solve_linear(elastic, least, method, settings, monitor)
    assign(least.x, solution.x, n)
    fill(solution.x[n:], 0.0)
    program.matrix.add_product(1.0, solution.x, solution.x[n:])
    fill(solution.reduced_gradient, 0.0)
    solution.state[:n] = least.state[:n]
    solution.state[n:] = least.state[wide:]
    solution.warm = True
    return status
