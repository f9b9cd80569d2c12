"""A user's nonlinear functions, and how each is to be differentiated."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scipy_snopt._model.scans import with_infinities
from scipy_snopt._model.validation import limit_vector


class Automatic:
    """A derivative that CasADi or JAX makes. `source` is its function, if no user's derivative has a part."""

    source: Callable[..., Any] | None = None

    def pays(self, memory_limit: float) -> bool:
        """Of a Hessian that is built on first use: whether it is likely to save the time that it takes."""
        return True


@dataclass(slots=True)
class Function:
    """The nonlinear objective, or a block of nonlinear rows.

    name
        What an error message calls it.
    value, derivative, args
        ``value(x, *args)``, and its gradient or Jacobian, called likewise. None is estimated.
    hessian, hessian_product
        ``hessian(x, *args)`` or ``hessian_product(x, p, *args)`` of an objective;
        ``hessian(x, weights, *args)`` of a weighted sum of rows.
    lower, upper, size
        The limits of the rows, and their number if it is known. The first evaluation settles all three.
    scheme, relative_step, sparsity
        How to difference this function, where that differs from the options.
    squares
        The `Squares` behind the objective of a fit, which has its residuals and their Jacobian.
    """

    name: str
    value: Callable[..., Any]
    derivative: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()
    hessian: Callable[..., Any] | None = None
    hessian_product: Callable[..., Any] | None = None
    lower: Any = None
    upper: Any = None
    size: int | None = None
    scheme: str | None = None
    relative_step: Any = None
    sparsity: Any = None
    squares: Any = None
    is_settled: bool = False

    def settle(self, size: int, infinity: float) -> None:
        """Give a block its size, and a limit on each side of each row. Those past `infinity` are none."""
        lower = limit_vector(self.lower, f"The lower limit of {self.name}", size, -math.inf)
        upper = limit_vector(self.upper, f"The upper limit of {self.name}", size, math.inf)
        self.lower = with_infinities(lower, -infinity)
        self.upper = with_infinities(upper, infinity)
        self.size = size
        self.is_settled = True

    @property
    def has_hessian(self) -> bool:
        return self.hessian is not None or self.hessian_product is not None

    @property
    def is_automatic(self) -> bool:
        """Whether a tool made the first derivative from this very function, so that it is beyond blame."""
        return isinstance(self.derivative, Automatic) and self.derivative.source is self.value
