"""A user's nonlinear functions, and how each is to be differentiated."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(slots=True)
class Function:
    """The nonlinear objective, or a block of nonlinear rows.

    name
        What an error message calls it.
    value, derivative, args
        ``value(x, *args)``, and its gradient or Jacobian, called likewise. None is estimated.
    hessian, hessian_product
        ``hessian(x, *args)`` or ``hessian_product(x, p, *args)`` of an objective; ``hessian(x, weights)``
        of a weighted sum of rows.
    lower, upper, size
        The limits of the rows, and their number if it is known. The first evaluation settles all three.
    scheme, relative_step, sparsity
        How to difference this function, where that differs from the options.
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
