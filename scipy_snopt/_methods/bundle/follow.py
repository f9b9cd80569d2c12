"""The proximal bundle method (Kiwiel, 1990), from a point where a kink has stopped the major iterations.

It ends where a convex combination of gradients from nearby all but vanishes. Each move of its centre is a
major iteration, at which that combination stands for the derivatives.
"""

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._iterates.iterate import Iterate, Kinks
from scipy_snopt._iterates.sizes import sizes_of
from scipy_snopt._iterates.stops import Stop
from scipy_snopt._iterates.track import Track
from scipy_snopt._linalg.rounding import rounding
from scipy_snopt._linalg.sparse import from_dense
from scipy_snopt._methods.bundle.bundle import Bundle, Proposal
from scipy_snopt._methods.bundle.samples import Sample, Sampler
from scipy_snopt._model.events import Event, Mark
from scipy_snopt._model.records import Vector
from scipy_snopt._views.frame import Frame

_MOST_ENTRIES = 10**5  # of the dense Jacobian that each sample keeps
# A corner of k kinks takes k + 1 tangents to describe, and several times as many to find.
_SAMPLES = 60
_SAMPLES_A_VARIABLE = 15
_MOST_SAMPLES = 4000
_FIRST_STIFFNESS = 1e2  # for a first step of a hundredth of a size
_LEAST_STIFFNESS = 1e-6
_MOST_STIFFNESS = 1e6
_CHANGE = 3.0  # in the stiffness, after a step that the model predicted well or very badly
_ENOUGH = 0.05  # of the predicted fall: the centre moves
_WELL_PREDICTED = 0.5
_BADLY_PREDICTED = -3.0
_CUT_OFF = 0.999  # of the last promise: a tangent that left this much of it has taught nothing
_PENALTY_MARGIN = 2.0  # an exact penalty must be over the multiplier
_LEAST_PENALTY = 1e-3
_NEARBY = 1e-2  # sizes, over which the combined gradient's gain counts
_AIM = 1e-3  # of the allowance, which is worth a few more samples
_PATIENCE = 20  # samples that may go on the aim alone, and gain nothing
_CHECKED_GAINS = (3.0, 30.0)  # tolerances: short steps, which end before a smooth function turns
_FAILED_SAMPLES = 5  # at one centre
_USEFUL = 1e-3  # of the objective: the most that the samples' errors may excuse


def follow_kink(frame: Frame, track: Track, iterate: Iterate) -> Stop | None:
    """From a measured iterate. None if that stays as it is."""
    standing = track.standing
    if standing.n * (1 + standing.n_nonlinear_rows) > _MOST_ENTRIES:
        return None
    sampler = Sampler(frame, standing, track.journal.major)
    if (sample := sampler.near(iterate.point)) is None:
        return None
    frame.monitor.observer.event(Event.KINK_MET)
    return _Follower(frame, track, iterate, sampler, sample).run()


