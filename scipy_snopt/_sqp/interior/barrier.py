"""One phase of the interior method: Newton steps on barrier problems, and the landing on the active set."""

import math
from enum import Enum, auto

import numpy as np

from scipy_snopt._model.events import Mark
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.records import State, Vector
from scipy_snopt._sqp.course import Next, Verdict
from scipy_snopt._sqp.interior import standing
from scipy_snopt._sqp.interior.filter_search import ACCURACY, FilterSearch, Found
from scipy_snopt._sqp.interior.iterate import Iterate
from scipy_snopt._sqp.interior.newton import Newton, sparse_model
from scipy_snopt._sqp.interior.relaxation import Relaxation
from scipy_snopt._sqp.interior.weight import Weight
from scipy_snopt._sqp.verdict import check_limits, judge
from scipy_snopt._sqp.workspace import Workspace

_STEEPEST = 100.0  # a function that is steeper than this at the start is scaled down to it
_LARGEST_FIRST_DUAL = 1e3  # times the central one
_DUAL_SPREAD = 1e10  # a bound's multiplier stays within this factor of the central one
_ROUGH = 1e-2  # the accuracy of the predictor, which only guides the step
_LANDING_ACCURACY = 1e-10
_FRACTIONS = (0.99, 1 - 1e-6)  # the least and the most of a gap that one step may use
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
_SLIGHT_DAMPING = 1e-6  # which hides no curvature that matters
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
_STANDING_STILL = 1e-8  # of the objective


class Halt(Enum):
    """Why a phase ends with no verdict."""

    JAMMED = auto()
    RESTORED = auto()  # the relaxed rows are nearly met
    SPENT = auto()


