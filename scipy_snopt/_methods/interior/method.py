"""The interior method as a whole: its start, its phases, and what it leaves when it fails.

A major iteration of SQP can cost dozens of factorizations while the active set is unknown, and one of this
method costs one. Its iterates satisfy the bounds and linear rows. It ends on the active set that it finds.
"""

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._iterates.iterate import Iterate
from scipy_snopt._iterates.stops import Stop
from scipy_snopt._iterates.track import Track
from scipy_snopt._methods.interior.barrier import Barrier
from scipy_snopt._methods.interior.inside import Inside
from scipy_snopt._methods.interior.newton import sparse_model
from scipy_snopt._methods.interior.start import first_inside, inside_at
from scipy_snopt._model.events import Event
from scipy_snopt._model.records import State, Vector
from scipy_snopt._views.frame import Frame

# After each jam, the rows are relaxed until their residuals are down to the next of these parts.
_FALLS = (1e-1, 1e-3, 1e-5, 1e-7, 1e-7, 1e-7)
_RETREAT = 1e-2  # of the way back to the start, which opens the gaps that a jam has closed
_ALL_BUT_SOLVED = 1e-5  # a jam with such errors is due to limits that leave no interior, which SQP can take
_SAME = 0.1  # two jams whose violations differ by less than this part are one
_DISCOUNT = 1e-4  # on the objective, when the method begins again
_LAST_START = 500  # the major iteration after which no phase begins
_FRESH_DAMPING = 1e-2  # at most, since the short steps of the last phase were not the Hessian's fault
# SQP goes on from a point that is far along and nearly feasible; else from the best one, or the start.
_FAR_ALONG = 30
_NEARLY_FEASIBLE = 1e-3


class Interior:
    """`first` is the point from which it began. `_jams` are the violations at which it has jammed."""

    def __init__(self, frame: Frame, track: Track, iterate: Iterate) -> None:
        self._frame = frame
        self._track = track
        self._model = iterate.model
        self.first = iterate.point
        self._jams: list[float] = []
        self._begins_again = self._has_begun_again = False

    def run(self, iterate: Iterate) -> Stop:
        track = self._track
        self._free_all(iterate)
        track.measure(iterate.point, np.zeros(track.standing.m))
        track.record(iterate, [], {})
        if track.limit_reached() is not None:
            return Stop.LIMIT
        if (inside := first_inside(self._frame, track, iterate)) is None:
            return Stop.SPENT
        self._start = np.array(inside.values)
        return self._run_phases(iterate, inside, None)

    def relax(self, iterate: Iterate) -> Stop:
        """After a jam: step back from it, and go on with relaxed rows.

        If that has been no use, the objective has probably led the rows astray. Begin again, with them first.
        """
        values = self._inside.values + _RETREAT * (self._start - self._inside.values)
        discount = 1.0
        if self._begins_again:
            values = self._start.copy()
            discount = _DISCOUNT
        iterate.model = self._model
        self._free_all(iterate)
        self._frame.monitor.observer.event(Event.ROWS_RELAXED)
        moved = self._move(iterate, np.clip(values, self._inside.lower, self._inside.upper))
        if moved is None:
            return Stop.SPENT
        return self._run_phases(iterate, moved, _FALLS[len(self._jams) - 1], discount)

    def has_spoilt_the_start(self) -> bool:
        """Whether this is its first jam, and none of its iterates has been better than the start."""
        return len(self._jams) == 1 and self._track.incumbent.point is self.first

    def point_to_go_on_from(self, iterate: Iterate) -> Point:
        """After this method has failed."""
        track = self._track
        is_far_along = track.journal.major > _FAR_ALONG and track.gauge.row_error <= _NEARLY_FEASIBLE
        if (is_far_along or self._is_all_but_solved()) and track.gauge.linear_rows_hold:
            return iterate.point
        if track.incumbent.violation == 0.0 or not self._frame.settings.relax_rows:
            return track.incumbent.point
        return self.first

    def _free_all(self, iterate: Iterate) -> None:
        is_fixed = np.equal(self._track.standing.lower, self._track.standing.upper)
        np.asarray(iterate.state)[:] = np.where(is_fixed, State.AT_LOWER, State.SUPERBASIC)
        iterate.is_warm = iterate.trusts_multipliers = False
        iterate.shift = 0.0

    def _run_phases(
        self, iterate: Iterate, inside: Inside, fall: float | None, discount: float = 1.0
    ) -> Stop:
        """Each phase takes its scales from its own first point. Another follows one on relaxed rows."""
        track = self._track
        self._inside = inside
        stop = Barrier(self._frame, track, iterate, inside, fall, discount).run()
        if stop not in (None, Stop.JAMMED):
            return stop
        if track.journal.major >= _LAST_START:
            return Stop.SPENT
        if stop is Stop.JAMMED:
            return Stop.JAMMED if self._may_relax() else Stop.SPENT
        moved = self._move(iterate, np.array(inside.values))
        return Stop.SPENT if moved is None else self._run_phases(iterate, moved, None)

    def _may_relax(self) -> bool:
        """At a jam. That would undo a problem that is all but solved, and has failed if the jam recurs."""
        track = self._track
        if not track.standing.n_nonlinear_rows or len(self._jams) == len(_FALLS):
            return False
        violation = track.gauge.violation
        is_repeat = any(abs(violation - before) <= _SAME * violation for before in self._jams)
        self._jams.append(violation)
        if self._is_all_but_solved() or (is_repeat and self._has_begun_again):
            return False
        self._begins_again = is_repeat
        self._has_begun_again |= is_repeat
        return True

    def _is_all_but_solved(self) -> bool:
        """By the manual's measure, which allows for multipliers that grow without limit."""
        gauge = self._track.gauge
        return max(gauge.row_error, gauge.optimality) <= _ALL_BUT_SOLVED

    def _move(self, iterate: Iterate, values: Vector) -> Inside | None:
        evaluator = self._frame.evaluator
        point = evaluator.at(values[: evaluator.n].copy())
        if not evaluator.differentiate(point):
            return None
        self._track.move(iterate, point, 0.0, [])
        model = sparse_model(iterate)
        model.damping = min(model.damping, _FRESH_DAMPING)
        moved = inside_at(point, values, np.asarray(self._inside.lower), np.asarray(self._inside.upper))
        np.asarray(moved.gaps.share)[:] = self._inside.gaps.share
        return moved