class _Follower:
    """`_stiffness` weighs the step's length, and `_penalties` the rows' violations."""

    def __init__(
        self, frame: Frame, track: Track, iterate: Iterate, sampler: Sampler, sample: Sample
    ) -> None:
        self._frame = frame
        self._track = track
        self._iterate = iterate
        self._sampler = sampler
        self._first = iterate.point
        self._bundle = Bundle(frame, track.standing, iterate.point, sample)
        self._stiffness = _FIRST_STIFFNESS
        self._penalties = np.zeros(track.standing.n_nonlinear_rows)
        self._tolerance = frame.settings.major_optimality_tolerance
        slope = self._slope()
        self._value_scale = (
            min(slope or np.inf, max(abs(iterate.point.objective), self._tolerance * slope)) or 1.0
        )
        self._units = np.append(self._value_scale, track.gauge.row_sizes)
        self._failures = 0
        self._unkept_promise = np.inf

    def _slope(self) -> float:
        """The most that one size of a variable changes the objective by, at the centre."""
        own = self._bundle.own
        return float(np.abs(own.jacobian[0] * sizes_of(own.x)).max())

    def _allowance(self) -> float:
        size = self._track.standing.sizes.of_objective(self._bundle.centre.objective)
        return self._tolerance * size + self._resolution()

    def _resolution(self) -> float:
        """An objective that vanishes at a kink is found only as nearly as the samples can place that."""
        centre = self._bundle.centre
        sizes = self._track.standing.sizes
        misplaced = (
            self._sampler.resolution * np.abs(self._bundle.own.jacobian[0] * sizes.ranges(centre)).max()
        )
        return misplaced if abs(centre.objective) <= misplaced and sizes.may_vanish(centre.objective) else 0.0

    def _blur(self) -> float:
        """The gain that the errors in the samples' slopes can feign."""
        size = self._track.standing.sizes.of_objective(self._bundle.centre.objective)
        return min(_NEARBY * self._sampler.precision * self._slope(), _USEFUL * size)

    def run(self) -> Stop | None:
        """The centre only descends, so the least bound on its gain holds to the end."""
        n = self._track.standing.n
        patience = _PATIENCE
        least = np.inf
        last = None
        for _ in range(min(_SAMPLES + _SAMPLES_A_VARIABLE * n, _MOST_SAMPLES)):
            if (proposal := self._propose()) is None:
                break
            left = self._left(proposal)
            least = min(least, left)
            last = proposal if left < np.inf else None
            patience -= left <= self._allowance()
            if patience <= 0 or left <= self._aim() or self._failures >= _FAILED_SAMPLES:
                break
            before = self._bundle.centre.objective
            if self._try(proposal):
                if before - self._bundle.centre.objective > min(self._aim(), _USEFUL * abs(before)):
                    patience = _PATIENCE
                self._record(proposal)
                if self._track.limit_reached() is not None:
                    return Stop.LIMIT
                self._track.save_if_due(self._iterate)
        if last is None or least > self._allowance() + self._blur():
            return self._give_up()
        return self._conclude(last, least)

    def _aim(self) -> float:
        return _AIM * self._allowance() + rounding(abs(self._bundle.centre.objective) + self._slope())

    def _propose(self) -> Proposal | None:
        """A step that promises next to nothing is lengthened, to look for the tangents that end the slope."""
        self._bundle.free_slack_sides()
        while (proposal := self._bundle.propose(self._stiffness, self._units)) is not None:
            least = _LEAST_PENALTY * self._value_scale / self._units[1:]
            wanted = np.maximum(_PENALTY_MARGIN * np.abs(proposal.multipliers), least)
            self._penalties = np.maximum(wanted, 0.5 * (self._penalties + wanted))
            is_trifling = self._promise(proposal) < self._aim()
            if not is_trifling or self._stiffness <= _LEAST_STIFFNESS or self._left(proposal) <= self._aim():
                break
            self._stiffness /= _CHANGE
        return proposal

    def _merit(self, objective: float, violations: Vector) -> float:
        return objective + float(self._penalties @ violations)

    def _merit_at(self, point: Point) -> float:
        return self._merit(point.objective, self._bundle.violations(np.asarray(point.rows)))

    def _promise(self, proposal: Proposal) -> float:
        return self._merit_at(self._bundle.centre) - self._merit(proposal.objective, proposal.violations)

    def _left(self, proposal: Proposal) -> float:
        """If the functions are convex, no point nearby is lower by more. Infinite until the rows hold."""
        bundle = self._bundle
        violations = bundle.violations(np.asarray(bundle.centre.rows))
        if np.any(violations > self._frame.settings.major_feasibility_tolerance * self._units[1:]):
            return np.inf
        slope = _NEARBY * np.abs(proposal.slope * bundle.sizes).max()
        return max(proposal.error + slope, self._promise(proposal))

    def _try(self, proposal: Proposal) -> bool:
        """Learn the tangents at the end of the step. Returns whether the centre has moved there."""
        bundle = self._bundle
        trial = self._frame.evaluator.at(self._after(proposal.step))
        sample = self._sampler.near(trial) if trial.defined else None
        if sample is None:
            self._failures += 1
            self._stiffness *= _CHANGE**2
            return False
        promise = self._promise(proposal)
        ratio = (self._merit_at(bundle.centre) - self._merit_at(trial)) / promise if promise > 0 else 0.0
        if ratio < _ENOUGH:
            has_learnt = bundle.add(sample)
            has_learnt &= promise < _CUT_OFF * self._unkept_promise
            self._unkept_promise = promise
            if ratio < _BADLY_PREDICTED or not has_learnt:
                self._failures += self._stiffness >= _MOST_STIFFNESS
                self._stiffness = min(_CHANGE * self._stiffness, _MOST_STIFFNESS)
            return False
        if ratio > _WELL_PREDICTED:
            self._stiffness = max(self._stiffness / _CHANGE, _LEAST_STIFFNESS)
        self._failures = 0
        self._unkept_promise = np.inf
        bundle.move(trial, sample)
        return True

    def _record(self, proposal: Proposal) -> None:
        """Make the centre the iterate, with the combined gradients."""
        track = self._track
        iterate = self._iterate
        centre = self._bundle.centre
        point = Point(centre.x)
        point.called = centre.called
        point.rows = centre.rows
        point.gradient = proposal.jacobian[0].copy()
        point.row_gradients = from_dense(proposal.jacobian[1:].T)
        point.has_derivatives = True
        track.move(iterate, self._frame.evaluator.take_over(point, False), 0.0, [Mark.KINK])
        iterate.kinks = Kinks(list(proposal.kinks), np.inf, 0.0)
        np.asarray(iterate.state)[:] = proposal.state
        track.measure(iterate.point, proposal.all_multipliers)
        track.record(iterate, [], {})

    def _conclude(self, proposal: Proposal, left: float) -> Stop | None:
        """A point where the functions are smooth is left to SQP, unless the objective has vanished."""
        kinks = [place for place, ends in proposal.kinks.items() if self._is_a_kink(place, *ends)]
        if not (kinks or (self._resolution() and not proposal.kinks)) or self._falls_nearby():
            return self._give_up()
        self._record(proposal)
        self._iterate.kinks = Kinks(kinks, left, self._resolution() + self._blur())
        return Stop.ON_A_KINK

    def _is_a_kink(self, place: int, first: Sample, second: Sample) -> bool:
        """On a plateau, the objective's slopes differ only by their errors."""
        turn = np.abs((first.jacobian[place] - second.jacobian[place]) * self._bundle.sizes).max()
        matters = place > 0 or turn > self._allowance()
        return matters and not self._sampler.is_smooth_between(place, first, second)

    def _falls_nearby(self) -> bool:
        """Whether the centre's own tangents lead down. Those from beyond a hump can hide that."""
        proposal = self._bundle.without_cuts().propose(_FIRST_STIFFNESS, self._units)
        if proposal is None:
            return False
        centre = self._bundle.centre
        allowed = self._allowance()
        promise = self._promise(proposal)
        for gain in _CHECKED_GAINS:
            if gain * allowed < promise:
                trial = self._frame.evaluator.probe(self._after(gain * allowed / promise * proposal.step))
                if trial.defined and self._merit_at(trial) < self._merit_at(centre) - allowed:
                    return True
        return False

    def _after(self, step: Vector) -> Vector:
        problem = self._frame.evaluator.problem
        return np.clip(self._bundle.centre.x + step, problem.lower, problem.upper)

    def _give_up(self) -> Stop | None:
        if self._iterate.point is self._first:
            return None
        self._frame.evaluator.differentiate(self._bundle.centre)
        self._track.jump(self._iterate, self._bundle.centre)
        return Stop.CHANGED
