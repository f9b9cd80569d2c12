"""One phase of the interior method: Newton steps on barrier problems, and the landing on the active set."""

import math

import numpy as np

from scipy_snopt._iterates.iterate import Iterate
from scipy_snopt._iterates.sizes import sizes_of
from scipy_snopt._iterates.stops import Stop
from scipy_snopt._iterates.track import Track
from scipy_snopt._methods.interior.filter_search import FilterSearch, Found
from scipy_snopt._methods.interior.inside import Inside
from scipy_snopt._methods.interior.newton import Newton, sparse_model
from scipy_snopt._methods.interior.relaxation import Relaxation
from scipy_snopt._methods.interior.weight import Weight
from scipy_snopt._model.events import Mark
from scipy_snopt._model.records import State
from scipy_snopt._views.frame import Frame

_STEEPEST = 100.0  # a function that is steeper than this at the start is scaled down to it
_LARGEST_FIRST_DUAL = 1e3  # times the central one
_UNREFINED = 1.0  # the accuracy of the predictor, which only guides the step
_LANDING_ACCURACY = 1e-10
_LEAST_FRACTION = 0.99  # of a gap, that one step may use
_MOST_FRACTION = 1 - 1e-6
# μ ends this far below the target, over all bounds together beside the objective, and for each one.
_TOTAL_GAP = 1e-2
_EACH_GAP = 1e-3
_EXHAUSTED = 1e-9  # residuals that leave nothing to iterate for
_LANDINGS = 3  # tries, each from this much nearer to the bounds
_CLOSER = 1e-2
_VANISHED = 0.05  # a gap of which the last step leaves less is closed
_MISLED = 5  # shifted steps in a row, which cast doubt on an estimated Hessian
_CAUTION = 1e3
_CAUTIOUS_TRIES = 2
_MOST_STEPS = 300
_MOST_RELAXED_STEPS = 200
_TIGHTEN_EVERY = 25  # steps at the latest, since a relaxed problem is not worth solving for its own sake
# Signs of a jam: so many short steps in a row, or such a multiplier beside the objective's scale.
_SHORT_STEP = 1e-2
_JAMMING_STEPS = 5
_WILD_MULTIPLIER = 1e7
# The same where relaxing the rows can do no more.
_HOPELESS_STEPS = 50
_HOPELESS_MULTIPLIER = 1e9
# With μ at its least, SQP takes over after so many steps that neither halve the error nor leave a saddle.
_IDLE_STEPS = 5
_STANDING_STILL = 1e-8  # of the objective, in a shifted step
_RUNNING = 0.1  # and in any step, as along a ray


