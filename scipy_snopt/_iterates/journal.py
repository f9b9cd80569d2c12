"""What a run has to tell: a record of each major iteration, in the user's units."""

from collections.abc import Callable
from typing import Any

import cython
import numpy as np
from cython.cimports.scipy_snopt._iterates.gauge import Gauge
from cython.cimports.scipy_snopt._iterates.iterate import Iterate
from cython.cimports.scipy_snopt._iterates.standing import Standing
from cython.cimports.scipy_snopt._linalg.vectors import indices_to_numpy, to_numpy
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._model.events import Mark
from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.records import Findings, MajorRecord, Restart, Snapshot

_BETWEEN_REVIEWS = cython.declare(cython.int, 10)  # major iterations
# Copying a dictionary's table is several times quicker than filling a new one.
_BLANK = cython.declare(
    dict,
    {
        **dict.fromkeys(["major", "minors", "total_minors", "step", "nfev", "objective", "merit"]),
        "penalty": 0.0,
        **dict.fromkeys(["feasibility", "optimality", "feasible", "optimal", "violation", "superbasics"]),
        "factor_size": 0,
        "swaps": 0,
        "condition": 0.0,
        "flags": "",
    },
)


@cython.cfunc
def _count_superbasics(iterate: Iterate, standing: Standing) -> cython.int:
    free: cython.int = -standing.m
    for j in range(standing.n + standing.m):
        free += iterate.state[j] != AT_LOWER and iterate.state[j] != AT_UPPER
    return max(free, 0)


@cython.cclass
class Journal:
    """`marks` tell how the present iterate and its Hessian came about. `review` is called now and then."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._monitor = frame.monitor
        self.history: list[MajorRecord] = []
        self.marks: list[Mark] = []
        self.major = self._minors_before = 0
        self._step = 0.0
        self.findings = Findings()
        self.review: Callable[[], None] | None = None

    @cython.ccall
    def begin_major(self, step: cython.double, marks: list[Mark]) -> None:
        """An iterate that is left before it has a record gets none."""
        if self.review is not None and (len(self.history) + 1) % _BETWEEN_REVIEWS == 0:
            self.review()
        self.major = len(self.history)
        self.marks = marks
        self._step = step
        self._minors_before = self._monitor.iterations

    @cython.cfunc
    def record(
        self, iterate: Iterate, standing: Standing, gauge: Gauge, marks: list[Mark], figures: dict[str, Any]
    ) -> cython.void:
        """`figures` are those that only the method knows.

        A further record of the same iterate amends the first, and the observer is not told.
        """
        monitor = self._monitor
        evaluator = self._frame.evaluator
        marks = self.marks + marks
        if evaluator.differences is not None and evaluator.differences.is_central:
            marks.append(Mark.CENTRAL)
        unit = standing.sizes.objective_unit
        record = MajorRecord(_BLANK)
        fields = cython.cast(dict, record)
        fields["major"] = self.major
        fields["minors"] = monitor.iterations - self._minors_before
        fields["total_minors"] = monitor.iterations
        fields["step"] = self._step
        fields["nfev"] = evaluator.evaluations
        fields["objective"] = standing.point.reported * unit
        fields["feasibility"] = gauge.feasibility
        fields["optimality"] = gauge.optimality
        fields["feasible"] = gauge.feasible
        fields["optimal"] = gauge.optimal
        fields["violation"] = gauge.violation
        if marks:
            fields["flags"] = "".join(marks)
        if "merit" not in figures:
            fields["merit"] = (evaluator.sense or 1.0) * standing.point.objective * unit
        if "superbasics" not in figures:
            fields["superbasics"] = _count_superbasics(iterate, standing)
        for name, figure in figures.items():
            fields[name] = figure
        if len(self.history) > self.major:
            self.history[self.major] = record
            return
        self.history.append(record)
        snapshot = None
        if monitor.observer.wants_snapshots:
            snapshot = self.snapshot(iterate, standing, monitor.wants_scales)
            if monitor.observer.wants_memory:
                snapshot = snapshot._replace(memory=self.restart(iterate, standing).memory)
        try:
            monitor.observer.major(record, snapshot)
        except StopIteration:
            raise Interruption(Inform.STOPPED_BY_CALLBACK) from None

    def restart(self, iterate: Iterate, standing: Standing) -> Restart:
        """What a warm start needs of the iterate."""
        sizes = standing.sizes
        view = self._frame.view
        memory = {} if iterate.model is None else iterate.model.save()
        memory["penalties"] = to_numpy(iterate.penalties)
        memory["travel"] = to_numpy(sizes.travel)
        memory["spread"] = np.array([sizes.spread])
        x = to_numpy(iterate.point.x)
        multipliers = to_numpy(iterate.multipliers)
        if view is not None:
            x = view.given_x(x)
            multipliers *= view.units.objective / view.units.rows
            memory |= view.units.save() | {"trusted": to_numpy(sizes.trusted)}
        return Restart(x, indices_to_numpy(iterate.state), multipliers, iterate.penalties.shape[0], memory)

    @cython.ccall
    def snapshot(self, iterate: Iterate, standing: Standing, with_jacobian: cython.bint) -> Snapshot:
        """The vectors at the standing's point."""
        frame = self._frame
        point = standing.point
        gradient = to_numpy(point.gradient)
        reduced = to_numpy(standing.reduced)
        if frame.evaluator.sense != 1.0:
            gradient *= frame.evaluator.sense
            reduced *= frame.evaluator.sense
        snapshot = Snapshot(
            x=to_numpy(point.x),
            state=indices_to_numpy(iterate.state),
            gradient=gradient,
            rows=to_numpy(standing.value[standing.n :]),
            multipliers=reduced[standing.n :],
            bound_multipliers=reduced[: standing.n],
            jacobian=point.row_gradients.to_scipy().T if with_jacobian else None,
            counts=frame.calls.counts(),
        )
        snapshot = snapshot if frame.view is None else frame.view.given_snapshot(snapshot)
        return snapshot if frame.presolve is None else frame.presolve.given_snapshot(snapshot)
