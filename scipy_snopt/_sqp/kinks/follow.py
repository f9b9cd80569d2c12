"""The proximal bundle method (Kiwiel, 1990), from a point where a kink has stopped the major iterations.

It succeeds where a convex combination of gradients from nearby meets the stopping tests. Each move of its
centre is a major iteration, at which that combination stands for the derivatives.
"""

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._linalg.sparse import from_dense
from scipy_snopt._model.events import Event, Mark
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.plan import DENSE_UP_TO
from scipy_snopt._model.records import Vector
from scipy_snopt._sqp.course import Next, Verdict
from scipy_snopt._sqp.driver import solve_subproblem
from scipy_snopt._sqp.kinks.bundle import Bundle, Proposal
from scipy_snopt._sqp.kinks.samples import Sample, Sampler
from scipy_snopt._sqp.verdict import check_limits, success
from scipy_snopt._sqp.workspace import Workspace

_MOST_ENTRIES = 10**5  # of the dense Jacobian that each sample keeps
# A corner of k kinks takes k + 1 tangents to describe, and several times as many to find.
_SAMPLES = 60
_SAMPLES_A_VARIABLE = 15
_FIRST_STIFFNESS = 1e2  # for a first step of a hundredth of a size
_LEAST_STIFFNESS = 1e-3
_MOST_STIFFNESS = 1e6
_CHANGE = 3.0  # in the stiffness, after a step that the model predicted well or very badly
_ENOUGH = 0.05  # of the predicted fall: the centre moves
_WELL_PREDICTED = 0.5
_BADLY_PREDICTED = -3.0
_PRICE = 1e4  # of violation in the QP, which the multipliers seldom reach
_PENALTY_MARGIN = 2.0  # an exact penalty must be over the multiplier
_LEAST_PENALTY = 1e-3
_LEEWAY = 100.0  # on the combined gradient, whose parts come from differences of few digits
_CHECKED_GAINS = (3.0, 30.0)  # tolerances: short steps, which end before a smooth function turns
_FAILED_SAMPLES = 3
_ATTEMPTS = 10


def follow_kink(work: Workspace) -> Verdict:
    """How the solve ends, or that the SQP method must go on from wherever this has got to."""
    qp = work.qp
    if qp.n > DENSE_UP_TO or qp.n * qp.n_nonlinear_rows > _MOST_ENTRIES or work.progress.kinks >= _ATTEMPTS:
        return Next.SOLVE_QP
    sampler = Sampler(work)
    if (sample := sampler.near(work.point)) is None:
        return Next.SOLVE_QP
    work.progress.kinks += 1
    work.monitor.observer.event(Event.KINK_MET)
    return _Follower(work, sampler, sample).run()


