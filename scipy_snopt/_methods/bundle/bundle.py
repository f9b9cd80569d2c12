"""A model of each function by its tangents at nearby points, and the QP on those models.

The objective is modelled by the largest of its tangents. So is a row whose upper limit holds it back, and
one that its lower limit holds back by the least. A tangent is lowered by its error at the centre.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._iterates.sizes import sizes_of
from scipy_snopt._iterates.standing import Standing
from scipy_snopt._linalg.sparse import from_scipy
from scipy_snopt._methods.bundle.samples import Sample
from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.records import State, Vector
from scipy_snopt._qp.drivers.solver import QPSolver
from scipy_snopt._qp.hessian import SparseHessian
from scipy_snopt._qp.program import Program, Solution
from scipy_snopt._qp.status import inform_of, is_limit
from scipy_snopt._views.frame import Frame

_DISTINCT = 1e-3  # of a row's gradient: a tangent that differs by less from the centre's is the same piece
_CONCAVE = 1e-2  # a tangent that passes above a value by this part of its turn is across a ridge
_LOCALITY = 1e-2  # a tangent from a distance of one size counts as wrong by at least this part of its slope
_PATIENCE = 5  # QPs for which an unused tangent is kept
_PRICE = 1e4  # of violation in the QP, which the multipliers seldom reach
_FEASIBILITY = 1e-12
_OPTIMALITY = 1e-10


@dataclass(slots=True)
class _Cut:
    """The tangent of function `place` in the stack, at a sample. `idle` QPs have not used it."""

    place: int
    sample: Sample
    idle: int = 0

    @property
    def gradient(self) -> Vector:
        return self.sample.jacobian[self.place]

    def error_at(self, x: Vector, values: Vector) -> float:
        return float(
            values[self.place] - self.sample.values[self.place] - self.gradient @ (x - self.sample.x)
        )


class Proposal(NamedTuple):
    """The QP's solution.

    jacobian, multipliers
        Each function's convex combination of gradients, stacked, and the nonlinear rows' multipliers.
    all_multipliers, state
        Those of the linear rows too, and the `State` of each variable and row.
    slope, error
        The combined gradient of the Lagrangian, and its combined error. No point x + d is lower by more
        than error + |slope·d|, if the functions are convex.
    objective, violations
        What the models predict at the end of the step.
    kinks
        For the place of each function whose combined gradients differ, the two samples that pull the
        combination most, one to each side.
    """

    step: Vector
    jacobian: Any
    multipliers: Vector
    all_multipliers: Vector
    state: Any
    slope: Vector
    error: float
    objective: float
    violations: Vector
    kinks: dict[int, tuple[Sample, Sample]]


def _differences_from_nearest(rows: Any) -> Any:
    """The matrix that takes from each row but the first the earlier one that is nearest to it."""
    count = len(rows)
    distances = squareform(pdist(rows, "chebyshev"))
    distances[np.triu_indices(count)] = np.inf
    nearest = sparse.coo_array(
        (np.ones(count - 1), (range(1, count), distances[1:].argmin(axis=1))), (count, count)
    )
    return sparse.eye_array(count) - nearest


class Bundle:
    """`_sides` is 1 for a function modelled from below, −1 from above, and 0 for a row with no cuts."""

    def __init__(self, frame: Frame, standing: Standing, centre: Point, sample: Sample) -> None:
        self._frame = frame
        self._standing = standing
        self._n = standing.n
        self._linear = frame.linear_start.matrix.to_scipy()
        self._lower = np.asarray(standing.lower)
        self._upper = np.asarray(standing.upper)
        self._cuts: list[_Cut] = []
        self._sides = np.append(1.0, np.zeros(len(centre.rows)))
        self._multipliers = np.array(standing.multipliers[: len(centre.rows)])
        self.own = sample
        self.sizes = sizes_of(centre.x)
        self._norms = np.maximum(abs(self._linear) @ self.sizes, np.finfo(float).tiny)
        self.centre = centre

    def without_cuts(self) -> "Bundle":
        return Bundle(self._frame, self._standing, self.centre, self.own)

    def violations(self, rows: Vector) -> Vector:
        nonlinear = slice(self._n, self._n + len(rows))
        return np.maximum(np.maximum(self._lower[nonlinear] - rows, rows - self._upper[nonlinear]), 0.0)

    def move(self, centre: Point, sample: Sample) -> None:
        before = self.own
        self.centre = centre
        self.own = sample
        self._drop_ridges(sample)
        self.add(before)

    def add(self, sample: Sample) -> bool:
        """Take the tangents at a point other than the centre. Returns whether one of them is a new piece."""
        own = self.own
        turns = np.abs((sample.jacobian - own.jacobian) * self.sizes).max(axis=1)
        is_distinct = turns > _DISTINCT * np.abs(own.jacobian * self.sizes).max(axis=1)
        self._drop_ridges(sample)
        for place in [0, *(1 + np.flatnonzero(is_distinct[1:])).tolist()]:
            side = self._side_for(place, sample)
            if side and side != self._sides[place]:
                self._cuts = [cut for cut in self._cuts if cut.place != place]
                self._sides[place] = side
            if side:
                self._cuts.append(_Cut(place, sample))
        self._drop_ridges(own)
        return any(cut.sample is sample and is_distinct[cut.place] for cut in self._cuts)

    def _side_for(self, place: int, sample: Sample) -> float:
        """The limit that holds a row back is that of its multiplier, or else the one that was crossed."""
        if place == 0:
            return 1.0
        if multiplier := self._multipliers[place - 1]:
            return -float(np.sign(multiplier))
        row = self._n + place - 1
        value = sample.values[place]
        return float(value > self._upper[row]) - float(value < self._lower[row])

    def _drop_ridges(self, sample: Sample) -> None:
        """Gradients from the two sides of a ridge may cancel, as for −|x|, so they are never combined."""

        def is_across(cut: _Cut) -> bool:
            turn = np.abs(cut.gradient - sample.jacobian[cut.place]) @ np.abs(sample.x - cut.sample.x)
            slope = np.abs(cut.gradient) @ np.abs(sample.x - cut.sample.x)
            error = self._sides[cut.place] * cut.error_at(sample.x, sample.values)
            return bool(turn > _CONCAVE * slope and error < -_CONCAVE * turn)

        self._cuts = [cut for cut in self._cuts if not is_across(cut)]

    def propose(self, stiffness: float, units: Vector) -> Proposal | None:
        """Minimize model + ½ stiffness ‖step / sizes‖² + price × violations, each function in its unit."""
        frame = self._frame
        n = self._n
        cuts = [_Cut(place, self.own) for place in range(len(self._sides))] + self._cuts
        cuts.sort(key=lambda cut: cut.place == 0)  # only a QP's first rows can be elastic
        places = np.array([cut.place for cut in cuts])
        gradients = np.array([cut.gradient for cut in cuts])
        errors = self._errors(cuts, gradients, units[places])
        units = units[places]
        program = self._program(places, gradients / units[:, None], errors, units, stiffness)
        solution = Solution(program.n, program.m)
        status = QPSolver(frame.plan.convex_method, frame.settings, frame.monitor).solve(program, solution)
        if is_limit(status):
            raise Interruption(inform_of(status))
        if inform_of(status) is not Inform.OPTIMAL:
            return None
        step = self.sizes * solution.x[:n]
        reduced = np.asarray(solution.reduced_gradient)
        first_row = program.n
        first_linear = first_row + len(cuts)
        of_row_cuts = reduced[first_row : first_row + program.n_elastic]
        weights = np.append(of_row_cuts, reduced[n + 1 : first_row]) * units[-1] / units
        for cut, weight in zip(cuts, weights, strict=True):
            cut.idle = 0 if weight else cut.idle + 1
        self._cuts = [cut for cut in self._cuts if cut.idle <= _PATIENCE + n]
        self._multipliers = np.bincount(places, weights)[1:].astype(float)
        jacobian, kinks = self._combined(cuts, places, gradients, np.abs(weights))
        predicted = self.centre.minimized()[places] + gradients @ step - self._sides[places] * errors
        of_linear_rows = units[-1] * np.asarray(solution.reduced_gradient[first_linear:]) / self._norms
        of_rows = np.select(
            [self._multipliers > 0, self._multipliers < 0], [State.AT_LOWER, State.AT_UPPER], State.BASIC
        )
        return Proposal(
            step=step,
            jacobian=jacobian,
            multipliers=self._multipliers,
            all_multipliers=np.append(self._multipliers, of_linear_rows),
            state=np.concatenate(
                [
                    np.where(np.abs(step) < self.sizes, solution.state[:n], State.SUPERBASIC),
                    of_rows,
                    solution.state[first_linear:],
                ]
            ),
            slope=stiffness * units[-1] * step / self.sizes**2,
            error=float(np.abs(weights) @ errors),
            objective=float(predicted[places == 0].max()),
            violations=self._predicted_violations(places, predicted),
            kinks=kinks,
        )

    def _errors(self, cuts: list[_Cut], gradients: Any, units: Vector) -> Vector:
        x = np.asarray(self.centre.x)
        values = self.centre.minimized()
        errors = np.abs([cut.error_at(x, values) for cut in cuts])
        distances = np.array([np.abs((x - cut.sample.x) / self.sizes).max() for cut in cuts])
        slopes = np.minimum(np.abs(gradients * self.sizes).max(axis=1), units)
        errors = np.maximum(errors, _LOCALITY * slopes * distances**2)
        return errors * (self._sides[[cut.place for cut in cuts]] != 0)

    def _limits(self, places: Any) -> tuple[Vector, Vector]:
        """Those on the tangents' values. The objective's are on its excess over the model."""
        rows = self._n + places - 1
        sides = self._sides[places]
        upper = np.where(places == 0, self.centre.objective, self._upper[rows])
        return np.where(sides > 0, -np.inf, self._lower[rows]), np.where(sides < 0, np.inf, upper)

    def _program(
        self, places: Any, gradients: Any, errors: Vector, units: Vector, stiffness: float
    ) -> Program:
        """Its variables are a step of up to one size, the change in the objective, and each tangent's excess.

        Tangents to one side of a steep kink are all but parallel. So each excess is stated as that of the
        nearest earlier tangent, plus the difference.
        """
        n = self._n
        x = np.asarray(self.centre.x)
        values = self.centre.minimized()[places] - self._sides[places] * errors
        lower, upper = ((limit - values) / units for limit in self._limits(places))
        k = int(np.count_nonzero(places))
        tangents = np.column_stack([gradients[k:] * self.sizes, -np.ones(len(places) - k)])
        differences = _differences_from_nearest(tangents)
        linear = sparse.diags_array(1 / self._norms) @ self._linear @ sparse.diags_array(self.sizes)
        matrix = sparse.block_array(
            [
                [sparse.csr_array(gradients[:k] * self.sizes), None, None],
                [differences @ tangents[:, :n], differences @ tangents[:, n:], -differences],
                [linear, None, None],
            ]
        )
        rows = self._linear @ x
        first = n + len(self._sides) - 1
        equal = np.zeros(len(tangents))
        falls = np.maximum((self._lower[:n] - x) / self.sizes, -1.0), [-np.inf], lower[k:], lower[:k], equal
        rises = np.minimum((self._upper[:n] - x) / self.sizes, 1.0), [np.inf], upper[k:], upper[:k], equal
        curvatures = np.concatenate([np.full(n, stiffness), [0.0], equal])
        program = Program(
            from_scipy(matrix),
            np.concatenate([np.zeros(n), [1.0], equal]),
            np.concatenate([*falls, np.minimum(self._lower[first:] - rows, 0.0) / self._norms]),
            np.concatenate([*rises, np.maximum(self._upper[first:] - rows, 0.0) / self._norms]),
            SparseHessian(from_scipy(sparse.diags_array(curvatures)), True),
        )
        program.n_elastic = k
        program.elastic_weight = _PRICE
        program.feasibility_tolerance = _FEASIBILITY
        program.optimality_tolerance = _OPTIMALITY
        return program

    def _combined(
        self, cuts: list[_Cut], places: Any, gradients: Any, weights: Vector
    ) -> tuple[Any, dict[int, tuple[Sample, Sample]]]:
        jacobian = self.own.jacobian.copy()
        kinks = {}
        for place in np.unique(places[weights > 0]).tolist():
            used = np.flatnonzero((places == place) & (weights > 0))
            jacobian[place] = weights[used] @ gradients[used] / weights[used].sum()
            if np.ptp(gradients[used], axis=0).max() > _DISTINCT * np.abs(gradients[used]).max():
                pulls = weights[used, None] * (gradients[used] - jacobian[place]) * self.sizes
                pulls = pulls[:, np.ptp(pulls, axis=0).argmax()]
                kinks[place] = cuts[used[pulls.argmin()]].sample, cuts[used[pulls.argmax()]].sample
        return jacobian, kinks

    def _predicted_violations(self, places: Any, predicted: Vector) -> Vector:
        lower, upper = self._limits(places)
        violations = np.zeros(len(self._sides))
        np.maximum.at(violations, places, np.maximum(lower - predicted, predicted - upper))
        return violations[1:]

    def free_slack_sides(self) -> None:
        """A row that is modelled for one limit and has passed the other loses its cuts."""
        rows = np.asarray(self.centre.rows)
        nonlinear = slice(self._n, self._n + len(rows))
        has_passed = np.where(
            self._sides[1:] > 0, rows < self._lower[nonlinear], rows > self._upper[nonlinear]
        )
        self._sides[1:][has_passed & (self._multipliers == 0)] = 0.0
        self._cuts = [cut for cut in self._cuts if self._sides[cut.place]]
