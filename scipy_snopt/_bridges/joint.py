"""A model that one run evaluates whole, as those of OpenMDAO, pyOptSparse, cyipopt and CVXPY are."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scipy_snopt._api.result import Result, RowOrder
from scipy_snopt._api.solve import run
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Function
from scipy_snopt._model.inform import Exit, Inform, Interruption
from scipy_snopt._model.records import Indices, Snapshot, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.validation import check_bounds, finite_matrix, finite_vector
from scipy_snopt._model.warning import warn

Stage = Callable[[Vector], tuple[Any, Any]]

_NO_MORE_RUNS = {Exit.STOPPED, Exit.UNDEFINED, Inform.TIME_LIMIT, Inform.EVALUATION_LIMIT}


@dataclass(kw_only=True)
class JointModel:
    """Such a model differentiates where it last ran, so it is asked for the values there first.

    row_lower, row_upper, is_linear, row_names
        For all rows, in the model's order, which results keep too.
    matrix, constants
        The linear rows are ``matrix @ x + constants``.
    values, derivatives
        ``values(x)`` gives the objective and the nonlinear rows, and ``derivatives(x)`` their gradient and
        Jacobian. Each is called once while the model stands at a point.
    hessian
        As `Problem.lagrangian_hessian`.
    sparsity
        The pattern of their Jacobian, for when it is to be estimated.

    The other fields are `Problem`'s.
    """

    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector
    is_linear: NDArray[np.bool_]
    values: Stage
    derivatives: Stage | None = None
    hessian: Callable[[Vector, float, Vector], Any] | None = None
    matrix: Any = None
    constants: Vector = field(default_factory=lambda: np.empty(0))
    sparsity: Any = None
    nonlinear_variables: Indices | None = None
    name: str = ""
    routine: str = "SNOPTA"
    row_names: Sequence[str] | None = None
    column_names: Sequence[str] | None = None
    _standing: tuple[bytes, list[tuple[Any, Any]]] = field(default=(b"", []), init=False)

    def solve(self, x0: Any, settings: Settings, callback: Any = None) -> Result:
        start = finite_vector(x0, "The start", len(self.lower))
        if settings.workers not in (None, 1):
            warn("The option workers has no effect, since this model can be at only one point at a time.")
            settings = settings.changed(workers=None)
        return run(self._problem(settings), start, settings, _WholeRows(self), callback)

    def return_to(self, result: Result) -> None:
        """Leave the model at the result, unless it has failed or someone wants no more runs of it."""
        if result.history and not {result.inform, result.inform.exit} & _NO_MORE_RUNS:
            with contextlib.suppress(Interruption):  # a wish to stop comes too late
                self.at(result.x)

    @property
    def nonlinear_first(self) -> Indices:
        """The rows, in the engine's order."""
        return np.argsort(self.is_linear, kind="stable").astype(np.intc)

    def at(self, x: Vector, order: int = 0) -> tuple[Any, Any]:
        """Leave the model at x, and give its values, or its derivatives if the order is 1."""
        key, known = self._standing
        if key != x.tobytes():
            known = []
            self._standing = x.tobytes(), known
        if not known:
            known.append(self.values(x.copy()))
        if order == len(known) and self.derivatives is not None:
            known.append(self.derivatives(x.copy()))
        return known[order]

    def _function(self, name: str, place: int) -> Function:
        """The objective at place 0 of what the model gives, and the nonlinear rows at place 1."""

        def part(order: int, x: Vector) -> Any:
            return self.at(x, order)[place]

        return Function(name, partial(part, 0), None if self.derivatives is None else partial(part, 1))

    def _hessian_at(self, x: Vector, weight: float, weights: Vector) -> Any:
        assert self.hessian is not None
        self.at(x, order=1)
        return self.hessian(x, weight, weights)

    def _problem(self, settings: Settings) -> Problem:
        n = len(self.lower)
        check_bounds(self.lower, self.upper)
        is_nonlinear = ~self.is_linear
        rows = self._function("constraints", 1)
        rows.lower = self.row_lower[is_nonlinear]
        rows.upper = self.row_upper[is_nonlinear]
        rows.size = int(is_nonlinear.sum())
        rows.sparsity = self.sparsity
        names = self.row_names
        matrix = self.matrix if self.is_linear.any() else sparse.csr_array((0, n))
        constants = finite_vector(self.constants, "The linear rows' constants", matrix.shape[0])
        nonlinear = np.arange(n) if self.nonlinear_variables is None else self.nonlinear_variables
        return Problem(
            lower=self.lower,
            upper=self.upper,
            matrix=finite_matrix(matrix, "The linear rows' Jacobian", n),
            linear_lower=self.row_lower[self.is_linear] - constants,
            linear_upper=self.row_upper[self.is_linear] - constants,
            sense=settings.sense(),
            infinity=settings.infinite_bound_size,
            nonlinear=nonlinear.astype(np.intc),
            objective=self._function("objective", 0),
            blocks=[rows] if rows.size else (),
            lagrangian_hessian=None if self.hessian is None else self._hessian_at,
            name=self.name,
            routine=self.routine,
            row_names=None if names is None else lambda: [names[i] for i in self.nonlinear_first],
            column_names=self.column_names,
        )


class _WholeRows(RowOrder):
    """In the model's order, and with the constants of the linear rows."""

    def __init__(self, model: JointModel) -> None:
        super().__init__(np.argsort(model.nonlinear_first).astype(np.intc))
        self._is_linear = model.is_linear
        self._constants = model.constants

    def fields(self, last: Snapshot) -> dict[str, Any]:
        fields = super().fields(last)
        fields["constraint_values"][self._is_linear] += self._constants
        return fields
