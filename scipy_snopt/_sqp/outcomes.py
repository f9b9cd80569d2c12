"""The end of a nonlinear solve, in the user's units."""

from time import perf_counter

import numpy as np
from cython.cimports.libc.math import NAN
from cython.cimports.scipy_snopt._linalg.vectors import to_numpy
from cython.cimports.scipy_snopt._sqp.workspace import Workspace
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._model.inform import SUCCESSES, Exit, Inform
from scipy_snopt._model.records import Findings, Outcome, Restart, Snapshot, State
from scipy_snopt._sqp.first_point import FirstPoint


def final_outcome(inform: Inform, frame: Frame, work: Workspace) -> Outcome:
    qp = work.qp
    journal = work.journal
    if inform not in SUCCESSES and not work.has_ray:
        work.return_to_best(inform.exit is Exit.INFEASIBLE)
    if frame.monitor.wants_scales:
        qp.solver.find_basis(qp.program, qp.solution)
    last = journal.snapshot(work.evaluator, qp, False)
    outcome = _outcome(inform, frame, last, work.save(), journal.findings)
    outcome.objective = work.point.reported * qp.sizes.objective_unit
    outcome.violation = work.convergence.violation
    outcome.optimality = work.convergence.optimality
    outcome.penalty = work.merit.penalty_norm
    outcome.majors = journal.major
    outcome.history = journal.history
    outcome.scales = to_numpy(qp.scales)
    if journal.view is not None:
        outcome.scales *= qp.sizes.units
        journal.findings.variable_units = journal.view.units.variables
    if work.has_ray:
        outcome.ray = qp.solution.ray[: qp.n] * outcome.scales[: qp.n]
    return outcome


def early_outcome(inform: Inform, frame: Frame, first: FirstPoint, findings: Findings) -> Outcome:
    """The end of a solve that made no QP."""
    units = frame.units
    n_rows = frame.calls.n_rows
    point = first.point
    x = frame.given_x(first.x)
    nonlinear = [] if point is None else point.rows * units.rows[:n_rows]
    rows = np.concatenate([nonlinear, frame.given.matrix @ x])
    state = np.array([State.BETWEEN] * len(x) + [State.BASIC] * len(rows), np.intc)
    last = Snapshot(
        x=x,
        state=state,
        gradient=np.full(len(x), NAN),
        rows=rows,
        multipliers=np.zeros(len(rows)),
        bound_multipliers=np.zeros(len(x)),
        jacobian=None,
        counts=frame.calls.counts(),
    )
    outcome = _outcome(inform, frame, last, Restart(x.copy(), state, np.zeros(len(rows)), n_rows), findings)
    outcome.objective = NAN if point is None else point.reported * units.objective
    with np.errstate(invalid="ignore"):
        violations = np.maximum(outcome.row_lower - rows, rows - outcome.row_upper)
    outcome.violation = float(violations.max(initial=0.0))
    return outcome


def _outcome(inform: Inform, frame: Frame, last: Snapshot, restart: Restart, findings: Findings) -> Outcome:
    n = frame.given.n
    lower, upper = frame.given.limits()
    monitor = frame.monitor
    findings.single_precision = frame.calls.in_single_precision()
    return Outcome(
        inform=inform,
        last=last,
        row_lower=lower[n:],
        row_upper=upper[n:],
        n_nonlinear_rows=frame.calls.n_rows,
        minors=monitor.iterations,
        degenerate_steps=monitor.degenerate_steps,
        seconds=perf_counter() - monitor.started,
        restart=restart,
        findings=findings,
    )