class Barrier:
    """`_scale` and the rows' scales bring the functions' first gradients down to `_STEEPEST`."""

    def __init__(
        self,
        frame: Frame,
        track: Track,
        iterate: Iterate,
        inside: Inside,
        wanted_fall: float | None,
        discount: float,
    ) -> None:
        """With a `wanted_fall` in their residuals, the nonlinear rows are relaxed.

        The objective counts for a `discount` of its worth, at first, beside the rows and the barrier.
        """
        self._frame = frame
        self._track = track
        self._standing = track.standing
        self._gauge = track.gauge
        self._iterate = iterate
        self._inside = inside
        self._linear_tolerance = frame.settings.minor_feasibility_tolerance
        standing = track.standing
        point = iterate.point
        n = standing.n
        self._is_free = np.less(inside.lower, inside.upper)
        track.measure(point, inside.multipliers)
        slopes = np.abs(point.gradient) * sizes_of(point.x)
        self._scale = max(float(slopes[self._is_free[:n]].max(initial=0.0)) / _STEEPEST, 1.0) / discount
        inside.begin(standing, np.maximum(np.divide(standing.row_norm, _STEEPEST), 1.0))
        self._weight = Weight(self._scale)
        self._landings = self._short_steps = self._idle_steps = 0
        self._least_error = self._last_objective = math.inf
        usual = self._scale / np.append(np.ones(n), inside.row_scales)[inside.gaps.owner]
        largest = _LARGEST_FIRST_DUAL * self._weight.value * np.divide(inside.gaps.share, inside.gaps.gap)
        np.asarray(inside.gaps.dual)[:] = np.minimum(usual, largest)
        self._relaxation = None
        if wanted_fall is not None:
            self._relaxation = Relaxation(inside, point, self._scale, wanted_fall)
            self._weight.is_free = False
        self._newton = Newton(frame, track, iterate, inside, self._scale)
        self._search = FilterSearch(frame, track, inside, self._scale)

    def run(self) -> Stop | None:
        """None once relaxed rows are nearly met again."""
        track = self._track
        iterate = self._iterate
        relaxation = self._relaxation
        has_run_away = False
        for count in range(1, _MOST_RELAXED_STEPS if relaxation else _MOST_STEPS):
            self._measure()
            self._record()
            if self._is_jammed():
                return Stop.JAMMED
            if track.limit_reached() is not None:
                return Stop.LIMIT
            track.save_if_due(iterate)
            if relaxation:
                is_solved = self._weight.is_nearly_solved(self._inside, *self._error())
                if count > 1 and relaxation.has_served(iterate.point, is_solved):
                    return None
                stop = self._prepare_relaxed(relaxation, is_solved or count % _TIGHTEN_EVERY == 0)
            else:
                stop = self._prepare()
            if stop is not None:
                return stop
            floor = self._least_weight()
            found = self._step(floor) or self._cautious_step(floor)
            if found is None:
                return Stop.JAMMED
            is_endless = track.limits.is_endless(self._inside.gaps.step, found.length)
            if has_run_away := is_endless or track.limits.is_past_lowest(found.point):
                break
            self._short_steps = self._short_steps + 1 if found.length < _SHORT_STEP else 0
        self._measure()
        self._record()
        # At a point that is not feasible, the filter has let the rows go.
        return Stop.RAN_OFF if has_run_away and self._gauge.feasible else Stop.SPENT

    def _measure(self) -> None:
        self._track.measure(self._iterate.point, self._inside.multipliers)
        self._inside.set_residual()

    def _record(self) -> None:
        self._track.record(self._iterate, [Mark.BARRIER], {"factor_size": self._newton.system.factor_size})

    def _is_jammed(self) -> bool:
        """The multipliers balance the barrier too, which outweighs the objective where bounds are many."""
        scale = max(self._scale, self._weight.value * self._inside.gaps.count)
        largest = self._inside.largest_multiplier() / scale
        if self._standing.n_nonlinear_rows and not self._relaxation:
            return self._short_steps >= _JAMMING_STEPS or largest > _WILD_MULTIPLIER
        return self._short_steps >= _HOPELESS_STEPS or largest > _HOPELESS_MULTIPLIER

    def _prepare(self) -> Stop | None:
        """Factorize and choose μ for the next step, unless the phase ends."""
        inside = self._inside
        error, dual_scale = self._error()
        if not self._newton.factorize():
            return Stop.JAMMED
        if sparse_model(self._iterate).is_set_aside:
            return Stop.SPENT
        is_near = inside.mean_product() <= 2 * self._least_weight()
        if is_idle := self._is_idle(error):
            self._landings = _LANDINGS - 1
        if is_idle or (is_near and (self._gauge.on_target or error < _EXHAUSTED)):
            self._landings += 1
            if (stop := self._land(is_idle)) is not None or self._landings == _LANDINGS:
                return stop or Stop.SPENT
        floor = self._least_weight()
        if self._weight.review(inside, self._iterate.point, error, dual_scale, floor, self._newton.shift > 0):
            self._search.forget()
        return None

    def _prepare_relaxed(self, relaxation: Relaxation, tightens: bool) -> Stop | None:
        """As `_prepare`, on relaxed rows, where μ falls as their misses do."""
        if tightens:
            if relaxation.tighten():
                self._weight.reduce(self._least_weight())
            self._inside.set_residual()
            self._search.forget()
        return None if self._newton.factorize() else Stop.JAMMED

    def _is_idle(self, error: float) -> bool:
        objective = self._iterate.point.objective
        least_move = _STANDING_STILL if self._newton.shift else _RUNNING
        has_moved = abs(objective - self._last_objective) > least_move * abs(objective)
        self._last_objective = objective
        is_near = self._inside.mean_product() * _CLOSER**self._landings <= 2 * self._least_weight()
        if is_near and error > 0.5 * self._least_error and not has_moved:
            self._idle_steps += 1
        else:
            self._idle_steps = 0
            self._least_error = error if is_near else math.inf
        return self._idle_steps >= _IDLE_STEPS and self._gauge.feasible

    def _error(self) -> tuple[float, float]:
        """The larger of the primal and the dual residual, and the scale of the dual."""
        primal, dual, mean_multiplier = self._inside.errors(self._weight.value)
        dual_scale = max(self._scale, mean_multiplier / _STEEPEST)
        return max(dual / dual_scale, primal), dual_scale

    def _least_weight(self) -> float:
        size = max(abs(self._iterate.point.objective), 1.0)
        share = min(_TOTAL_GAP * size / max(self._inside.gaps.count, 1), _EACH_GAP * self._scale)
        return _CLOSER**self._landings * share * self._gauge.optimality_target

    def _step(self, floor: float) -> Found | None:
        """Mehrotra's second-order term is kept only if the whole of its step is accepted."""
        inside = self._inside
        gaps = inside.gaps
        system = self._newton.system
        trust = 0.0
        if self._weight.is_free and gaps.count:
            gaps.aim(0.0, 0.0)
            inside.find_step(system, 0.0, _UNREFINED)
            trust = self._weight.follow_predictor(inside, floor)
        weight = self._weight.value if gaps.count else floor
        fraction = min(max(1 - weight / self._scale, _LEAST_FRACTION), _MOST_FRACTION)
        for own_trust in (trust, 0.0) if trust else (0.0,):
            gaps.aim(weight, own_trust)
            inside.find_step(system, weight, self._search.accuracy(weight))
            if not inside.keeps_linear_rows(self._frame.linear_start.matrix, self._linear_tolerance):
                return None
            if found := self._search.search(self._iterate.point, weight, fraction, own_trust > 0):
                self._advance(found, weight, fraction)
                return found
        return None

    def _cautious_step(self, floor: float) -> Found | None:
        """A large shift turns the step toward the nearest point that satisfies the linearized rows."""
        self._search.forget()
        for _ in range(_CAUTIOUS_TRIES):
            if not self._newton.factorize(_CAUTION * max(self._newton.shift, 1 / _CAUTION)):
                return None
            if (found := self._step(floor)) is not None:
                return found
        return None

    def _advance(self, found: Found, weight: float, fraction: float) -> None:
        inside = self._inside
        inside.advance(found.length, inside.gaps.dual_reach(fraction), weight)
        old = self._iterate.point
        self._track.move(
            self._iterate, found.point, found.length, [Mark.SHIFTED] if self._newton.shift else []
        )
        sparse_model(self._iterate).was_misleading = self._newton.shifted_steps % _MISLED == _MISLED - 1
        self._iterate.model.update(old, found.point, inside.multipliers, found.part)
        self._track.journal.marks.extend(self._iterate.model.marks)

    def _land(self, is_idle: bool) -> Stop | None:
        """Take the whole step for μ = 0, and put on its bound whatever that step takes there.

        Returns None, with nothing changed, if that point misses the tests and there are tries left.
        """
        inside = self._inside
        gaps = inside.gaps
        n = self._standing.n
        gaps.aim(0.0, 0.0)
        inside.find_step(self._newton.system, 0.0, _LANDING_ACCURACY)
        is_active = np.add(gaps.gap, gaps.gap_step) < np.multiply(_VANISHED, gaps.gap)
        held = np.asarray(gaps.owner)[is_active]
        state = np.where(self._is_free, State.SUPERBASIC, State.AT_LOWER)
        state[held] = np.where(np.greater(gaps.side, 0)[is_active], State.AT_LOWER, State.AT_UPPER)
        x = np.array(inside.x_at(1.0))
        x[held[held < n]] = np.asarray(gaps.limit)[is_active][held < n]
        if self._frame.linear_start.project(x) is not None or not self._frame.evaluator.differentiate(
            new := self._frame.evaluator.at(x)
        ):
            return None
        multipliers = np.where(
            state[n:] == State.SUPERBASIC, 0.0, np.add(inside.multipliers, gaps.multiplier_step)
        )
        self._track.measure(new, multipliers)
        if not self._gauge.on_target and self._landings < _LANDINGS:
            self._track.measure(self._iterate.point, inside.multipliers)
            return None
        self._track.move(self._iterate, new, 1.0, [])
        np.asarray(self._iterate.state)[:] = state
        np.asarray(self._iterate.multipliers)[:] = multipliers
        self._iterate.is_warm = self._iterate.trusts_multipliers = True
        self._iterate.shift = self._newton.shift
        # After idle steps, the quick measures may never be met. The certificate may be.
        if not (self._gauge.on_target or (is_idle and self._gauge.feasible)):
            return Stop.CHANGED
        self._record()
        return Stop.SETTLED
