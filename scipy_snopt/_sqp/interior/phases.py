"""The interior method as a whole: its start, its ways out of a jam, and its hand-over to the SQP method.

A major iteration of SQP can cost dozens of factorizations while the active set is unknown, and one of this
method costs one. Its iterates satisfy the bounds and linear rows. It ends on the active set that it finds.
"""

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._model.events import Event
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.records import State
from scipy_snopt._sqp.course import Next, Verdict
from scipy_snopt._sqp.driver import iterate_plainly
from scipy_snopt._sqp.interior import standing
from scipy_snopt._sqp.interior.barrier import Barrier, Halt
from scipy_snopt._sqp.interior.iterate import Iterate
from scipy_snopt._sqp.interior.newton import sparse_model
from scipy_snopt._sqp.interior.start import first_iterate, iterate_at
from scipy_snopt._sqp.verdict import check_limits
from scipy_snopt._sqp.workspace import Workspace

# After each jam, the rows are relaxed until their residuals are down to the next of these parts.
_FALLS = (1e-1, 1e-3, 1e-5, 1e-7, 1e-7, 1e-7)
_RETREAT = 1e-2  # of the way back to the start, which opens the gaps that a jam has closed
_TRIAL_MAJORS = 60  # of SQP, after the first jam
_LAST_START = 500  # the major iteration after which no phase begins
_FRESH_DAMPING = 1e-2  # at most, since the short steps of the last phase were not the Hessian's fault
# SQP goes on from a point that is far along and nearly feasible; else from the best one, or the start.
_FAR_ALONG = 30
_NEARLY_FEASIBLE = 1e-3


def start_inside(work: Workspace) -> Verdict:
    """How the solve ends, or that the SQP method must go on."""
    first = work.point
    _free_all(work)
    standing.measure(work, np.zeros(work.qp.m))
    if work.convergence.on_target:
        return Next.SOLVE_QP
    standing.record(work, 0, [])
    if isinstance(verdict := check_limits(work), Inform):
        return verdict
    iterate = first_iterate(work)
    if iterate is not None and (ending := _run_phases(work, iterate, first)) is not None:
        return ending
    work.monitor.observer.event(Event.INTERIOR_GIVEN_UP)
    convergence = work.convergence
    is_far_along = work.journal.major > _FAR_ALONG and convergence.row_error <= _NEARLY_FEASIBLE
    if is_far_along and convergence.linear_rows_hold:
        first = work.point
    elif work.incumbent.violation == 0.0 or not work.settings.relax_rows:
        first = work.incumbent.point
    _prepare_sqp(work, first)
    return Next.SOLVE_QP


def _free_all(work: Workspace) -> None:
    is_fixed = np.equal(work.qp.lower, work.qp.upper)
    np.asarray(work.qp.solution.state)[:] = np.where(is_fixed, State.AT_LOWER, State.SUPERBASIC)
    work.qp.solution.warm = False
    work.qp.solution.shift = 0.0


def _prepare_sqp(work: Workspace, point: Point) -> None:
    np.asarray(work.qp.multipliers)[:] = 0.0
    if point is not work.point:
        work.start_afresh(point)
    work.adopt_model(work.plan.hessian)


def _try_sqp(work: Workspace, first: Point) -> Verdict | None:
    """A start that the push into the interior has spoilt is often an easy one for SQP.

    But a start that SQP finds to be stationary may be a plateau, which the interior method has left.
    """
    work.monitor.observer.event(Event.SQP_TRIED)
    model = work.model
    _prepare_sqp(work, first)
    verdict = iterate_plainly(work, _TRIAL_MAJORS)
    if verdict is not None and not (verdict is Inform.OPTIMAL and np.allclose(work.point.x, first.x)):
        return verdict
    work.model = model
    work.merit.clear()
    _free_all(work)
    return None


def _run_phases(work: Workspace, iterate: Iterate, first: Point) -> Verdict | None:
    """Each phase takes its scales from its own first point. None if the method has failed."""
    start = iterate.values.copy()
    falls = iter(_FALLS if work.qp.n_nonlinear_rows else ())
    fall = None
    while isinstance(halt := Barrier(work, iterate, fall).run(), Halt):
        if halt is Halt.SPENT or work.journal.major >= _LAST_START:
            return None
        values = iterate.values
        fall = None
        if halt is Halt.JAMMED:
            if (fall := next(falls, None)) is None:
                return None
            if fall == _FALLS[0] and (verdict := _try_sqp(work, first)) is not None:
                return verdict
            if not work.settings.relax_rows:
                return None
            values = np.clip(values + _RETREAT * (start - values), iterate.lower, iterate.upper)
        point = work.evaluator.at(values[: work.qp.n])
        if not work.evaluator.differentiate(point):
            return None
        if halt is Halt.JAMMED:
            work.monitor.observer.event(Event.ROWS_RELAXED)
        standing.move(work, point, 0.0, [])
        model = sparse_model(work)
        model.damping = min(model.damping, _FRESH_DAMPING)
        iterate = iterate_at(point, values, iterate.lower, iterate.upper)
    return halt
