"""The blocks in turn. One that cannot be solved is left at its best point, and the others go on."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.callers import Calls
from scipy_snopt._linalg.clock import Clock
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import Vector
from scipy_snopt._solver.blocks.equations import Equations
from scipy_snopt._solver.blocks.newton import SOLVED, Newton, Task
from scipy_snopt._solver.blocks.order import Block, cheapest_matching, deliberateness, levels, torn

_MOST_EVALUATIONS = 3000
_MOST_VARIABLES = 30_000  # the matching cannot be interrupted, and its time grows faster than this number


def can_solve_blocks(problem: Problem) -> bool:
    """Only formulas may be evaluated so often, off the linear rows, and where some of them have no value."""
    are_formulas = all(block.is_automatic for block in problem.blocks)
    return bool(problem.blocks) and are_formulas and problem.n <= _MOST_VARIABLES


@np.errstate(all="ignore")
def solve_blocks(problem: Problem, calls: Calls, x: Vector, clock: Clock) -> Vector | None:
    """A point that meets all the equations that it can, and keeps the decisions of x. None if that is x."""
    x = np.clip(x, problem.lower, problem.upper)
    if not all(sparse.issparse(caller.derivative(x.copy())) for caller in calls.blocks):
        return None
    equations = Equations(problem, calls, x.copy())
    pattern = equations.pattern
    if not pattern.nnz:
        return None
    costs = deliberateness(pattern, x, problem.lower, problem.upper)
    sweep = _Sweep(equations, clock)
    moves = sweep.in_turn(cheapest_matching(pattern, costs[pattern.indices]), sweep.solve)
    for _ in islice(moves, _MOST_EVALUATIONS):
        equations.evaluate()
    return None if np.array_equal(equations.x, x) else equations.x


class _Sweep:
    def __init__(self, equations: Equations, clock: Clock) -> None:
        self._equations = equations
        self._clock = clock

    def in_turn(self, pairs: Block, solve: Callable[[Block], Task]) -> Iterator[None]:
        """The blocks of a level do not touch one another, so they are solved side by side."""
        equations = self._equations
        for level in levels(equations.pattern, pairs):
            is_met = np.abs(equations.residuals) <= SOLVED * equations.terms
            tasks = [solve(block) for block in level if not is_met[block.rows].all()]
            while tasks := [task for task in tasks if next(task, task) is None]:
                yield

    def solve(self, block: Block) -> Task:
        """A large block gets a second round, from a start whose parts have been made to agree."""
        equations = self._equations
        newton = Newton(equations, block, self._clock)
        first = newton.values
        is_single = len(first) == 1
        methods = (newton.damped, newton.cautious)
        for_many = (newton.cautious, newton.plain, newton.damped, newton.continued)
        if (yield from newton.try_each(first, *(methods if is_single else for_many))):
            return True
        if not is_single:
            yield from newton.move_to(first)
            yield from self.in_turn(
                torn(equations.pattern, block, equations.is_nonlinear), self._solve_if_easy
            )
            if (yield from newton.try_each(newton.values, *methods)):
                return True
        yield from newton.move_to(newton.best)
        return False

    def _solve_if_easy(self, block: Block) -> Task:
        newton = Newton(self._equations, block, self._clock)
        first = newton.values
        if (yield from newton.damped()):
            return True
        yield from newton.move_to(first)
        return False
