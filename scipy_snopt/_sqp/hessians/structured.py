"""A sparse Hessian of the Lagrangian from first derivatives alone.

Each short row has its own small matrix. The objective's Hessian comes from grouped differences of its
gradient, if few are needed. What is left, long rows or a dense objective, gets limited-memory BFGS.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._model.events import Mark
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._sqp.functions.evaluator import Evaluator
from scipy_snopt._sqp.functions.point import Point
from scipy_snopt._sqp.functions.sparsity import Pattern, detect_pattern
from scipy_snopt._sqp.hessians.damped import Damped
from scipy_snopt._sqp.hessians.elements import Elements
from scipy_snopt._sqp.hessians.model import rows_change
from scipy_snopt._sqp.hessians.probing import recover

_PAIRS = 6
_DETECTION_BUDGET = 120  # gradients
_MOST_COLOURS = 30


class Structured(Damped):
    def __init__(self, evaluator: Evaluator, settings: Settings) -> None:
        super().__init__(evaluator, settings)
        self._pattern: Pattern | None = None
        self._objective: Any = None  # its Hessian, once probed
        self._may_probe = evaluator.can_probe_gradient()

    def start(self, point: Point, diagonal: Any) -> None:
        super().start(point, diagonal)
        self._elements = Elements(point.row_gradients)
        self._pairs: list[tuple[Vector, Vector]] = []

    def _add_model(self, point: Point, multipliers: Vector) -> None:
        self._elements.add_to(self._assembly, multipliers)
        if self._objective is not None:
            self._assembly.add(self._objective, 0, 1.0)
        if self._pairs:
            self._assembly.add_entries(
                self._nonlinear, self._nonlinear, np.full(len(self._nonlinear), self._level())
            )

    def _level(self) -> float:
        step, change = self._pairs[-1]
        return float(np.sqrt(change @ change / (step @ step)))

    def prepare(self, point: Point, multipliers: Any) -> None:
        is_new = point is not self._prepared_at
        super().prepare(point, multipliers)
        if is_new and self._pairs:
            # The BFGS updates of that multiple of I, unrolled into terms ±vvᵀ.
            vectors = np.zeros((2 * _PAIRS, self._evaluator.n))
            signs = np.tile([1.0, -1.0], _PAIRS)
            for k, (step, change) in enumerate(self._pairs):
                image = self._level() * step + (signs * (vectors @ step)) @ vectors
                if image @ step > 0:
                    vectors[2 * k] = change / np.sqrt(change @ step)
                    vectors[2 * k + 1] = image / np.sqrt(image @ step)
            self.hessian.set_low_rank(vectors, signs)

    def update(self, old: Point, new: Point, multipliers: Any, step: float) -> None:
        super().update(old, new, multipliers, step)
        evaluator = self._evaluator
        self._elements.update(old, new, 1e-13 if evaluator.differences is None else 1e-7)
        move = np.zeros(evaluator.n)
        rest = self._own_gradient(new) - self._own_gradient(old)
        move[self._nonlinear] = np.subtract(new.x, old.x)[self._nonlinear]
        if self._follow_objective(new, move, rest):
            rest[:] = 0.0
        if self._elements.is_long.any():
            rest -= rows_change(
                old, new, np.asarray(multipliers)[: evaluator.n_rows] * self._elements.is_long
            )
        if rest @ move > 1e-8 * np.linalg.norm(rest) * np.linalg.norm(move):
            self._pairs = [*self._pairs[1 - _PAIRS :], (move, rest)]

    def _own_gradient(self, point: Point) -> Vector:
        quadratic = self._evaluator.problem.quadratic
        return np.array(point.gradient) - (
            0.0 if quadratic is None else self._evaluator.sense * (quadratic @ point.x)
        )

    def _follow_objective(self, point: Point, move: Vector, change: Vector) -> bool:
        """Probe its Hessian anew if that mispredicted the last move. Returns whether there is one."""
        miss = change if self._objective is None else change - self._objective @ move
        rounding = 1e-12 * np.linalg.norm(point.gradient)
        if self._may_probe and np.linalg.norm(miss) > 0.2 * np.linalg.norm(change) + rounding:
            x = np.asarray(point.x)
            gradient = self._own_gradient(point)
            steps = self._evaluator.sampler.region.move(x, 1e-6)
            self._pattern = self._pattern or self._find_pattern(x)
            self._may_probe = self._pattern is not None
            if self._pattern is not None:
                self._objective = recover(
                    lambda v: self._gradients([x + v])[0] - gradient, self._pattern, steps
                )
                self.marks = [Mark.PROBED]
                return True
        self.marks = []
        return self._objective is not None

    def _gradients(self, points: Sequence[Vector]) -> Any:
        return np.array([self._evaluator.probe_gradient(x) for x in points])

    def _find_pattern(self, x: Vector) -> Pattern | None:
        move = self._evaluator.sampler.region.move(x, 1e-3)
        # With a diagonal Hessian, an entry of the gradient changes only if its own variable moves.
        half = np.random.default_rng(0).random(len(x)) < 0.5
        base, first, second = self._gradients([x + 0.25 * move * (1 + part) for part in (0, half, ~half)])
        if np.array_equal(np.where(half, second, first), base):
            return Pattern(sparse.eye_array(len(x)))
        pattern = detect_pattern(self._gradients, x, move, _DETECTION_BUDGET)
        return pattern if pattern is not None and pattern.n_colours <= _MOST_COLOURS else None

    def save(self) -> dict[str, Vector]:
        memory = super().save() | {"row_hessians": np.array(self._elements.values)}
        if self._objective is not None:
            entries = self._objective.tocoo()
            memory["objective_hessian"] = np.array([entries.row, entries.col, entries.data])
        if self._pairs:
            memory["hessian_pairs"] = np.array(self._pairs)
        return memory

    def load(self, memory: dict[str, Vector]) -> None:
        super().load(memory)
        n = self._evaluator.n
        if np.shape(memory.get("row_hessians", ())) == (len(self._elements.values),):
            self._elements.values = memory["row_hessians"].copy()
        if np.shape(pairs := memory.get("hessian_pairs", ()))[1:] == (2, n):
            self._pairs = [(step, change) for step, change in pairs if step @ change > 0][-_PAIRS:]
        entries = memory.get("objective_hessian", np.empty(0))
        if entries.ndim == 2 and len(entries) == 3 and np.all((entries[:2] >= 0) & (entries[:2] < n)):
            self._objective = sparse.csr_array((entries[2], tuple(entries[:2].astype(np.intc))), shape=(n, n))
            self._pattern = Pattern(self._objective)
