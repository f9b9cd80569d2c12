"""The end of a nonlinear solve, in the user's units."""

import math
from time import perf_counter

import cython
import numpy as np
from cython.cimports.scipy_snopt._iterates.iterate import Iterate
from cython.cimports.scipy_snopt._iterates.track import Track
from cython.cimports.scipy_snopt._linalg.vectors import to_numpy
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._diagnosis.undefined import undefined_at
from scipy_snopt._model.inform import SUCCESSES, Exit, Inform
from scipy_snopt._model.records import Findings, Outcome, Restart, Snapshot, State, Vector
from scipy_snopt._solver.endings import structure_of
from scipy_snopt._solver.first_point import FirstPoint
from scipy_snopt._solver.remedies import Remedies


def final_outcome(inform: Inform, frame: Frame, remedies: Remedies) -> Outcome:
    track: Track = remedies.track
    iterate: Iterate = remedies.iterate
    journal = track.journal
    sizes = track.standing.sizes
    if inform not in SUCCESSES and remedies.ray is None:
        track.return_to_best(iterate, inform.exit is Exit.INFEASIBLE)
    if frame.monitor.wants_scales:
        remedies.sqp.find_basis(iterate)
    last = journal.snapshot(iterate, track.standing, frame.given.squares is not None and track.standing.m > 0)
    restart = journal.restart(iterate, track.standing)
    if frame.view is None:
        n = track.standing.n
        limits = to_numpy(track.standing.lower[n:]), to_numpy(track.standing.upper[n:])
    else:
        limits = _row_limits(frame)
    outcome = _outcome(inform, frame, last, restart, journal.findings, limits)
    outcome.objective = iterate.point.reported * sizes.objective_unit
    outcome.violation = track.gauge.violation
    outcome.is_feasible = inform in SUCCESSES or track.gauge.feasible
    outcome.optimality = track.gauge.optimality
    outcome.penalty = remedies.sqp.merit.penalty_norm
    outcome.majors = journal.major
    outcome.history = journal.history
    if frame.monitor.wants_scales:
        outcome.scales = np.multiply(remedies.sqp.qp.scales, sizes.units)
    journal.findings.structure = structure_of(frame, track, inform in SUCCESSES)
    if inform is Inform.NONLINEAR_INFEASIBILITIES_MINIMIZED:
        journal.findings.conflict = remedies.jumps.conflict
    if frame.view is not None:
        journal.findings.variable_units = frame.view.units.variables
    if remedies.ray is not None:
        outcome.ray = remedies.ray * sizes.units[: len(last.x)]
    return outcome


def early_outcome(inform: Inform, frame: Frame, first: FirstPoint, findings: Findings) -> Outcome:
    """The end of a solve that made no QP."""
    units = frame.units
    n_rows = _count_nonlinear_rows(frame)
    point = first.point
    x = frame.given_x(first.x)
    nonlinear = np.full(n_rows, math.nan) if point is None else point.rows * units.rows[:n_rows]
    rows = np.concatenate([nonlinear, frame.given.matrix @ x])
    state = np.array([State.BETWEEN] * len(x) + [State.BASIC] * len(rows), np.intc)
    last = Snapshot(
        x=x,
        state=state,
        gradient=np.full(len(x), math.nan),
        rows=rows,
        multipliers=np.zeros(len(rows)),
        bound_multipliers=np.zeros(len(x)),
        jacobian=None,
        counts=frame.calls.counts(),
    )
    restart = Restart(x.copy(), state, np.zeros(len(rows)), n_rows)
    outcome = _outcome(inform, frame, last, restart, findings, _row_limits(frame))
    outcome.objective = math.nan if point is None else point.reported * units.objective
    findings.undefined = undefined_at(point) if inform.exit is Exit.UNDEFINED else None
    with np.errstate(invalid="ignore"):
        violations = np.maximum(outcome.row_lower - rows, rows - outcome.row_upper)
    outcome.violation = float(violations.max(initial=0.0))
    return outcome


@cython.cfunc
def _count_nonlinear_rows(frame: Frame) -> int:
    """Those that are known, from this attempt or an earlier one."""
    return sum([block.size for block in frame.given.blocks if block.is_settled])


@cython.cfunc
def _row_limits(frame: Frame) -> tuple[Vector, Vector]:
    lower, upper = frame.given.limits()
    return lower[frame.given.n :], upper[frame.given.n :]


@cython.cfunc
def _outcome(
    inform: Inform,
    frame: Frame,
    last: Snapshot,
    restart: Restart,
    findings: Findings,
    row_limits: tuple[Vector, Vector],
) -> Outcome:
    monitor = frame.monitor
    findings.single_precision = frame.calls.in_single_precision()
    return Outcome(
        inform=inform,
        last=last,
        row_lower=row_limits[0],
        row_upper=row_limits[1],
        n_nonlinear_rows=_count_nonlinear_rows(frame),
        minors=monitor.iterations,
        degenerate_steps=monitor.degenerate_steps,
        seconds=perf_counter() - monitor.started,
        restart=restart,
        findings=findings,
    )