class Barrier:
    """`_scale` and `_row_scales` bring the functions' first gradients down to `_STEEPEST`."""

    def __init__(self, work: Workspace, iterate: Iterate, wanted_fall: float | None) -> None:
        """With a `wanted_fall` in their residuals, the nonlinear rows are relaxed."""
        self._work = work
        self._iterate = iterate
        self._n = n = work.qp.n
        self._k = k = work.qp.n_nonlinear_rows
        self._is_free = iterate.lower < iterate.upper
        standing.measure(work, iterate.multipliers)
        slopes = np.abs(work.point.gradient) * np.maximum(np.abs(work.point.x), 1.0)
        self._scale = max(float(slopes[self._is_free[:n]].max(initial=0.0)) / _STEEPEST, 1.0)
        self._row_scales = np.maximum(np.asarray(work.qp.row_norm) / _STEEPEST, 1.0)
        self._weight = Weight(self._scale)
        self._landings = self._short_steps = self._idle_steps = 0
        self._least_error = self._last_objective = math.inf
        usual = self._scale / np.append(np.ones(n), self._row_scales)[iterate.owner]
        iterate.dual[:] = np.minimum(usual, _LARGEST_FIRST_DUAL * self._weight.value / iterate.gap)
        self._relaxation = Relaxation(iterate, self._row_scales[:k])
        if wanted_fall is not None:
            self._relaxation.begin(self._row_residuals(), self._scale, wanted_fall)
            self._weight.is_free = False
        self._newton = Newton(work, iterate, self._scale)
        self._search = FilterSearch(
            work, iterate, self._newton, self._relaxation, self._row_scales, self._scale
        )

    def run(self) -> Verdict | Halt:
        """After a halt the iterate has been measured."""
        work = self._work
        is_relaxed = self._relaxation.in_force
        for count in range(1, _MOST_RELAXED_STEPS if is_relaxed else _MOST_STEPS):
            standing.measure(work, self._iterate.multipliers)
            standing.record(work, self._newton.system.factor_size, [Mark.BARRIER])
            if self._is_jammed():
                return Halt.JAMMED
            if isinstance(verdict := check_limits(work), Inform):
                return verdict
            reduced = np.array(work.qp.reduced)
            ending = self._prepare_relaxed(reduced, count) if is_relaxed else self._prepare(reduced)
            if ending is not None:
                return ending
            residual = self._residual()
            floor = self._least_weight()
            found = self._step(reduced, residual, floor) or self._cautious_step(reduced, residual, floor)
            if found is None:
                return Halt.JAMMED
            if has_run_away := work.search.was_endless or work.search.is_past_lowest(work.point):
                break
            self._short_steps = self._short_steps + 1 if found.length < _SHORT_STEP else 0
        standing.measure(work, self._iterate.multipliers)
        # SQP gives the verdict at a feasible point. At any other, the filter has let the rows go.
        if has_run_away and work.convergence.feasible:
            return Next.SOLVE_QP
        standing.record(work, self._newton.system.factor_size, [Mark.BARRIER])
        return Halt.SPENT

    def _is_jammed(self) -> bool:
        k = self._k
        largest = np.max(np.abs(self._iterate.multipliers[:k]) * self._row_scales[:k], initial=0.0)
        if k and not self._relaxation.in_force:
            return self._short_steps >= _JAMMING_STEPS or largest > _WILD_MULTIPLIER * self._scale
        return self._short_steps >= _HOPELESS_STEPS or largest > _HOPELESS_MULTIPLIER * self._scale

    def _prepare(self, reduced: Vector) -> Verdict | Halt | None:
        """Factorize and choose μ for the next step, unless the phase ends."""
        iterate = self._iterate
        residual = self._residual()
        error, dual_scale = self._error(reduced, residual)
        if not self._newton.factorize():
            return Halt.JAMMED
        is_near = iterate.mean_product() <= 2 * self._least_weight()
        if is_idle := self._is_idle(error):
            self._landings = _LANDINGS - 1
        if is_idle or (is_near and (self._work.convergence.on_target or error < _EXHAUSTED)):
            self._landings += 1
            if (verdict := self._land(reduced, residual)) is not None or self._landings == _LANDINGS:
                return verdict or Halt.SPENT
        if self._weight.review(iterate, error, dual_scale, self._least_weight(), self._newton.shift > 0):
            self._search.forget()
        return None

    def _prepare_relaxed(self, reduced: Vector, count: int) -> Halt | None:
        """The same for step number `count` on relaxed rows, where μ falls as their misses do."""
        is_solved = self._weight.is_nearly_solved(self._iterate, *self._error(reduced, self._residual()))
        if count > 1 and self._relaxation.has_served(self._row_residuals(), is_solved):
            return Halt.RESTORED
        if is_solved or count % _TIGHTEN_EVERY == 0:
            if self._relaxation.tighten():
                self._weight.reduce(self._least_weight())
            self._search.forget()
        return None if self._newton.factorize() else Halt.JAMMED

    def _is_idle(self, error: float) -> bool:
        work = self._work
        objective = work.point.objective
        has_moved = abs(objective - self._last_objective) > _STANDING_STILL * abs(objective)
        self._last_objective = objective
        is_near = self._iterate.mean_product() * _CLOSER**self._landings <= 2 * self._least_weight()
        if is_near and error > 0.5 * self._least_error and not (has_moved and self._newton.shift):
            self._idle_steps += 1
        else:
            self._idle_steps = 0
            self._least_error = error if is_near else math.inf
        return self._idle_steps >= _IDLE_STEPS and work.convergence.feasible

    def _row_residuals(self) -> Vector:
        """c(x) − s."""
        return self._work.point.rows - self._iterate.values[self._n : self._n + self._k]

    def _residual(self) -> Vector:
        """Those of all the rows, as relaxed."""
        residual = self._work.qp.value[self._n :] - self._iterate.values[self._n :]
        residual[: self._k] -= self._relaxation.misses()
        return residual

    def _error(self, reduced: Vector, residual: Vector) -> tuple[float, float]:
        """The larger of the primal and the dual residual, and the scale of the dual."""
        iterate = self._iterate
        dual = np.abs(reduced + self._weight.value * self._search.pull - iterate.on_owners(iterate.dual))
        dual[self._n :] *= self._row_scales
        total = np.abs(iterate.multipliers) @ self._row_scales + iterate.dual.sum()
        dual_scale = max(self._scale, total / max(len(iterate.dual) + len(residual), 1) / _STEEPEST)
        primal = np.max(np.abs(residual) / self._row_scales, initial=0.0)
        return float(max(np.max(dual * self._is_free) / dual_scale, primal)), float(dual_scale)

    def _least_weight(self) -> float:
        size = max(abs(self._work.point.objective), 1.0)
        share = min(_TOTAL_GAP * size / max(len(self._iterate.gap), 1), _EACH_GAP * self._scale)
        return _CLOSER**self._landings * share * self._work.convergence.optimality_target

    def _step(self, reduced: Vector, residual: Vector, floor: float) -> Found | None:
        """Mehrotra's second-order term is kept only if the whole of its step is accepted."""
        iterate = self._iterate
        trust = 0.0
        if self._weight.is_free and len(iterate.gap):
            iterate.gaps.aim(0.0, 0.0)
            self._newton.find_step(reduced, residual, _ROUGH)
            trust = self._weight.follow_predictor(iterate, floor)
        weight = self._weight.value if len(iterate.gap) else floor
        fraction = float(np.clip(1 - weight / self._scale, *_FRACTIONS))
        reduced = reduced + weight * self._search.pull
        for own_trust in (trust, 0.0) if trust else (0.0,):
            iterate.gaps.aim(weight, own_trust)
            self._newton.find_step(reduced, residual, ACCURACY)
            if not self._keeps_linear_rows(residual):
                return None
            if (found := self._search.search(weight, reduced, residual, fraction, own_trust > 0)) is not None:
                self._advance(found, weight, fraction)
                return found
        return None

    def _cautious_step(self, reduced: Vector, residual: Vector, floor: float) -> Found | None:
        """A large shift turns the step toward the nearest point that satisfies the linearized rows."""
        self._search.forget()
        for _ in range(_CAUTIOUS_TRIES):
            if not self._newton.factorize(_CAUTION * max(self._newton.shift, 1 / _CAUTION)):
                return None
            if (found := self._step(reduced, residual, floor)) is not None:
                return found
        return None

    def _keeps_linear_rows(self, residual: Vector) -> bool:
        """An ill-conditioned system can give a step that would leave them."""
        work = self._work
        k = self._k
        if k == len(residual):
            return True
        iterate = self._iterate
        length = iterate.gaps.primal_reach(1.0)
        change = work.linear_start.matrix.times(iterate.step[: self._n]) - iterate.step[self._n + k :]
        sizes = (
            np.asarray(work.qp.row_norm[k:]) * (1.0 + length * np.abs(iterate.step[: self._n]).max())
            + work.qp.row_terms[k:]
        )
        return bool(
            np.all(
                np.abs(residual[k:] + length * change) <= work.settings.minor_feasibility_tolerance * sizes
            )
        )

    def _advance(self, found: Found, weight: float, fraction: float) -> None:
        work = self._work
        iterate = self._iterate
        iterate.advance(found.length, iterate.gaps.dual_reach(fraction))
        central = weight / iterate.gap
        np.clip(iterate.dual, central / _DUAL_SPREAD, central * _DUAL_SPREAD, out=iterate.dual)
        old = work.point
        work.search.note_move(np.subtract(found.point.x, old.x), 1.0)
        standing.move(work, found.point, found.length, [Mark.SHIFTED] if self._newton.shift else [])
        sparse_model(work).was_misleading = self._newton.shifted_steps % _MISLED == _MISLED - 1
        work.model.update(old, found.point, iterate.multipliers, found.part)
        work.journal.marks.extend(work.model.marks)

    def _land(self, reduced: Vector, residual: Vector) -> Verdict | None:
        """Take the whole step for μ = 0, and put on its bound whatever that step takes there.

        Returns None, with nothing changed, if that point misses the tests and there are tries left.
        """
        work = self._work
        iterate = self._iterate
        n = self._n
        iterate.gaps.aim(0.0, 0.0)
        self._newton.find_step(reduced, residual, _LANDING_ACCURACY)
        is_active = iterate.gap + iterate.gap_step < _VANISHED * iterate.gap
        values = iterate.at(1.0)
        values[iterate.owner[is_active]] = iterate.limit[is_active]
        state = np.where(self._is_free, State.SUPERBASIC, State.AT_LOWER)
        state[iterate.owner[is_active]] = np.where(
            iterate.side[is_active] > 0, State.AT_LOWER, State.AT_UPPER
        )
        x = values[:n].copy()
        if work.linear_start.project(x) is not None or not work.evaluator.differentiate(
            new := work.evaluator.at(x)
        ):
            return None
        old = work.point
        work.point = new
        multipliers = iterate.multipliers + iterate.multiplier_step
        standing.measure(work, np.where(state[n:] == State.SUPERBASIC, 0.0, multipliers))
        work.point = old
        if not work.convergence.on_target and self._landings < _LANDINGS:
            standing.measure(work, iterate.multipliers)
            return None
        standing.move(work, new, 1.0, [])
        solution = work.qp.solution
        np.asarray(solution.state)[:] = state
        solution.warm = True
        solution.shift = self._newton.shift
        if not solution.shift and sparse_model(work).damping < _SLIGHT_DAMPING:
            work.convex_at = new
        np.asarray(solution.reduced_gradient)[:] = np.multiply(work.qp.reduced, work.qp.scales)
        np.asarray(work.merit.multipliers)[:] = multipliers[: work.qp.n_nonlinear_rows]
        if not work.convergence.on_target:
            return Next.SOLVE_QP
        standing.record(work, self._newton.system.factor_size, [Mark.BARRIER])
        return verdict if isinstance(verdict := judge(work), Inform) else Next.SOLVE_QP
