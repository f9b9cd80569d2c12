"""What the SQP method asks of a model of the Hessian of the Lagrangian f − πᵀc."""

import cython
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._qp.hessian import Hessian, SparseHessian

from scipy_snopt._model.events import Mark
from scipy_snopt._model.records import Vector


@cython.cclass
class HessianModel:
    """`hessian` is what the next QP gets, and `marks` the log's letters for how it came about.

    `was_shifted` and `was_elastic` describe the last QP. A model that `is_discredited` asks to be replaced.
    One that `predicts_gain` is about right in every direction, so that the QP shows when little is left.
    """

    def __init__(self) -> None:
        self.hessian: Hessian  # set by `start` or `prepare`
        self.was_shifted = self.was_elastic = False
        self.is_quasi_newton = self.predicts_gain = self.is_discredited = False
        self.marks: list[Mark] = []

    @cython.ccall
    def start(self, point: Point, diagonal: cython.double[::1]) -> None:
        """Begin at a point, with a positive diagonal as the guess for whatever is unknown."""
        raise NotImplementedError

    @cython.ccall
    def prepare(self, point: Point, multipliers: cython.double[::1]) -> None:
        """Bring `hessian` up to date for a QP at the point."""

    @cython.ccall
    def update(self, old: Point, new: Point, multipliers: cython.double[::1], step: cython.double) -> None:
        """Learn from a move that took the fraction `step` of the QP's solution."""
        raise NotImplementedError

    @cython.ccall
    def reset(self, point: Point, diagonal: cython.double[::1]) -> cython.bint:
        """The last direction was useless: become simpler. Returns False if nothing is left to discard."""
        raise NotImplementedError

    @cython.ccall
    def exact(self, point: Point, multipliers: cython.double[::1]) -> SparseHessian:
        """The true Hessian of the Lagrangian, or None if this model does not know it."""
        return None

    @cython.ccall
    def learn(self, move: cython.double[::1], change: cython.double[::1]) -> None:
        """Take up a measurement: the `change` in the Lagrangian's gradient over a short move."""

    @cython.ccall
    def correction(self, trial: Point) -> Vector | None:
        """What to add to the QP's gradient to bend its step, given the point where the straight one ends."""
        return None

    def save(self) -> dict[str, Vector]:
        """What a warm start needs."""
        return {}

    def load(self, memory: dict[str, Vector]) -> None:
        """After `start`, take up what fits of a saved state."""


@cython.cfunc
def gradient_change(
    old: Point, new: Point, multipliers: cython.double[::1], change: cython.double[::1]
) -> cython.void:
    """The change in the Lagrangian's gradient. Entries that are constant contribute exactly nothing."""
    for j in range(change.shape[0]):
        change[j] = new.gradient[j] - old.gradient[j]
    before = old.row_gradients
    after = new.row_gradients
    if before.start[before.n_columns] != after.start[after.n_columns]:
        after.add_product(-1.0, multipliers, change)
        before.add_product(1.0, multipliers, change)
        return
    for i in range(after.n_columns):
        if multipliers[i] != 0.0:
            for k in range(after.start[i], after.start[i + 1]):
                change[after.index[k]] -= multipliers[i] * (after.value[k] - before.value[k])