class _Follower:
    """`_stiffness` weighs the step's length, and `_penalties` the rows' violations."""

    def __init__(self, work: Workspace, sampler: Sampler, sample: Sample) -> None:
        self._work = work
        self._sampler = sampler
        self._first = work.point
        self._bundle = Bundle(work, work.point, sample)
        self._stiffness = _FIRST_STIFFNESS
        self._penalties = np.zeros(work.qp.n_nonlinear_rows)
        self._tolerance = work.settings.major_optimality_tolerance
        # The combined gradient vanishes, and so says nothing of the objective's scale.
        slope = max(np.abs(sample.jacobian[0] * self._bundle.sizes).max(), work.convergence.value_scale)
        # A narrow smooth valley looks like a kink, and its steep sides must not excuse its sloping floor.
        self._value_scale = min(slope, max(abs(work.point.objective), 1.0))
        self._units = np.append(self._value_scale, work.convergence.row_sizes)
        self._failures = 0

    def run(self) -> Verdict:
        for _ in range(_SAMPLES + _SAMPLES_A_VARIABLE * self._work.qp.n):
            if (proposal := self._propose()) is None:
                break
            if self._is_stationary(proposal):
                return self._conclude(proposal)
            if isinstance(verdict := self._try(proposal), Inform):
                return verdict
            if self._failures >= _FAILED_SAMPLES:
                break
        return self._give_up()

    def _propose(self) -> Proposal | None:
        """A step that promises next to nothing is lengthened, to look for the tangents that end the slope."""
        self._bundle.free_slack_sides()
        while (proposal := self._bundle.propose(self._stiffness, _PRICE, self._units)) is not None:
            least = _LEAST_PENALTY * self._value_scale / self._units[1:]
            wanted = np.maximum(_PENALTY_MARGIN * np.abs(proposal.multipliers), least)
            self._penalties = np.maximum(wanted, 0.5 * (self._penalties + wanted))
            is_trifling = self._promise(proposal) < self._tolerance * self._value_scale / _LEEWAY
            if not is_trifling or self._stiffness <= _LEAST_STIFFNESS or self._is_stationary(proposal):
                break
            self._stiffness /= _CHANGE
        return proposal

    def _merit(self, objective: float, violations: Vector) -> float:
        return objective + float(self._penalties @ violations)

    def _merit_at(self, point: Point) -> float:
        return self._merit(point.objective, self._bundle.violations(np.asarray(point.rows)))

    def _promise(self, proposal: Proposal) -> float:
        return self._merit_at(self._bundle.centre) - self._merit(proposal.objective, proposal.violations)

    def _is_stationary(self, proposal: Proposal) -> bool:
        bundle = self._bundle
        allowed = self._tolerance * self._value_scale
        violations = bundle.violations(np.asarray(bundle.centre.rows))
        return bool(
            np.all(violations <= self._work.settings.major_feasibility_tolerance * self._units[1:])
            and np.abs(proposal.slope * bundle.sizes).max() <= _LEEWAY * allowed
            and max(proposal.error, self._promise(proposal)) <= allowed
        )

    def _try(self, proposal: Proposal) -> Verdict:
        """Move the centre if the step gains enough, and learn the tangents at its end in any case."""
        work = self._work
        bundle = self._bundle
        trial = work.evaluator.at(self._after(proposal.step))
        sample = self._sampler.near(trial) if trial.defined else None
        if sample is None:
            self._failures += 1
            self._stiffness *= _CHANGE**2
            return Next.STEP
        self._failures = 0
        promise = self._promise(proposal)
        ratio = (self._merit_at(bundle.centre) - self._merit_at(trial)) / promise if promise > 0 else 0.0
        if ratio < _ENOUGH:
            has_learnt = bundle.add(sample)
            if ratio < _BADLY_PREDICTED or not has_learnt:
                self._stiffness = min(_CHANGE * self._stiffness, _MOST_STIFFNESS)
            return Next.STEP
        if ratio > _WELL_PREDICTED:
            self._stiffness = max(self._stiffness / _CHANGE, _LEAST_STIFFNESS)
        bundle.move(trial, sample)
        self._log(proposal)
        return check_limits(work)

    def _log(self, proposal: Proposal) -> None:
        """Make the centre the iterate, with the combined gradients."""
        work = self._work
        centre = self._bundle.centre
        point = Point(centre.x)
        point.called = centre.called
        point.rows = centre.rows
        point.gradient = proposal.jacobian[0].copy()
        point.row_gradients = from_dense(proposal.jacobian[1:].T)
        point.has_derivatives = True
        work.start_afresh(work.evaluator.take_over(point, False), Mark.KINK)
        solve_subproblem(work)

    def _conclude(self, proposal: Proposal) -> Verdict:
        """A point where the functions prove to be smooth is left to SQP, whose tests are tighter."""
        kinks = [
            place
            for place, ends in proposal.kinks.items()
            if not self._sampler.is_smooth_between(place, *ends)
        ]
        if (proposal.kinks and not kinks) or self._falls_nearby():
            return self._give_up()
        self._log(proposal)
        self._work.journal.findings.kinks = [place - 1 for place in kinks]
        return success(self._work)

    def _falls_nearby(self) -> bool:
        """Whether the centre's own tangents lead down. Those from beyond a hump can hide that."""
        work = self._work
        proposal = self._bundle.without_cuts().propose(_FIRST_STIFFNESS, _PRICE, self._units)
        if proposal is None:
            return False
        centre = self._bundle.centre
        allowed = self._tolerance * self._value_scale
        promise = self._promise(proposal)
        for gain in _CHECKED_GAINS:
            if gain * allowed < promise:
                trial = work.evaluator.probe(self._after(gain * allowed / promise * proposal.step))
                if trial.defined and self._merit_at(trial) < self._merit_at(centre) - allowed:
                    return True
        return False

    def _after(self, step: Vector) -> Vector:
        qp = self._work.qp
        return np.clip(self._bundle.centre.x + step, qp.lower[: qp.n], qp.upper[: qp.n])

    def _give_up(self) -> Verdict:
        work = self._work
        centre = self._bundle.centre
        if centre is not self._first and work.evaluator.differentiate(centre):
            work.start_afresh(centre)
        return Next.SOLVE_QP
