"""Importing this registers the solver "scipy_snopt" in both of Pyomo's factories.

It needs the extra ``scipy_snopt[pyomo]``.
"""

try:
    from pyomo.contrib.solver.common.factory import SolverFactory as _factory

    from scipy_snopt._bridges.pyomo.legacy import LegacySolver as _LegacySolver
    from scipy_snopt._bridges.pyomo.solver import Solver as _Solver
except ImportError as _error:
    raise ImportError(
        'This bridge needs Pyomo 6.10 or later, and CasADi: pip install "scipy_snopt[pyomo]"'
    ) from _error

_factory.register("scipy_snopt", doc="Sparse SQP, in this process")(_Solver, _LegacySolver)

__all__: list[str] = []
