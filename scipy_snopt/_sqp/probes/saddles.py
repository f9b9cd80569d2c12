"""Before a success: whether the Lagrangian bends down in a direction that the iterates never took.

From a symmetric start every iterate is symmetric, so the limit may be a saddle point or a maximum. The
search is Davidson's method for the least curvature in the critical cone, from a seeded direction.
"""

import math
from typing import Any

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._model.plan import DENSE_UP_TO
from scipy_snopt._model.records import Vector
from scipy_snopt._sqp.probes.cone import Cone
from scipy_snopt._sqp.probes.surroundings import Surroundings
from scipy_snopt._sqp.workspace import Workspace

_PROBE = 1e-2  # of a size: short enough to be local, and long enough to show a third-order fall
_LONG_PROBE = 0.25
_WELL_CLEAR = 1e3
_PROBES = 3  # of the functions
_PRODUCTS = 12  # with an exact Hessian, which cost no calls
_GROWTH = 5.0
_LONGEST = 3.0  # sizes
_FLAT = 1e-6  # of the objective's scale: a curvature that says nothing
_NEW = 1e-3  # a direction must have this much that the earlier ones lack
_SETTLED = 0.3  # a residual this small beside a positive curvature ends the search


def lower_point(work: Workspace, direction: Vector, dimension: int) -> Point | None:
    """A point, with derivatives, from which to get lower. The arguments are those of `Trail.unexplored`."""
    if work.convex_at is work.point and _bends_along(work, direction):
        return None
    cone = Cone(work)
    first = cone.project(direction, _PROBE)
    return None if first is None else _Search(work, cone).run(first, dimension)


def _exact_product(work: Workspace, multipliers: Vector) -> Any:
    return getattr(work.model.exact(work.point, multipliers), "times", None)


def _bends_along(work: Workspace, direction: Vector) -> bool:
    """Whether the exact Hessian is known and has a say. Where it is flat, higher derivatives decide."""
    around = Surroundings(work)
    if (product := _exact_product(work, around.multipliers)) is None:
        return False
    image = around.sizes * product(around.sizes * direction)
    return math.sqrt(image @ image) > _FLAT * work.convergence.value_scale


class _Search:
    """Directions are measured in the variables' sizes."""

    def __init__(self, work: Workspace, cone: Cone) -> None:
        self._work = work
        self._around = Surroundings(work)
        self._cone = cone
        self._sizes = self._around.sizes
        self._product = _exact_product(work, self._around.multipliers)
        # An objective that has never had a slope has shown no scale, so any real fall counts.
        self._scale = work.convergence.value_scale if work.convergence.has_seen_a_slope() else 0.0
        self._flat = _FLAT * self._scale
        self._found: Point | None = None

    def run(self, first: Vector, dimension: int) -> Point | None:
        budget = min(dimension, _PRODUCTS if self._product else _PROBES)
        # An orthonormal basis of the directions so far, and the Hessian's products with it.
        basis = np.zeros((budget, len(first)))
        images = np.zeros_like(basis)
        direction: Vector | None = first
        shortest = 0.0
        cone = self._cone.face() if self._product and len(first) > DENSE_UP_TO else self._cone
        for k in range(budget):
            if direction is None:
                break
            overlaps = basis @ direction
            new = direction - overlaps @ basis
            if (length := math.sqrt(new @ new)) <= shortest:
                break
            if (image := self._image(direction)) is None:
                return self._found
            basis[k] = new / length
            images[k] = (image - overlaps @ images) / length
            curvature, least, residual = _least_curvature(basis[: k + 1], images[: k + 1])
            if curvature < -self._flat:
                return self._descend(least, _PROBE) or self._descend(-least, _PROBE)
            negligible = max(_SETTLED * curvature, self._flat)
            if k + 1 == budget or residual @ residual <= negligible**2:
                break
            direction = cone.project(-residual, _PROBE)
            shortest = max(_NEW, negligible / np.abs(residual).max())
        change = math.sqrt(images[0] @ images[0])
        is_linear = not (change or self._product or self._work.evaluator.differences)
        if change <= self._flat and not is_linear:  # higher derivatives decide
            return self._descend(first, _LONG_PROBE)
        return None

    def _image(self, direction: Vector) -> Vector | None:
        """The Hessian times the direction. None ends the search, which may have `_found` its point."""
        move = _PROBE * self._sizes * direction
        if self._product:
            return self._sizes * self._product(move) / _PROBE
        other = self._around.look(move)
        if other is None:
            return None
        fall = -self._rise(other) - self._flat * _PROBE**2
        if fall > 0 and fall > self._around.error:
            self._found = self._descend(direction, _PROBE)
            return None
        turn = self._around.turn(other)
        return None if turn is None else self._sizes * turn / _PROBE

    def _rise(self, other: Point) -> float:
        """That of the Lagrangian, with no credit for a slope that the tests have passed."""
        around = self._around
        return around.bend(other) + max(float(around.reduced @ np.subtract(other.x, around.x)), 0.0)

    def _descend(self, direction: Vector, length: float) -> Point | None:
        """Go on until the Lagrangian has fallen well clear of the tolerance, or rises again."""
        around = self._around
        work = self._work
        best = None
        lowest = 0.0
        least_gain = work.settings.major_optimality_tolerance * self._scale
        while length <= _LONGEST and (best is None or -lowest < _WELL_CLEAR * least_gain):
            if (inside := self._cone.project(direction, length)) is None:
                break
            other = around.look(length * self._sizes * inside)
            if other is None or not around.keeps_slack_rows(other):
                break
            rise = self._rise(other)
            if not rise < lowest - around.error:
                break
            best = other
            lowest = rise
            length *= _GROWTH
        return (
            best if best is not None and -lowest > least_gain and work.evaluator.differentiate(best) else None
        )


def _least_curvature(basis: Vector, images: Vector) -> tuple[float, Vector, Vector]:
    """The least Ritz value in the span of the basis, its unit vector, and that vector's residual."""
    projected = basis @ images.T
    weights = np.linalg.eigh(projected + projected.T)[1][:, 0] if len(basis) > 1 else np.ones(1)
    least = weights @ basis
    image = weights @ images
    curvature = float(least @ image)
    return curvature, least, image - curvature * least
