"""Differentiate the optimality conditions, with the active set held (Fiacco, 1976).

With L = f − λᵀc, the free variables F and the held rows A, the conditions are ∇_F L = 0 and c_A = limit_A.
Let ∂ be the change with a parameter while only the held variables move, with their bounds. Then

    ⎡ H_FF  J_AFᵀ ⎤ ⎡  dx_F ⎤   ⎡ −∂∇_F L        ⎤
    ⎣ J_AF   0    ⎦ ⎣ −dλ_A ⎦ = ⎣ ∂(limit − c)_A ⎦ ,      df = ∂f + λᵀ∂(limit − c).
"""

from typing import Any, NamedTuple

import numpy as np

from scipy_snopt._functions.differences.lengths import INNER
from scipy_snopt._model.records import Vector
from scipy_snopt._sensitivity.active_set import NEGLIGIBLE, ActiveSet, Reach, reach
from scipy_snopt._sensitivity.curvature import Curvature
from scipy_snopt._sensitivity.functions import Functions
from scipy_snopt._sensitivity.kkt import KKT
from scipy_snopt._sensitivity.parameters import Rates

_LONGEST_CORRECTION = 0.1  # of a size; only a singular system asks for more at a solution
_NO_MOVE = 1e-3  # of a size, for a parameter's own: less than this need not be known to many digits
_UNKNOWN = Reach(np.nan, -1)


class Response(NamedTuple):
    """The derivatives by one parameter; NaN where there is none. The bounds' `multipliers` come first.

    `error` is that of x, beside its largest entry, with each in its variable's size.
    """

    x: Vector
    objective: float
    multipliers: Vector
    down: Reach
    up: Reach
    error: float


class Analysis:
    """The masks, which have an entry for each variable and then each row, say what is irregular.

    is_flat
        Variables that the reduced Hessian does not determine.
    is_unstable
        Variables that move along a direction in which it curves the wrong way.
    is_dependent
        Active bounds and rows with dependent gradients.
    is_weak
        Inequalities at a limit whose multiplier is zero.
    """

    def __init__(self, curvature: Curvature, active: ActiveSet) -> None:
        point = active.point
        n = active.n
        self._functions = curvature.functions
        self._active = active
        self._free = ~active.is_held[:n]
        self._rows = active.is_held[n:]
        self._curvature = curvature
        self._kkt = KKT(
            curvature.matrix[self._free][:, self._free], point.jacobian[self._rows][:, self._free]
        )
        self._examine()

    def _pack(self, by_variable: Vector, by_row: Vector) -> Vector:
        return np.concatenate([by_variable[self._free], by_row[self._rows]])

    def _unpack(self, unknowns: Any) -> tuple[Any, Any]:
        by_variable = np.zeros(len(self._free), unknowns.dtype)
        by_row = np.zeros(len(self._rows), unknowns.dtype)
        by_variable[self._free], by_row[self._rows] = np.split(unknowns, [np.count_nonzero(self._free)])
        return by_variable, by_row

    def _newton_point(self) -> tuple[Vector, Vector]:
        """x and the rows' multipliers after a Newton step, which leads nearer the true solution."""
        active = self._active
        point = self._active.point
        n = self._active.n
        x = point.values[:n]
        multipliers = active.multipliers[n:]
        gaps = np.where(active.is_held, active.nearest(point.lower, point.upper) - point.values, 0.0)
        reduced_gradient = point.reduced_gradient(multipliers) + self._curvature.matrix @ gaps[:n]
        unknowns, _ = self._kkt.solve(self._pack(-reduced_gradient, gaps[n:] - point.jacobian @ gaps[:n]))
        step, pull = self._unpack(unknowns)
        shrink = max(1.0, (np.abs(step) / active.scale).max() / _LONGEST_CORRECTION)
        return self._functions.clip(x + gaps[:n] + step / shrink), multipliers * self._rows - pull / shrink

    def _examine(self) -> None:
        """What differs much at the Newton point, with shorter steps, was not determined at the solution."""
        active = self._active
        point = self._active.point
        better_x, better_multipliers = self._newton_point()
        functions = Functions(self._functions.problem, INNER * self._functions.steps)
        better = functions.at(better_x)
        curvature = self._curvature.at(functions, better_x, better_multipliers)

        def times_better(unknowns: Vector) -> Vector:
            v, w = self._unpack(unknowns)
            return self._pack(curvature @ v + better.jacobian.T @ w, better.jacobian @ v)

        self._times_better = times_better
        flat, dependent = self._unpack(self._kkt.undetermined(times_better))
        touched = ~self._free & (abs(point.jacobian).T @ dependent > 0)
        self.is_flat = np.concatenate([flat, np.zeros_like(dependent)])
        self._is_loose = np.concatenate([touched, dependent])  # their multipliers are not determined
        self.is_dependent = self._is_loose | (active.is_equality & ~active.is_held)
        values = point.values
        all_multipliers = active.multipliers
        self.is_unstable = np.zeros_like(self.is_flat)
        if not (flat.any() or dependent.any()):
            self.is_unstable[: active.n][self._free] = self._kkt.wrong_curvature(
                self._functions.problem.sense
            )
            values = better.values
            all_multipliers = np.concatenate(
                [better.reduced_gradient(better_multipliers), better_multipliers]
            )
        margins = active.margins(values, point.lower, point.upper, all_multipliers)
        self._margins = np.where(active.watched(), margins, np.inf)
        self.is_weak = (self._margins <= NEGLIGIBLE).any(axis=0) & ~active.is_equality

    def respond(self, rates: Rates) -> Response:
        active = self._active
        point = self._active.point
        n = self._active.n
        gaps = (active.nearest(rates.lower, rates.upper) - rates.values)[n:] * self._rows
        objective = rates.objective.item() + active.multipliers[n:] @ gaps
        right = self._pack(-rates.reduced_gradient, gaps)
        unknowns, is_consistent = self._kkt.solve(right)
        step, pull = self._unpack(unknowns)
        reduced_gradient = rates.reduced_gradient + self._curvature.matrix @ step + point.jacobian.T @ pull
        multipliers = np.concatenate([np.where(self._free, 0.0, reduced_gradient), 0.0 - pull])
        values = rates.values + np.concatenate([step, point.jacobian @ step])
        values[self.is_flat] = np.nan
        multipliers[self._is_loose] = np.nan
        if self._functions.is_estimated:  # no difference can be taken along a fixed variable
            multipliers[:n][active.is_equality[:n]] = np.nan
        if is_consistent or not (self.is_flat.any() or self._is_loose.any()):
            changes = active.margins(values, rates.lower, rates.upper, multipliers)
            down, up = (reach(self._margins, sign * changes, rates.scale) for sign in (-1, 1))
        else:
            down = up = Reach(0.0, int(np.argmax(self.is_flat | self._is_loose)))
        if down.distance == up.distance == 0:
            values[:] = multipliers[:] = np.nan
            if self.is_dependent[down.entry]:  # the rows part, and no point satisfies them all
                objective = np.nan
        elif (self._is_loose & ~active.is_equality).any():
            down = up = _UNKNOWN
        error = rates.error
        if not (self.is_flat.any() or self._is_loose.any()):
            doubt = self._unpack(self._kkt.solve(right - self._times_better(unknowns))[0])[0]
            largest = max(np.abs((rates.values[:n] + step) / active.scale).max(), _NO_MOVE / rates.scale)
            error = max(error, np.abs(doubt / active.scale).max() / largest)
        return Response(values[:n], objective, multipliers, down, up, error)
