"""Importing this registers "SCIPY_SNOPT" for CVXPY's ``problem.solve(nlp=True, solver=...)``.

It needs the extra ``scipy_snopt[cvxpy]``.
"""

try:
    from scipy_snopt._bridges.ipopt import cvxpy_solver as _solver
except ImportError as _error:
    raise ImportError('This bridge needs CVXPY 1.9 or later: pip install "scipy_snopt[cvxpy]"') from _error

_solver.register()

SCIPY_SNOPT = _solver.NAME

__all__ = ["SCIPY_SNOPT"]
