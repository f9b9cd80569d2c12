"""The problem as the engine reads it, built once for a solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scipy_snopt._model.functions import Function
from scipy_snopt._model.records import Indices, Vector
from scipy_snopt._model.scans import with_infinities
from scipy_snopt._model.units import Units


@dataclass(slots=True, kw_only=True)
class Problem:
    """Minimize `sense` (constant + costᵀx + ½xᵀQx + objective(x)) within the limits on x and the rows.

    The rows are those of the nonlinear `blocks`, and then those of `matrix`. All is validated already.
    Limits past `infinity` are made infinite, in copies that belong to this solve, as the blocks do.

    sense
        1 to minimize, −1 to maximize, and 0 to ignore the objective.
    nonlinear
        The variables that can have curvature, in ascending order.
    lagrangian_hessian
        ``lagrangian_hessian(x, weight, weights)`` is the Hessian of weight × objective(x) + weightsᵀc(x),
        where c are the nonlinear rows. If it is given, the functions' own Hessians are not called.
    guarded_rows
        The linear rows that difference points must obey too, or None.
    row_names
        Gives the names, which few solves need. Blocks that were never evaluated may be left out.
    routine
        What the reports call the solver. Programs that read pyOptSparse's look for SNOPTC, and its letters.
    units
        Those in which this problem is posed, or None if they are the user's.
    """

    lower: Vector
    upper: Vector
    matrix: Any
    linear_lower: Vector
    linear_upper: Vector
    sense: float
    infinity: float
    nonlinear: Indices
    objective: Function | None = None
    blocks: Sequence[Function] = ()
    lagrangian_hessian: Callable[[Vector, float, Vector], Any] | None = None
    cost: Vector | None = None
    quadratic: Any = None
    constant: float = 0.0
    guarded_rows: NDArray[np.intp] | None = None
    name: str = ""
    row_names: Callable[[], Sequence[str]] | None = None
    column_names: Sequence[str] | None = None
    routine: str = "SNOPTA"
    units: Units | None = None
    n: int = field(init=False)
    n_linear_rows: int = field(init=False)

    def __post_init__(self) -> None:
        self.n = len(self.lower)
        self.n_linear_rows = len(self.linear_lower)
        self.lower = with_infinities(self.lower, -self.infinity)
        self.upper = with_infinities(self.upper, self.infinity)
        self.linear_lower = with_infinities(self.linear_lower, -self.infinity)
        self.linear_upper = with_infinities(self.linear_upper, self.infinity)
        if self.cost is not None:
            self.cost = np.array(self.cost)

    def limits(self) -> tuple[Vector, Vector]:
        """Lower and upper, for the variables, the blocks that have been evaluated, and the linear rows."""
        blocks = [block for block in self.blocks if block.is_settled]
        lower = np.concatenate([self.lower, *[block.lower for block in blocks], self.linear_lower])
        upper = np.concatenate([self.upper, *[block.upper for block in blocks], self.linear_upper])
        return lower, upper

    @property
    def offsets(self) -> Vector:
        """Each variable's origin in its own unit. The user's functions round as x + offset does."""
        return np.zeros(self.n) if self.units is None else self.units.origin / self.units.variables

    @property
    def squares(self) -> Any:
        """None unless this is a fit."""
        return None if self.objective is None else self.objective.squares

    @property
    def has_functions(self) -> bool:
        return self.objective is not None or bool(self.blocks)

    @property
    def is_linear(self) -> bool:
        return not self.has_functions and (self.quadratic is None or not self.sense)

    @property
    def lacks_a_derivative(self) -> bool:
        return None in [function.derivative for function in self.differentiated]

    @property
    def differentiated(self) -> Sequence[Function]:
        """The functions whose derivatives matter."""
        if self.objective is None or not self.sense:
            return self.blocks
        return [self.objective, *self.blocks]
