"""The units in which the engine works, and the way back from them to the user's."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from scipy_snopt._model.records import DerivativeEntry, Restart, Vector


@dataclass(frozen=True, slots=True)
class Units:
    """The user's x is `origin` + `variables` z, and the engine's variable is z.

    The user's objective is the engine's times `objective`, and likewise for `rows`, nonlinear ones first.
    Until the nonlinear rows have been evaluated, `rows` covers only the linear ones. The factors are powers
    of 2, so that they lose no digit.
    """

    origin: Vector
    variables: Vector
    rows: Vector
    objective: float = 1.0

    @classmethod
    def identity(cls, n: int, m: int) -> Self:
        return cls(np.zeros(n), np.ones(n), np.ones(m))

    @classmethod
    def of(cls, restart: Restart) -> Self:
        """Those in which a solve ended."""
        shape = len(restart.x), len(restart.multipliers)
        return cls.load(restart.memory, *shape) or cls.identity(*shape)

    @property
    def is_identity(self) -> bool:
        factors_are_1 = self.objective == 1.0 and np.all(self.variables == 1.0) and np.all(self.rows == 1.0)
        return bool(factors_are_1) and not self.origin.any()

    def of_linear_rows(self, count: int) -> Self:
        return replace(self, rows=self.rows[len(self.rows) - count :])

    def with_rows(self, m: int) -> Self:
        """The same for m rows in all. The nonlinear ones that it lacks have the user's units."""
        return replace(self, rows=np.append(np.ones(m - len(self.rows)), self.rows))

    def to_engine(self, x: Vector) -> Vector:
        return (x - self.origin) / self.variables

    def given_entry(self, entry: DerivativeEntry) -> DerivativeEntry:
        """A checked derivative in the user's units. A slope along a direction has no variable's unit."""
        j = entry.column
        variable = 1.0 if j < 0 else self.variables[j]
        factor = (self.objective if entry.row < 0 else self.rows[entry.row]) / variable
        return entry._replace(
            x=0.0 if j < 0 else self.origin[j] + variable * entry.x,
            interval=variable * entry.interval,
            given=factor * entry.given,
            estimate=factor * entry.estimate,
        )

    def save(self) -> dict[str, Vector]:
        return {
            "origin": self.origin,
            "variable_units": self.variables,
            "row_units": self.rows,
            "objective_unit": np.array([self.objective]),
        }

    @classmethod
    def load(cls, memory: dict[str, Vector], n: int, m: int) -> Self | None:
        """The saved units, if they are whole and fit a problem of this size."""
        shapes = {"origin": (n,), "variable_units": (n,), "row_units": (m,), "objective_unit": (1,)}
        if any(name not in memory or memory[name].shape != shape for name, shape in shapes.items()):
            return None
        origin, variables, rows, objective = (memory[name] for name in shapes)
        factors = np.concatenate([variables, rows, objective])
        if not (np.isfinite(origin).all() and np.isfinite(factors).all() and np.all(factors > 0)):
            return None
        return cls(origin, variables, rows, float(objective[0]))
