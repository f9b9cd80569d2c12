"""Whether a solve ends at its iterate, and why. No failure is declared until its remedies are spent."""

import cython
import numpy as np
from cython.cimports.scipy_snopt._linalg.vectors import reals
from cython.cimports.scipy_snopt._qp.status import (
    ILL_CONDITIONED,
    INFEASIBLE,
    NO_MEMORY,
    ROWS_NOT_SATISFIED,
    SINGULAR_BASIS,
    UNBOUNDED,
    inform_of,
    is_limit,
)
from cython.cimports.scipy_snopt._sqp.workspace import Workspace

from scipy_snopt._model.inform import Inform
from scipy_snopt._sqp import recovery
from scipy_snopt._sqp.course import Next, Verdict
from scipy_snopt._sqp.probes.mismatch import Mismatch
from scipy_snopt._sqp.probes.noise_limit import accuracy_under_noise

_POLISHED = cython.declare(cython.double, 1e-2)  # of the target; a smaller error needs no further step
_BETWEEN_DIAGNOSES = cython.declare(cython.int, 5)  # majors, and a quarter of those so far
_NEGLIGIBLE_PART = 1e-12  # of a ray, which is then rounding error


@cython.ccall
def judge(work: Workspace) -> Verdict:
    """After a QP that was solved: whether the point is a solution, or shows that there is none."""
    convergence = work.convergence
    if convergence.on_target and _may_polish(work):
        work.progress.is_polished = True
        if convergence.dual_error > _POLISHED * convergence.optimality_target:
            return Next.STEP
    if convergence.on_target or (convergence.is_solved() and work.progress.has_lingered()):
        return _confirm(work)
    if work.evaluator.is_rough() and (convergence.is_nearly_optimal() or _may_be_rounded(work)):
        recovery.FIT_DIFFERENCES.attempt(work)
        return Next.SOLVE_QP
    if work.search.is_past_lowest(work.point) or work.search.was_endless:
        if convergence.feasible:
            return Inform.UNBOUNDED
        return Next.SOLVE_QP if recovery.JUMP.attempt(work) else Inform.VIOLATION_LIMIT
    if not convergence.feasible and work.elastic.is_too_cheap() and convergence.optimal:
        if work.elastic.raise_weight() or recovery.JUMP.attempt(work):
            return Next.SOLVE_QP
        return _infeasible_ending(work)
    return Next.STEP


@cython.cfunc
def _may_be_rounded(work: Workspace) -> cython.bint:
    """Whether a function comes in single precision, or a violated row looks flat."""
    qp = work.qp
    for i in range(qp.n_nonlinear_rows):
        if qp.row_norm[i] == 0.0 and qp.violation(qp.n + i, qp.value[qp.n + i]) > 0.0:
            return True
    return bool(work.evaluator.calls.in_single_precision())


@cython.cfunc
def _may_polish(work: Workspace) -> cython.bint:
    """Forward differences led here, so one step on central ones gains the digits that those lacked."""
    evaluator = work.evaluator
    return evaluator.differences is not None and not evaluator.is_rough() and not work.progress.is_polished


@cython.cfunc
def _confirm(work: Workspace) -> Verdict:
    """The stopping tests hold. Estimated derivatives must be good enough to bear a claim of success."""
    evaluator = work.evaluator
    if evaluator.differences is not None:
        if evaluator.is_rough() and evaluator.sense:
            recovery.FIT_DIFFERENCES.attempt(work)
            return Next.SOLVE_QP
        if recovery.EXTEND_PATTERNS.attempt(work):
            return Next.SOLVE_QP
        # A row's tolerance rests on its slopes, which an interval that is far too long makes enormous.
        misses = work.convergence.feasibility > work.settings.major_feasibility_tolerance
        if misses and evaluator.differences.swamp_a_row():
            return Inform.CANNOT_IMPROVE
        holds = work.convergence.holds_despite(_gradient_errors(work))
        multipliers = work.qp.multipliers[: work.qp.n_nonlinear_rows]
        is_doubtful = not holds or evaluator.differences.may_straddle(
            work.convergence.slope_scale, multipliers
        )
        if is_doubtful and (verdict := diagnose(work, True)) is not None:
            return verdict
        if not (holds or _is_as_good_as_noise_allows(work)):
            return Inform.CANNOT_IMPROVE
    return success(work)


def success(work: Workspace) -> Inform:
    return Inform.OPTIMAL if work.evaluator.sense else Inform.FEASIBLE


@cython.cfunc
def _is_as_good_as_noise_allows(work: Workspace) -> cython.bint:
    work.journal.findings.accuracy = accuracy_under_noise(work, np.asarray(_gradient_errors(work)))
    return work.journal.findings.accuracy is not None


