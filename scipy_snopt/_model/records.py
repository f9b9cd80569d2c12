"""What the engine hands over: a record for each event of a solve, and the outcome at its end.

Variables are numbered from 0: the n columns, then the slacks of the nonlinear rows, then those of the
linear rows. Values are in the user's units and, under Maximize, have the user's signs.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scipy_snopt._model.events import Event
from scipy_snopt._model.inform import SUCCESSES, Inform

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intc]


class State(IntEnum):
    """Where a variable stands in the partition B, S, N."""

    AT_LOWER = 0
    AT_UPPER = 1
    SUPERBASIC = 2
    BASIC = 3
    BETWEEN = 4  # nonbasic, but at neither bound


class MajorRecord(dict[str, Any]):
    """One major iteration; its entries also read as attributes.

    major, minors, total_minors
        The iteration, from 0; the minor iterations of its QP; those of the whole run.
    step, nfev
        The step that led here (0 at first); evaluations so far, differences apart.
    objective, merit, penalty
        The objective, the merit function and the 2-norm of its penalty parameters.
    feasibility, optimality, feasible, optimal
        The manual's two measures, and whether each meets its tolerance.
    violation
        The largest violation of a row, unscaled.
    superbasics, factor_size, swaps, condition
        The log's nS, L+U, BSwap and CondHz.
    flags
        The log's code letters.
    """

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


class MinorRecord(NamedTuple):
    """One minor iteration, in the scaled units of its QP. An index of -1 means none."""

    iteration: int
    quadratic: bool
    elastic: bool
    reduced_cost: float
    step: float
    n_infeasible: int
    sum_infeasible: float
    reduced_gradient_norm: float
    objective: float
    entering: int = -1  # +SBS
    leaving_superbasic: int = -1  # -SBS
    leaving_basic: int = -1  # -BS
    pivot: float = 0.0
    factor_size: int = 0
    compressions: int = 0
    superbasics: int = 0
    condition: float = 1.0


class FactorizationRecord(NamedTuple):
    """One factorization of the basis. `statistics` is keyed by the manual's labels, m to condU."""

    number: int
    demand: int
    iteration: int
    kind: str  # B, BR, BS or BT
    first_of_qp: bool  # Major print level governs these, and Minor print level the others
    basics: Indices
    statistics: dict[str, float]


class CrashRecord(NamedTuple):
    """The columns that each pass of one crash chose."""

    slacks: int
    free: int
    preferred: int
    unit: int
    double: int
    triangle: int
    pad: int


class ScalingRecord(NamedTuple):
    """The scaled matrix is a_ij columns[j] / rows[i]. A pass is (least entry, largest, worst ratio)."""

    passes: list[tuple[float, float, float]]
    rows: Vector
    columns: Vector


class UnitsRecord(NamedTuple):
    """The engine's variable is (x − origin) / variables, and it divides the functions by their units."""

    origin: Vector
    variables: Vector
    rows: Vector
    objective: float


class DerivativeEntry(NamedTuple):
    """A derivative beside its estimate. Row -1 is the objective; column -1 is the cheap check's direction."""

    row: int
    column: int
    x: float
    interval: float
    given: float
    estimate: float
    error: float
    ok: bool


class Snapshot(NamedTuple):
    """The vectors of one major iteration, for callbacks and the JFDX digits of the print level."""

    x: Vector
    state: Indices
    gradient: Vector
    rows: Vector  # values of all rows
    multipliers: Vector  # one a row
    bound_multipliers: Vector
    jacobian: Any  # of the nonlinear rows, in CSR form, if the observer wants details
    counts: "Counts"
    memory: dict[str, Vector] | None = None  # that of a `Restart`, if the observer wants it


@dataclass(slots=True)
class Counts:
    """Calls of the user's functions, those for differences included, and the seconds inside them."""

    objective: int = 0
    gradient: int = 0
    hessian: int = 0
    # One entry for each block of nonlinear rows.
    rows: list[int] = field(default_factory=list)
    jacobian: list[int] = field(default_factory=list)
    row_hessian: list[int] = field(default_factory=list)
    objective_seconds: float = 0.0
    row_seconds: float = 0.0

    @classmethod
    def total(cls, parts: Iterable["Counts"]) -> "Counts":
        """Of several runs of one problem."""
        columns = zip(*map(astuple, parts), strict=True)
        return cls(*(np.sum(column, axis=0).tolist() for column in columns))


@dataclass(slots=True)
class Restart:
    """The state from which a solve can go on. `memory` holds the scales, penalties and Hessian by name.

    Pickled results name this class, `MajorRecord` and their fields, so those stay as they are.
    """

    x: Vector
    state: Indices
    multipliers: Vector
    n_nonlinear_rows: int
    memory: dict[str, Vector] = field(default_factory=dict)
    source: str = "The result given as warm_start"

    def check_size(self, what: str, saved: int, wanted: int) -> None:
        if saved != wanted:
            raise ValueError(
                f"{self.source} is from a problem of another shape: it has {saved} {what}, not {wanted}."
            )


