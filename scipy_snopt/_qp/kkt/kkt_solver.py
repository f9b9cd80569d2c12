"""QPs by sparse factors of the KKT matrix, at a cost that does not depend on the number of superbasics.

A predicted active set is mended by block pivoting. Failing that, an interior method finds the active set,
and block pivoting then makes its solution exact. An indefinite Hessian is shifted as far as need be.
"""

import cython
from cython.cimports.scipy_snopt._linalg.vectors import copy_of
from cython.cimports.scipy_snopt._qp.kkt.block_pivoting import BlockPivoting
from cython.cimports.scipy_snopt._qp.kkt.equilibrated import Equilibrated
from cython.cimports.scipy_snopt._qp.kkt.interior import Interior
from cython.cimports.scipy_snopt._qp.kkt.system import KKTSystem
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.status import OPTIMAL, STALLED, is_limit

from scipy_snopt._model.settings import Settings

# Steps of block pivoting, by what is known of the active set. The interior method takes about 15.
_STEPS_IF_NEARLY_KNOWN = cython.declare(cython.int, 3)
_STEPS_IF_PREDICTED = cython.declare(cython.int, 12)
_STEPS_IF_UNKNOWN = cython.declare(cython.int, 4)
# Errors of the interior method, over its tolerances. Callers ask for a thousand times what they need.
_ACCEPTABLE = cython.declare(cython.double, 1e3)
_TELLING = cython.declare(cython.double, 1e4)  # the active set usually shows by now
_HOPELESS = cython.declare(cython.double, 1e8)
# The first shift that a QP tries is this part of the last one, so that it can die away near a solution.
_SHIFT_DECAY = cython.declare(cython.double, 0.25)
_FIRST_SHIFT = cython.declare(cython.double, 1e-4)
_LEAST_SHIFT = cython.declare(cython.double, 1e-8)


@cython.cclass
class KKTSolver:
    """Programs with elastic rows have another pattern, so each kind keeps its own system."""

    def __init__(self, settings: Settings, monitor: Monitor, system: KKTSystem | None = None) -> None:
        self._monitor = monitor
        self.plain = system or KKTSystem(settings.memory_limit, monitor)
        self.elastic = KKTSystem(settings.memory_limit, monitor)
        self._last_shift = _FIRST_SHIFT / _SHIFT_DECAY

    @cython.cfunc
    def solve(self, program: Program, solution: Solution, only_nearby: cython.bint) -> cython.int:
        """With `only_nearby`, keep the solution's shift, and give up unless its active set is about right."""
        qp = Equilibrated(program, solution)
        system: KKTSystem = self.elastic if program.n_elastic else self.plain
        status = system.load(qp.matrix, qp.hessian)
        if status:
            return status
        system.magnification = 1.0  # the interior method, which shares the system, asks for more
        qp.first_shift = max(_SHIFT_DECAY * self._last_shift, _LEAST_SHIFT)
        steps = _STEPS_IF_PREDICTED
        if only_nearby:
            qp.shift = solution.shift
            steps = _STEPS_IF_NEARLY_KNOWN
        elif not solution.warm:
            qp.free_all()
            steps = _STEPS_IF_UNKNOWN
        pivoting = BlockPivoting(qp, system, self._monitor)
        with cython.nogil:
            status = pivoting.run(qp, steps)
        if not only_nearby:
            if status != OPTIMAL and not is_limit(status):
                qp.shift = 0.0
                status = self._from_inside(qp, system, pivoting)
            self._last_shift = qp.shift or self._last_shift
        if status == OPTIMAL:
            qp.export(solution)
        solution.factor_size = system.factor_size
        return status

    @cython.cfunc
    def _from_inside(self, qp: Equilibrated, system: KKTSystem, pivoting: BlockPivoting) -> cython.int:
        interior = Interior(qp, system, self._monitor)
        with cython.nogil:
            status = interior.start(qp, 0.0, 0.0)
        if status:
            return status
        looseness: cython.double
        for looseness in (_TELLING, 1.0):
            with cython.nogil:
                status = interior.run(qp, looseness)
            if status not in (OPTIMAL, STALLED) or not interior.error < _HOPELESS:
                return status
            x = copy_of(qp.x)
            reduced = copy_of(qp.reduced)
            shift = qp.shift
            regularization = system.regularization
            with cython.nogil:
                interior.gaps.guess_states(qp.state)
                crossover = pivoting.run(qp, _STEPS_IF_NEARLY_KNOWN)
            if crossover == OPTIMAL or is_limit(crossover):
                return crossover
            qp.x = x
            qp.reduced = reduced
            qp.shift = shift
            system.regularization = regularization
            if status == STALLED:
                break
        interior.settle_states(qp)
        return OPTIMAL if interior.error <= _ACCEPTABLE else STALLED