@cython.ccall
def diagnose(work: Workspace, is_urgent: cython.bint = False) -> Verdict | None:
    """Whether a kink or a wrong derivative holds the steps back. None if neither shows, or it is too soon."""
    progress = work.progress
    major = work.journal.major
    if major < progress.next_diagnosis and not (is_urgent and progress.diagnosed_at != major):
        return None
    progress.diagnosed_at = major
    progress.next_diagnosis = major + _BETWEEN_DIAGNOSES + major // 4
    mismatch = Mismatch(work)
    if mismatch.shows_kink():
        return Next.FOLLOW_KINK
    if (fault := mismatch.wrong_derivative()) is not None and not work.convergence.is_solved():
        work.journal.findings.fault = fault
        return _stalled_ending(work)
    return None


@cython.cfunc
def _gradient_errors(work: Workspace) -> cython.double[::1]:
    differences = work.evaluator.differences
    if differences is None:
        return reals(0)
    return differences.errors(work.evaluator.noise, work.qp.multipliers[: work.qp.n_nonlinear_rows])


@cython.ccall
def check_limits(work: Workspace) -> Verdict:
    """Before a step. This is also the moment for a checkpoint."""
    monitor = work.monitor
    if work.journal.major >= work.settings.major_iterations_limit:
        return _confirm(work) if work.convergence.is_solved() else Inform.MAJOR_ITERATION_LIMIT
    if monitor.observer.checkpoint_is_due(work.journal.major, monitor.iterations):
        monitor.observer.checkpoint(work.save())
    if monitor.out_of_time():
        return Inform.TIME_LIMIT
    if work.journal.major >= work.progress.next_review:
        work.progress.next_review = 2 * work.journal.major
        return Next.REVIEW_UNITS
    return Next.STEP


@cython.ccall
def judge_stall(work: Workspace) -> Verdict:
    """No step lowers the merit function."""
    convergence = work.convergence
    if convergence.is_solved():
        return _confirm(work)
    if not work.search.met_undefined and (verdict := diagnose(work)) is not None:
        return verdict
    if recovery.try_first(work, recovery.TO_SHARPEN_THE_STEP):
        return Next.SOLVE_QP
    if convergence.feasible and convergence.is_optimal_at_stall(_gradient_errors(work)):
        if _is_doubtful(work) and recovery.RESET_HESSIAN.attempt(work):
            return Next.SOLVE_QP
        return _confirm(work)
    if recovery.try_first(work, recovery.AFTER_A_STALL):
        return Next.SOLVE_QP
    if work.search.met_undefined:
        return Inform.UNDEFINED_REGION
    if (verdict := diagnose(work, True)) is not None:
        return verdict
    if _is_as_good_as_noise_allows(work):
        return success(work)
    if recovery.is_plainly_infeasible(work):
        if recovery.try_first(work, recovery.WHILE_INFEASIBLE):
            return Next.SOLVE_QP
        return _infeasible_ending(work)
    if work.search.met_violation_limit:
        return Inform.VIOLATION_LIMIT
    return _stalled_ending(work)


@cython.cfunc
def _is_doubtful(work: Workspace) -> cython.bint:
    """The scales by which a stall passes may be those of a far start, and the stall the Hessian's fault."""
    return not work.convergence.is_nearly_optimal() and work.progress.may_gain_by_reset(work.point.objective)


@cython.cfunc
def _stalled_ending(work: Workspace) -> Inform:
    return Inform.INACCURATE if work.convergence.is_nearly_optimal() else Inform.CANNOT_IMPROVE


@cython.cfunc
def _infeasible_ending(work: Workspace) -> Inform:
    """Only elastic mode minimizes the violation, and a feasible iterate refutes the claim."""
    if work.incumbent.violation == 0.0 or not work.qp.elastic_weight:
        return Inform.CANNOT_IMPROVE
    return Inform.NONLINEAR_INFEASIBILITIES_MINIMIZED


@cython.ccall
def judge_failed_qp(work: Workspace, status: cython.int) -> Verdict:
    if work.convergence.on_target:
        return _confirm(work)
    if is_limit(status):
        return inform_of(status)
    if status == UNBOUNDED:
        work.has_ray = _ray_is_linear(work)
        if work.has_ray or work.settings.departs("unbounded_step_size"):
            return Inform.UNBOUNDED
    if status == INFEASIBLE and work.qp.n_nonlinear_rows and work.settings.elastic_mode == 0:
        return Inform.INFEASIBILITIES_MINIMIZED
    if recovery.RESET_HESSIAN.attempt(work):
        work.qp.solution.warm = False
        return Next.SOLVE_QP
    if not work.convergence.feasible and status != NO_MEMORY and recovery.JUMP.attempt(work):
        return Next.SOLVE_QP
    if status in (SINGULAR_BASIS, ROWS_NOT_SATISFIED, ILL_CONDITIONED, NO_MEMORY):
        return inform_of(status)
    return Inform.CANNOT_IMPROVE


@cython.cfunc
def _ray_is_linear(work: Workspace) -> cython.bint:
    """Whether the QP's ray moves linear variables only, so that the problem has it too."""
    ray = np.abs(work.qp.solution.ray[: work.qp.n])
    return ray[work.evaluator.problem.nonlinear].max(initial=0.0) <= _NEGLIGIBLE_PART * ray.max()
