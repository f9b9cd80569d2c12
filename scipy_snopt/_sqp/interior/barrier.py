"""The interior method's iterations, and its hand-over to the SQP method.

A major iteration of SQP can cost dozens of factorizations while the active set is unknown, and one of this
method costs one. Its iterates satisfy the bounds and linear rows. It ends on the active set that it finds.
"""

import numpy as np

from scipy_snopt._model.events import Event, Mark
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.records import State, Vector
from scipy_snopt._sqp.course import Next, Verdict
from scipy_snopt._sqp.interior import standing
from scipy_snopt._sqp.interior.filter_search import ACCURACY, FilterSearch, Found
from scipy_snopt._sqp.interior.iterate import Iterate
from scipy_snopt._sqp.interior.newton import Newton
from scipy_snopt._sqp.interior.start import first_iterate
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
# The method is given up at any of these.
_MOST_STEPS = 300
_SHORT_STEP = 1e-2
_MOST_SHORT_STEPS = 25  # in a row
_WILD_MULTIPLIER = 1e7
# SQP then goes on from a point that is far along and nearly feasible; else from the best one, or the start.
_FAR_ALONG = 30
_NEARLY_FEASIBLE = 1e-3


def start_inside(work: Workspace) -> Verdict:
    """How the solve ends, or that the SQP method must go on."""
    first = work.point
    is_fixed = np.equal(work.qp.lower, work.qp.upper)
    np.asarray(work.qp.solution.state)[:] = np.where(is_fixed, State.AT_LOWER, State.SUPERBASIC)
    standing.measure(work, np.zeros(work.qp.m))
    if work.convergence.on_target:
        return Next.SOLVE_QP
    standing.record(work, 0, [])
    if isinstance(verdict := check_limits(work), Inform):
        return verdict
    iterate = first_iterate(work)
    if iterate is not None and (ending := _Barrier(work, iterate).run()) is not None:
        return ending
    work.monitor.observer.event(Event.INTERIOR_GIVEN_UP)
    convergence = work.convergence
    is_far_along = work.journal.major > _FAR_ALONG and convergence.row_error <= _NEARLY_FEASIBLE
    if is_far_along and convergence.linear_rows_hold:
        first = work.point
    elif work.incumbent.violation == 0.0:
        first = work.incumbent.point
    np.asarray(work.qp.multipliers)[:] = 0.0
    if first is not work.point:
        work.start_afresh(first)
    work.adopt_model(work.plan.hessian)
    return Next.SOLVE_QP


class _Barrier:
    """`_scale` and `_row_scales` bring the functions' first gradients down to `_STEEPEST`."""

    def __init__(self, work: Workspace, iterate: Iterate) -> None:
        self._work = work
        self._iterate = iterate
        self._n = n = work.qp.n
        self._is_free = iterate.lower < iterate.upper
        standing.measure(work, iterate.multipliers)
        slopes = np.abs(work.point.gradient) * np.maximum(np.abs(work.point.x), 1.0)
        self._scale = max(float(slopes[self._is_free[:n]].max(initial=0.0)) / _STEEPEST, 1.0)
        self._row_scales = np.maximum(np.asarray(work.qp.row_norm) / _STEEPEST, 1.0)
        self._weight = Weight(self._scale)
        self._landings = 0
        usual = self._scale / np.append(np.ones(n), self._row_scales)[iterate.owner]
        iterate.dual[:] = np.minimum(usual, _LARGEST_FIRST_DUAL * self._weight.value / iterate.gap)
        self._newton = Newton(work, iterate, self._scale)
        self._search = FilterSearch(work, iterate, self._newton, self._row_scales, self._scale)

    def run(self) -> Verdict | None:
        """None if the method has failed. The iterate is then measured."""
        work = self._work
        iterate = self._iterate
        k = work.qp.n_nonlinear_rows
        short_steps = 0
        for _ in range(_MOST_STEPS):
            standing.measure(work, iterate.multipliers)
            standing.record(work, self._newton.system.factor_size, [Mark.BARRIER])
            multipliers = np.abs(iterate.multipliers[:k]) * self._row_scales[:k]
            if (
                short_steps >= _MOST_SHORT_STEPS
                or multipliers.max(initial=0.0) > _WILD_MULTIPLIER * self._scale
            ):
                return None
            reduced = np.array(work.qp.reduced)
            residual = work.qp.value[self._n :] - iterate.values[self._n :]
            error, dual_scale = self._error(reduced, residual)
            floor = self._least_weight()
            if isinstance(verdict := check_limits(work), Inform):
                return verdict
            if not self._newton.factorize():
                return None
            if iterate.mean_product() <= 2 * floor and (work.convergence.on_target or error < _EXHAUSTED):
                self._landings += 1
                if (verdict := self._land(reduced, residual)) is not None or self._landings == _LANDINGS:
                    return verdict
                floor = self._least_weight()
            if self._weight.review(iterate, error, dual_scale, floor, self._newton.shift > 0):
                self._search.forget()
            found = self._step(reduced, residual, floor) or self._cautious_step(reduced, residual, floor)
            if found is None:
                return None
            if work.search.was_endless or work.search.is_past_lowest(work.point):
                return Next.SOLVE_QP  # which gives the verdict
            short_steps = short_steps + 1 if found.length < _SHORT_STEP else 0
        standing.measure(work, iterate.multipliers)
        return None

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
        k = work.qp.n_nonlinear_rows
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
        work.model.was_misleading = self._newton.shifted_steps % _MISLED == _MISLED - 1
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
        np.asarray(solution.reduced_gradient)[:] = np.multiply(work.qp.reduced, work.qp.scales)
        np.asarray(work.merit.multipliers)[:] = multipliers[: work.qp.n_nonlinear_rows]
        if not work.convergence.on_target:
            return Next.SOLVE_QP
        standing.record(work, self._newton.system.factor_size, [Mark.BARRIER])
        return verdict if isinstance(verdict := judge(work), Inform) else Next.SOLVE_QP
