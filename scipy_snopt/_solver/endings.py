"""Which inform code tells the truth about a nonlinear solve that has failed, and what else can be said."""

import numpy as np

from scipy_snopt._diagnosis.structure import examine
from scipy_snopt._diagnosis.undefined import undefined_at
from scipy_snopt._iterates.stops import Stop
from scipy_snopt._iterates.track import Track
from scipy_snopt._methods.sqp.sqp import SQP
from scipy_snopt._model.inform import Exit, Inform
from scipy_snopt._model.records import Structure, Undefined, Vector
from scipy_snopt._qp.status import inform_of
from scipy_snopt._views.frame import Frame

_NEGLIGIBLE_PART = 1e-12  # of a ray, which is then rounding error
_CANCELLED = 1e-6  # of its terms: a row's rate along a ray that is 0 but for the QP's errors
_PARTS_OF_A_STEP = (1e-6, 1e-3, 1.0)  # at which to look for what is undefined
_NEARLY = 100.0  # the manual's factor between inform 1 and inform 3


def qp_ending(frame: Frame, sqp: SQP) -> tuple[Inform | None, Vector | None]:
    """What a failed QP proves of the problem, if anything; and the ray, if the problem has it too."""
    inform = inform_of(sqp.status)
    if inform.exit is Exit.LIMIT:
        return inform, None
    if inform is Inform.UNBOUNDED:
        ray = sqp.ray()
        is_negligible = np.abs(ray) <= _NEGLIGIBLE_PART * np.abs(ray).max()
        if is_negligible[frame.given.nonlinear].all() and _keeps_the_rows(sqp, ray * ~is_negligible):
            return inform, ray
        if frame.settings.departs("unbounded_step_size"):
            return inform, None
    if inform.exit is Exit.INFEASIBLE and sqp.qp.n_nonlinear_rows and frame.settings.elastic_mode == 0:
        return Inform.INFEASIBILITIES_MINIMIZED, None
    return None, None


def _keeps_the_rows(sqp: SQP, ray: Vector) -> bool:
    """A part of a ray that looks negligible is not, if a steep row needs it."""
    standing = sqp.qp.standing
    matrix = standing.matrix.to_scipy()
    rates = matrix @ ray
    limits = np.where(rates > 0, standing.upper[len(ray) :], standing.lower[len(ray) :])
    return bool(np.all(np.isinf(limits) | (np.abs(rates) <= _CANCELLED * (abs(matrix) @ np.abs(ray)))))


def stuck_ending(stop: Stop, frame: Frame, track: Track, sqp: SQP) -> Inform:
    """After every remedy has been spent."""
    gauge = track.gauge
    if stop is Stop.QP_FAILED:
        inform = inform_of(sqp.status)
        return inform if inform.exit in (Exit.NUMERICAL, Exit.STORAGE) else Inform.CANNOT_IMPROVE
    if stop is Stop.STALLED and sqp.search.met_undefined:
        track.journal.findings.undefined = _undefined_ahead(frame, sqp)
        return Inform.UNDEFINED_REGION
    if not gauge.feasible:
        # Only elastic mode minimizes the violation. An iterate within the tolerance, in the units of the
        # solve, or a wrong slope refutes the claim.
        is_clear = track.incumbent.violation > frame.settings.major_feasibility_tolerance
        is_shown = sqp.qp.elastic_weight and is_clear and track.journal.findings.fault is None
        return Inform.NONLINEAR_INFEASIBILITIES_MINIMIZED if is_shown else Inform.CANNOT_IMPROVE
    if sqp.search.met_violation_limit:
        return Inform.VIOLATION_LIMIT
    is_near = gauge.dual_error <= _NEARLY * frame.settings.major_optimality_tolerance
    return Inform.INACCURATE if is_near else Inform.CANNOT_IMPROVE


def _undefined_ahead(frame: Frame, sqp: SQP) -> Undefined | None:
    """What has stopped the last search."""
    evaluator = frame.evaluator
    x = np.asarray(sqp.qp.point.x)
    for part in _PARTS_OF_A_STEP:
        moved = x + part * np.asarray(sqp.qp.step[: len(x)])
        point = evaluator.probe(np.clip(moved, evaluator.problem.lower, evaluator.problem.upper))
        if not evaluator.differentiate(point):
            return undefined_at(point)
    return None


def structure_of(frame: Frame, track: Track, is_solved: bool) -> Structure | None:
    """What is amiss with a system of equations, whose rows are all equalities and whose objective is flat."""
    standing = track.standing
    n = standing.n
    if standing.sizes.spread or not standing.m or any(standing.point.gradient) or not frame.given.sense:
        return None
    is_fixed = np.equal(standing.lower, standing.upper)
    if (
        not is_fixed[n:].all()
        or is_fixed[:n].all()
        or (frame.given.objective is not None and not track.journal.major)
    ):
        return None
    return examine(standing.matrix, np.flatnonzero(~is_fixed[:n]).astype(np.intc), is_solved)
