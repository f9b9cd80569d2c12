"""Imported functions, such as steam tables, as calls that CasADi can make and differentiate."""

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np

from scipy_snopt._bridges.ampl.choices import Imported


class Call(casadi.Callback):
    """A function of the arguments that are None in `known`, or its derivative of this `order`.

    CasADi does not keep a callback alive, so each keeps its derivative, and whoever evaluates the model
    must keep the first.
    """

    def __init__(self, function: Imported, known: Sequence[float | str | None], order: int = 0) -> None:
        super().__init__()
        self._function = function
        self._known = known
        self._order = order
        self._varying = np.flatnonzero([argument is None for argument in known])
        self._derivative: Call | None = None
        self.construct(f"imported_{order}", {"enable_fd": order == function.order})

    # A Jacobian takes its function's inputs and outputs, and gives a block for each pair of those.
    def get_n_in(self) -> int:
        return self._order + 1

    def get_n_out(self) -> int:
        return 2 if self._order == 2 else 1

    def get_sparsity_in(self, k: int) -> Any:
        n = len(self._varying)
        return (casadi.Sparsity.dense(n, 1), casadi.Sparsity(1, 1), casadi.Sparsity(1, n))[k]

    def get_sparsity_out(self, k: int) -> Any:
        n = len(self._varying)
        return casadi.Sparsity(n, 1) if k else casadi.Sparsity.dense(*((1, 1), (1, n), (n, n))[self._order])

    def has_jacobian(self) -> bool:
        return self._order < self._function.order

    def get_jacobian(self, *_: Any) -> "Call":
        if self._derivative is None:
            self._derivative = Call(self._function, self._known, self._order + 1)
        return self._derivative

    def eval(self, inputs: list[Any]) -> list[Any]:
        numbers = iter(inputs[0].nonzeros())
        arguments = [next(numbers) if argument is None else argument for argument in self._known]
        is_constant = [argument is not None for argument in self._known]
        try:
            found = self._function.evaluate(arguments, is_constant, self._order)[self._order]
        except (ArithmeticError, ValueError):  # as `math` says that a function is undefined
            found = np.full(len(arguments) ** self._order, np.nan)
        if not self._order:
            return [found]
        k = self._varying
        if self._order == 1:
            return [np.array(found, dtype=float)[None, k]]
        j = np.maximum.outer(k, k)
        return [np.array(found, dtype=float)[np.minimum.outer(k, k) + j * (j + 1) // 2], casadi.DM(len(k), 1)]