@dataclass(frozen=True, eq=False)
class Conflict:
    """Limits that cannot hold together. Pickled results name this class and its fields.

    Attributes
    ----------
    rows, variables : ndarray of int
        Places in the result's ``constraint_values``, and in ``x``.
    row_moves, variable_moves : ndarray
        For each of those, how far its limit alone would have to move for all of them to hold: down for a
        lower limit, and up for an upper one. With nonlinear rows that is an estimate. NaN if it is not known.
    """

    rows: Indices
    variables: Indices
    row_moves: Vector
    variable_moves: Vector


class Undefined(NamedTuple):
    """Functions that give NaN or infinity: −1 for the objective, and else a row.

    If only derivatives do, `column` is the variable of the first.
    """

    rows: list[int]
    column: int | None


class Part(NamedTuple):
    """Some equations of a system, and their unknowns."""

    rows: Indices
    columns: Indices


class Structure(NamedTuple):
    """The part of a system that has too many equations, and the one that has too few.

    If there is neither, the Jacobian may be singular at the solution all the same.
    """

    crowded: Part | None
    loose: Part | None
    is_singular: bool


@dataclass(slots=True)
class Findings:
    """What a solve has learnt about the functions, for its message.

    fault
        The worst derivative that a check found wrong.
    kinks
        The functions that have a kink at the solution: −1 for the objective, and else a row.
    accuracy
        How much the objective may still fall near the point, as the certificate measured it; else NaN.
    is_noisy
        Whether noise in the functions is what limits that accuracy.
    single_precision
        The names of the functions that return float32.
    variable_units
        Those that the engine worked in, if they are not the user's.
    conflict
        How far each variable's and row's limit would have to move, or 0 if it has no part in the conflict.
    undefined, structure
        What has no value; and what is amiss with a system of equations.
    """

    fault: DerivativeEntry | None = None
    kinks: Sequence[int] = ()
    accuracy: float = math.nan
    is_noisy: bool = False
    single_precision: Sequence[str] = ()
    variable_units: Vector | None = None
    conflict: Vector | None = None
    undefined: Undefined | None = None
    structure: Structure | None = None


@dataclass(slots=True)
class Outcome:
    """The end of a solve. If the nonlinear functions were never evaluated, `last` has no nonlinear rows."""

    inform: Inform
    last: Snapshot
    row_lower: Vector
    row_upper: Vector
    n_nonlinear_rows: int
    minors: int
    degenerate_steps: int
    seconds: float
    restart: Restart
    objective: float = math.nan
    violation: float = math.nan
    optimality: float = math.nan
    majors: int = 0
    penalty: float = 0.0
    history: list[MajorRecord] = field(default_factory=list)
    ray: Vector | None = None
    scales: Vector | None = None  # of each variable and slack: a value is its scaled value times this
    is_feasible: bool = False
    findings: Findings = field(default_factory=Findings)

    def rank(self, sense: float) -> tuple[int, float]:
        """The less, the better: a solution, then another feasible point, then the least violation."""
        if self.is_feasible:
            return int(self.inform not in SUCCESSES), sense * self.objective
        return (3, 0.0) if math.isnan(self.optimality) else (2, self.violation)


class Observer:
    """Receives the records of a solve. This one wants nothing, and the engine makes only what is wanted."""

    minor_period = 0  # only its multiples can be due among the minor iterations, and none if it is 0
    wants_factorizations = False  # and crashes
    wants_snapshots = False
    wants_memory = False  # in its snapshots
    wants_details = False  # the scales, and derivative checks that pass

    def minor_is_due(self, iteration: int) -> bool:
        return False

    def checkpoint_is_due(self, major: int, minors: int) -> bool:
        return False

    def adopt(self, plan: Any) -> None:
        """The `Plan`, before the engine starts."""

    def start(self, n_nonlinear_rows: int, n_given: int, n_derivatives: int) -> None:
        """The problem's size is known: `n_given` of its `n_derivatives` first derivatives are the user's."""

    def scaling(self, record: ScalingRecord) -> None:
        pass

    def units(self, record: UnitsRecord) -> None:
        """The engine works in these from now on."""

    def crash(self, record: CrashRecord) -> None:
        pass

    def factorization(self, record: FactorizationRecord) -> None:
        pass

    def derivative_check(self, entries: list[DerivativeEntry]) -> None:
        pass

    def doubtful_derivative(self, entry: DerivativeEntry) -> None:
        """The cheap check failed, and the solve goes on."""

    def minor(self, record: MinorRecord) -> None:
        pass

    def major(self, record: MajorRecord, snapshot: Snapshot | None) -> None:
        """May raise StopIteration to end the solve."""

    def event(self, event: Event, value: float = 0.0) -> None:
        """A change of course, with the figure that goes with it, such as the new elastic weight."""

    def checkpoint(self, restart: Restart) -> None:
        pass
