"""A sparse Hessian of the Lagrangian from first derivatives alone.

Each short row has its own small matrix. The rest is the objective and the long rows. Its Hessian comes from
grouped differences of its gradient if few are needed, and else from limited-memory BFGS.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._functions.calls.region import irregular_weights
from scipy_snopt._functions.calls.sparsity import Pattern, detect_pattern
from scipy_snopt._functions.evaluator import Evaluator
from scipy_snopt._hessians.damped import Damped
from scipy_snopt._hessians.elements import Elements
from scipy_snopt._hessians.pairs import Pairs
from scipy_snopt._hessians.probing import recover
from scipy_snopt._model.events import Mark
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.hessian import SparseHessian

_FIRST_DAMPING = 1.0  # the model begins with nothing of its own
_DETECTION_BUDGET = 120  # gradients
_MOST_COLOURS = 30
_UNTOUCHED = 0.1  # so most rows have twice as many entries as there may be colours
_MISPREDICTED = 0.2  # of the change in the gradient: a Hessian that misses by more is probed anew
_PATTERN_TESTS = (3, 10, 30, 100)  # the probings after which the pattern is tested
_LACKING = 1e-2  # of a product: far more than the error of differences
# The relative errors of derivatives.
_GIVEN_PRECISION = 1e-13
_ESTIMATED_PRECISION = 1e-7


class Structured(Damped):
    """`_probed` is the Hessian of the objective, and of the long rows too while `_probes_rows`."""

    hessian: SparseHessian
    marks: list[Mark]

    def __init__(self, evaluator: Evaluator, settings: Settings) -> None:
        super().__init__(evaluator, settings, _FIRST_DAMPING)
        self._nonlinear = evaluator.problem.nonlinear
        self._interval = settings.difference_interval
        self._pattern: Pattern | None = None
        self._probed: Any = None
        self._may_probe = evaluator.can_probe_gradient()
        self._may_probe_rows = self._may_probe_rows_alone = (
            evaluator.differences is None and evaluator.problem.guarded_rows is None
        )
        self._probes_rows = False
        self._probings = 0

    def start(self, point: Point, diagonal: Any) -> None:
        super().start(point, diagonal)
        self._elements = Elements(point.row_gradients, self._memory_limit)
        self._pairs = Pairs()

    def _add_model(self, point: Point, multipliers: Any) -> None:
        self._elements.add_to(self._assembly, multipliers)
        if self._probed is not None:
            self._assembly.add(self._probed, 0, 1.0)
        if self._pairs:
            levels = np.full(len(self._nonlinear), self._pairs.diagonal())
            self._assembly.add_entries(self._nonlinear, self._nonlinear, levels)

    def prepare(self, point: Point, multipliers: Any) -> None:
        is_new = point is not self._prepared_at
        super().prepare(point, multipliers)
        if is_new and self._pairs:
            self.hessian.set_low_rank(*self._pairs.terms())

    def update(self, old: Point, new: Point, multipliers: Any, step: float) -> None:
        super().update(old, new, multipliers, step)
        evaluator = self._evaluator
        self.marks = []
        self._elements.update(
            old, new, _GIVEN_PRECISION if evaluator.differences is None else _ESTIMATED_PRECISION
        )
        if self.was_misleading and self._may_probe_rows_alone:
            self._retrain(new)
        of_rows = np.asarray(multipliers)[: evaluator.n_rows]
        weights = of_rows * self._elements.is_long
        has_long_rows = np.count_nonzero(weights)
        if has_long_rows and self._may_probe_rows and not self._probes_rows:
            self._try_to_probe_rows(np.asarray(new.x))
        rest = of_objective = self._gradient(new, None) - self._gradient(old, None)
        if has_long_rows:
            rest = of_objective - _change_in_rows(old, new, weights)
        elif self._probed is None and not self._pairs and not np.count_nonzero(of_objective):
            return
        move = np.zeros(evaluator.n)
        move[self._nonlinear] = np.subtract(new.x, old.x)[self._nonlinear]
        if self._probes_rows:
            self._follow(new, weights, move, rest)
            return
        self._follow(new, None, move, of_objective)
        if self._probed is not None:
            rest = rest - of_objective
        self._pairs.add(move, rest, of_objective - _change_in_rows(old, new, of_rows))

    def _retrain(self, point: Point) -> None:
        """Steps that all point one way leave the rows' matrices wrong across it. Probes mend that."""
        evaluator = self._evaluator
        problem = evaluator.problem
        self.was_misleading = False
        self.marks = [Mark.PROBED]
        x = np.asarray(point.x)
        random = np.random.default_rng(0)
        for _ in range(min(self._elements.longest(), _MOST_COLOURS)):
            move = self._interval * (1 + np.abs(x)) * random.uniform(-1, 1, len(x))
            is_outside = (x + move < problem.lower) | (x + move > problem.upper)
            other = evaluator.probe(
                np.clip(np.where(is_outside, x - move, x + move), problem.lower, problem.upper)
            )
            if evaluator.differentiate(other):
                self._elements.update(point, other, _GIVEN_PRECISION, True)

    def _gradient(self, point: Point, weights: Vector | None) -> Vector:
        """That of the objective without its quadratic part, less the rows' with these weights."""
        evaluator = self._evaluator
        gradient = np.array(point.gradient)
        if evaluator.problem.quadratic is not None:
            gradient -= evaluator.sense * (evaluator.problem.quadratic @ point.x)
        return gradient if weights is None else gradient - point.row_gradients.times(weights)

    def _gradients(self, points: Sequence[Vector], weights: Vector | None) -> Any:
        """NaN where the functions are undefined."""
        evaluator = self._evaluator
        if weights is None:
            return np.array([evaluator.probe_gradient(x) for x in points])
        probes = [
            evaluator.probe(np.clip(x, evaluator.problem.lower, evaluator.problem.upper)) for x in points
        ]
        undefined = np.full(evaluator.n, np.nan)
        return np.array(
            [self._gradient(p, weights) if evaluator.differentiate(p) else undefined for p in probes]
        )

    def _try_to_probe_rows(self, x: Vector) -> None:
        self._may_probe_rows = False
        weights = self._elements.is_long * irregular_weights(self._evaluator.n_rows)
        if (pattern := self._find_pattern(x, weights)) is not None:
            self._pattern = pattern
            self._may_probe = self._probes_rows = True
            self._pairs = Pairs()

    def _follow(self, point: Point, weights: Vector | None, move: Vector, change: Vector) -> None:
        """Probe the Hessian anew if it mispredicted the last move."""
        if not self._may_probe:
            return
        miss = change if self._probed is None else change - self._probed @ move
        allowed = _MISPREDICTED * np.linalg.norm(change) + _GIVEN_PRECISION * np.linalg.norm(point.gradient)
        if not np.linalg.norm(miss) > allowed:
            return
        x = np.asarray(point.x)
        self._pattern = self._pattern or self._find_pattern(x, weights)
        self._may_probe = self._pattern is not None
        if self._pattern is not None:
            self._probe(point, weights, self._pattern)

    def _probe(self, point: Point, weights: Vector | None, pattern: Pattern) -> None:
        """A pattern that was found where terms were flat lacks entries. One more product shows that."""
        x = np.asarray(point.x)
        gradient = self._gradient(point, weights)
        steps = self._evaluator.sampler.region.move(x, self._interval)

        def product(move: Vector) -> Vector:
            return self._gradients([x + move], weights)[0] - gradient

        self._probed = recover(product, pattern, steps)
        self.marks = [Mark.PROBED]
        self._probings += 1
        if self._probings not in _PATTERN_TESTS:
            return
        move = steps * np.random.default_rng(0).random(len(x))
        change = product(move)
        is_lacking = np.linalg.norm(change - self._probed @ move) > _LACKING * np.linalg.norm(change)
        if is_lacking and (fresh := self._find_pattern(x, weights)) is not None:
            self._pattern = Pattern(pattern.matrix + fresh.matrix)
            self._probed = recover(product, self._pattern, steps)

    def _find_pattern(self, x: Vector, weights: Vector | None) -> Pattern | None:
        """The probes stay within a difference interval of x, and so of the linear rows."""
        move = self._evaluator.sampler.region.move(x, self._interval)
        random = np.random.default_rng(0).random(len(x))
        half = random < 0.5
        few = random < 1 / _MOST_COLOURS
        base, first, of_few = self._gradients(
            [x + 0.5 * move * (1 + part) for part in (0, half, few)], weights
        )
        # The few miss a row of the Hessian that has c entries with probability exp(−c / _MOST_COLOURS).
        if np.mean(of_few == base) < _UNTOUCHED:
            return None
        # With a diagonal Hessian, an entry changes only if its own variable moves.
        if np.array_equal(first[~half], base[~half]):
            second = self._gradients([x + 0.5 * move * (1 + ~half)], weights)[0]
            if np.array_equal(second[half], base[half]):
                return Pattern(sparse.eye_array(len(x)))
        pattern = detect_pattern(lambda points: self._gradients(points, weights), x, move, _DETECTION_BUDGET)
        return pattern if pattern is not None and pattern.n_colours <= _MOST_COLOURS else None

    def save(self) -> dict[str, Vector]:
        memory = super().save() | self._elements.save() | self._pairs.save()
        if self._probed is not None:
            entries = self._probed.tocoo()
            name = "long_rows_hessian" if self._probes_rows else "objective_hessian"
            memory[name] = np.array([entries.row, entries.col, entries.data])
        return memory

    def load(self, memory: dict[str, Vector]) -> None:
        super().load(memory)
        n = self._evaluator.n
        self._elements.load(memory)
        self._pairs.load(memory, n)
        has_rows = self._may_probe_rows and "long_rows_hessian" in memory
        entries = memory.get("long_rows_hessian" if has_rows else "objective_hessian", np.empty(0))
        if entries.ndim == 2 and len(entries) == 3 and np.all((entries[:2] >= 0) & (entries[:2] < n)):
            self._probed = sparse.csr_array((entries[2], tuple(entries[:2].astype(np.intc))), shape=(n, n))
            self._pattern = Pattern(self._probed)
            self._probes_rows = has_rows
            self._may_probe |= has_rows


def _change_in_rows(old: Point, new: Point, weights: Vector) -> Vector:
    """That in the gradient of their weighted sum."""
    return new.row_gradients.times(weights) - old.row_gradients.times(weights)
