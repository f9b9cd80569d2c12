"""How an .nl file is to be read."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

MAX_BYTES = 2**30
MAX_DEPTH = 100_000


class Imported(NamedTuple):
    """``evaluate(arguments, is_constant, order)`` gives the value, the gradient and the Hessian's triangle.

    It can give derivatives up to `order`, and the others are estimated. Entry (i, j) of the Hessian, for
    i ≤ j, is number i + j (j + 1) / 2. Strings count among the arguments, and as constant.
    """

    evaluate: Callable[[list[Any], list[bool], int], tuple[float, Any, Any]]
    order: int


# Finds an imported function by its name and its arguments: a constant, a string, or None for one that varies.
Library = Callable[[str, Sequence[float | str | None]], Imported]


class Choices(NamedTuple):
    """The arguments of `read_nl`, and the `library` without which imported functions are refused."""

    objective: int | str | None = None
    relax_integers: bool = False
    max_bytes: int = MAX_BYTES
    max_depth: int = MAX_DEPTH
    library: Library | None = None
