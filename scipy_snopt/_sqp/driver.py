"""The major iterations: solve a QP, test the point, search along the step, and update the Hessian."""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._linalg.vectors import fill, max_norm
from cython.cimports.scipy_snopt._qp.status import OPTIMAL, UNBOUNDED
from cython.cimports.scipy_snopt._sqp.verdict import (
    check_limits,
    diagnose,
    judge,
    judge_failed_qp,
    judge_stall,
)
from cython.cimports.scipy_snopt._sqp.workspace import Workspace

from scipy_snopt._model.events import Mark
from scipy_snopt._sqp import recovery
from scipy_snopt._sqp.course import Next, Verdict

# A fall in the merit function counts as progress if it is this many times its rounding error.
_CLEAR_GAIN = cython.declare(cython.double, 10.0)
# In units that a far start has made too long, the tests can pass while f falls by this part a step.
_STILL_FALLING = cython.declare(cython.double, 1e-5)
_MOST_SHIFTED = cython.declare(cython.int, 8)  # QPs in a row, after which SQP has lost Newton's rate
_TINY_STEP = cython.declare(cython.double, 1e-3)  # which estimated derivatives may be to blame for


@cython.ccall
def iterate(work: Workspace) -> Verdict:
    """Returns how the solve ends, or what it needs that the SQP method cannot give."""
    while True:
        status = solve_subproblem(work)
        verdict = judge(work) if status == OPTIMAL else judge_failed_qp(work, status)
        if verdict is Next.STEP:
            verdict = check_limits(work)
        if verdict is Next.STEP:
            verdict = _step(work)
        if verdict is not Next.SOLVE_QP:
            return verdict


@cython.ccall
def iterate_plainly(work: Workspace, count: cython.int) -> Verdict | None:
    """At most so many major iterations, with no elastic mode and no remedy, and few convexified QPs.

    Returns None if they get nowhere. A stall at a feasible point is left to `iterate`.
    """
    work.elastic.is_suspended = True
    verdict: Verdict = Next.SOLVE_QP
    shifted = 0
    is_stalled = False
    for _ in range(count):
        if solve_subproblem(work) != OPTIMAL:
            break
        shifted = shifted + 1 if work.qp.solution.shift else 0
        verdict = judge(work)
        if verdict is Next.STEP:
            verdict = check_limits(work)
        if verdict is not Next.STEP or shifted >= _MOST_SHIFTED:
            break
        new = work.search.search(work.point)
        if is_stalled := new is None:
            break
        _advance(work, new)
    work.elastic.is_suspended = False
    if verdict is not Next.STEP and verdict is not Next.SOLVE_QP:
        return verdict
    return Next.SOLVE_QP if is_stalled and work.convergence.feasible else None


@cython.ccall
def solve_subproblem(work: Workspace) -> cython.int:
    """Solve the QP at the iterate, and measure and record the iterate with its multipliers."""
    qp = work.qp
    point = work.point
    convergence = work.convergence
    qp.linearize(point)
    convergence.measure_point(point)
    convergence.set_tolerances(work.progress.tightening)
    work.model.prepare(point, qp.multipliers)
    status = work.elastic.solve(work.model.hessian)
    marks = [Mark.QP_INFEASIBLE] if work.elastic.is_violated else []
    if status == UNBOUNDED:
        marks.append(Mark.QP_UNBOUNDED)
        if not convergence.feasible:  # the ray means nothing until the rows hold
            status = qp.solve(work.model.hessian, False)
    if convergence.row_error <= convergence.feasibility_target and max_norm(point.gradient, qp.n) == 0.0:
        fill(qp.reduced, 0.0)
    convergence.measure_multipliers(point)
    work.trail.note_slopes(point)
    work.merit.prepare(point, work.evaluator.noise)
    work.incumbent.consider(point, convergence.feasible)
    work.journal.record(work.evaluator, qp, convergence, work.merit, marks)
    return status


@cython.cfunc
def _step(work: Workspace) -> Verdict:
    progress = work.progress
    if progress.has_slowed() and (verdict := diagnose(work)) is not None:
        return verdict
    if progress.has_slowed() and work.evaluator.is_rough() and recovery.FIT_DIFFERENCES.attempt(work):
        return Next.SOLVE_QP
    if progress.is_crawling():
        progress.crawling = 0
        if recovery.try_first(work, recovery.AFTER_A_CRAWL):
            return Next.SOLVE_QP
    new: Point = None if progress.is_idle() else work.search.search(work.point)
    if new is None:
        progress.idle = 0
        return judge_stall(work)
    step = work.search.step
    gained: cython.bint = _advance(work, new)
    if work.model.is_discredited:
        recovery.ADOPT_BFGS.attempt(work)
    if step < _TINY_STEP and work.evaluator.differences is not None:
        recovery.EXTEND_PATTERNS.attempt(work)
        if not gained and work.evaluator.is_rough():
            recovery.FIT_DIFFERENCES.attempt(work)
    return Next.SOLVE_QP


@cython.cfunc
def _advance(work: Workspace, new: Point) -> cython.bint:
    """Move to the point that the search found, and learn from the move. Returns whether it clearly gained."""
    step = work.search.step
    gained: cython.bint = work.merit.value - work.merit.at(new, step) > _CLEAR_GAIN * work.merit.rounding
    old = work.point
    convergence = work.convergence
    model = work.model
    error = max(convergence.dual_error, convergence.row_error)
    is_falling = old.objective - new.objective > _STILL_FALLING * fabs(old.objective)
    is_lingering = convergence.is_solved() and not (is_falling and work.journal.view is not None)
    work.progress.note_step(step, gained, error, is_lingering)
    work.point = new
    if not convergence.feasible and work.elastic.is_too_cheap():
        work.elastic.raise_weight()
    work.merit.advance(min(step, 1.0))
    convergence.note_move(old, new)
    work.trail.note_move(old, new)
    work.journal.begin_major(step, work.search.marks)
    model.was_shifted = work.qp.solution.shift > 0.0
    model.was_elastic = work.qp.elastic_weight > 0.0
    model.update(old, new, work.qp.multipliers, step)
    work.journal.marks.extend(model.marks)
    return gained
