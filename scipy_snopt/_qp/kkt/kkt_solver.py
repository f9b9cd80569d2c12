"""QPs by sparse factors of the KKT matrix, at a cost that does not depend on the number of superbasics.

A predicted active set is mended by block pivoting. Failing that, an interior method finds the active set,
and block pivoting then makes its solution exact. An indefinite Hessian is shifted as far as need be.
"""

from typing import Any

import cython
from cython.cimports.scipy_snopt._linalg.vectors import copy_of
from cython.cimports.scipy_snopt._qp.kkt.block_pivoting import BlockPivoting
from cython.cimports.scipy_snopt._qp.kkt.equilibrated import Equilibrated
from cython.cimports.scipy_snopt._qp.kkt.interior import Interior
from cython.cimports.scipy_snopt._qp.kkt.system import KKTSystem
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.status import OPTIMAL, STALLED, is_limit

# Callers ask for a thousand times the accuracy that they need.
_ACCEPTABLE = cython.declare(cython.double, 1e3)


@cython.cclass
class KKTSolver:
    def __init__(self, settings: Any, monitor: Monitor) -> None:
        self._monitor = monitor
        self._plain, self._elastic = (
            KKTSystem(settings.memory_limit, monitor),
            KKTSystem(settings.memory_limit, monitor),
        )

    @cython.cfunc
    def solve(self, program: Program, solution: Solution, only_nearby: cython.bint) -> cython.int:
        """With `only_nearby`, keep the solution's shift, and give up unless its active set is about right."""
        qp, system = Equilibrated(program, solution), self._elastic if program.n_elastic else self._plain
        status = system.load(qp)
        if status:
            return status
        if only_nearby:
            qp.shift = solution.shift
        pivoting = BlockPivoting(qp, system, self._monitor)
        if not solution.warm:
            qp.free_all()
        status = pivoting.run(3 if only_nearby else 12 if solution.warm else 4)
        if not is_limit(status) and status != OPTIMAL and not only_nearby:
            qp.shift = 0.0
            status = self._from_inside(qp, system, pivoting)
        if not only_nearby:
            system.last_shift = qp.shift or system.last_shift
        if status == OPTIMAL:
            qp.export(solution)
        solution.factor_size = system.factors.analysis.size
        return status

    @cython.cfunc
    def _from_inside(self, qp: Equilibrated, system: KKTSystem, pivoting: BlockPivoting) -> cython.int:
        interior = Interior(qp, system, self._monitor)
        status = interior.start(0.0)
        if status:
            return status
        for looseness in (1e4, 1.0):
            status = interior.run(looseness)
            if status not in (OPTIMAL, STALLED) or not interior.error < 1e8:
                return status
            x, reduced, shift, regularization = (
                copy_of(qp.x),
                copy_of(qp.reduced),
                qp.shift,
                system.regularization,
            )
            interior.guess_states()
            crossover = pivoting.run(3)
            if crossover == OPTIMAL or is_limit(crossover):
                return crossover
            qp.x, qp.reduced, qp.shift, system.regularization = x, reduced, shift, regularization
            if status == STALLED:
                break
        interior.settle_states()
        return OPTIMAL if interior.error <= _ACCEPTABLE else STALLED
