"""Fresh starts from moved points, where the violation is stationary and may yet be less elsewhere."""

import numpy as np

from scipy_snopt._diagnosis.conflict import elastic_conflict
from scipy_snopt._diagnosis.convexity import look_convex
from scipy_snopt._functions.calls.point import Point
from scipy_snopt._iterates.track import Track
from scipy_snopt._methods.sqp.sqp import SQP
from scipy_snopt._model.records import Vector
from scipy_snopt._views.frame import Frame

# Of each variable's size. The first is far enough to leave a saddle, and near enough to keep the start.
# More would be a global search.
_LENGTHS = (0.2, 0.6, 1.8)


class Jumps:
    """`conflict` has the moves of the one at the least infeasible point that was left, in the user's units.

    `is_hopeless` says that the rows of a conflict look convex.
    """

    def __init__(self, frame: Frame, track: Track) -> None:
        self._frame = frame
        self._track = track
        self._made = 0
        self._least_violation = np.inf
        self.conflict: Vector | None = None
        self.is_hopeless = False

    def next_point(self, sqp: SQP) -> Point | None:
        """After the track has measured an infeasible point. Each is farther from the best point so far."""
        track = self._track
        moves = self._note_conflict()
        if not self._frame.settings.fresh_starts or track.limit_reached() is not None:
            return None
        is_stationary = sqp.qp.elastic_weight > 0 and track.gauge.optimal and track.incumbent.violation > 0
        if is_stationary and not self._made and self._looks_convex(moves):
            self.is_hopeless = True
            return None
        while self._made < len(_LENGTHS):
            self._made += 1
            point = self._moved(track.incumbent.point, _LENGTHS[self._made - 1], self._made)
            if point is not None and point is not track.standing.point:
                return point
        return None

    def _note_conflict(self) -> Vector:
        standing = self._track.standing
        vectors = (standing.value, standing.lower, standing.upper, standing.multipliers)
        moves = elastic_conflict(standing.matrix.to_scipy(), *map(np.asarray, vectors))
        if moves.any() and self._track.gauge.violation <= self._least_violation:
            self._least_violation = self._track.gauge.violation
            self.conflict = moves * standing.sizes.units
        return moves

    def _looks_convex(self, moves: Vector) -> bool:
        """As far as the jumps would reach, and as far the other way."""
        standing = self._track.standing
        multipliers = -moves[standing.n : standing.n + standing.n_nonlinear_rows]
        points = [standing.point]
        for seed, length in enumerate(_LENGTHS, 1):
            for way in (1.0, -1.0):
                if (point := self._moved(standing.point, way * length, seed)) is None:
                    return False
                points.append(point)
            if not (multipliers.any() and look_convex(points, multipliers)):
                return False
        return True

    def _moved(self, point: Point, length: float, seed: int) -> Point | None:
        frame = self._frame
        x = np.array(point.x)
        x += length * (1.0 + np.abs(x)) * np.random.default_rng(seed).uniform(-1.0, 1.0, len(x))
        if frame.linear_start.project(x) is not None:
            return None
        moved = frame.evaluator.at(x)
        return moved if frame.evaluator.differentiate(moved) else None
