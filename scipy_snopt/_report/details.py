"""The parts of the PRINT file that the SUMMARY file lacks: scales, checks, factors and vectors."""

from collections.abc import Iterable, Iterator

import numpy as np

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import (
    CrashRecord,
    DerivativeEntry,
    FactorizationRecord,
    ScalingRecord,
    Snapshot,
    State,
    UnitsRecord,
    Vector,
)

# The manual's factorization statistics, line by line.
_FACTOR_LINES = (
    ("m", "n", "Elems", "Amax", "Density"),
    ("Merit", "lenL", "Cmpressns", "Incres", "Utri", "lenU"),
    ("Ltol", "Umax", "Ugrwth", "Ltri", "dense1", "Lmax"),
    ("Akmax", "growth", "bump", "dense2", "DUmax", "DUmin", "condU"),
)
_FACTOR_FORMATS = dict.fromkeys(("Density", "Merit", "Incres"), ".2f") | dict.fromkeys(
    ("m", "n", "Elems", "lenL", "Cmpressns", "Utri", "lenU", "Ltri", "dense1", "bump", "dense2"), ".0f"
)
_BASIS_KEYS = {State.BASIC: "BS", State.SUPERBASIC: "SBS"}


def _labelled(pairs: Iterable[tuple[str, object]]) -> str:
    return "  ".join(f"{label} {value!s:>{15 - len(label)}}" for label, value in pairs)


def _in_lines(cells: list[str], per_line: int) -> list[str]:
    return ["".join(cells[first : first + per_line]) for first in range(0, len(cells), per_line)]


def _vector(title: str, values: Vector, indices: Iterable[int] | None = None) -> list[str]:
    cells = [f"{j + 1:8} {values[j]:16.8E}" for j in (range(len(values)) if indices is None else indices)]
    return ["", title, *_in_lines(cells, 5)] if cells else []


def _extremes(columns: Vector, rows: Vector) -> Iterator[str]:
    for label, scales in (("Col", columns), ("Row", rows)):
        if len(scales):
            least = int(np.argmin(scales))
            largest = int(np.argmax(scales))
            yield (
                f"{label}  Min scale {least + 1:8} {scales[least]:.1E}"
                f"   Max scale {largest + 1:8} {scales[largest]:.1E}"
            )


def units(record: UnitsRecord, list_scales: bool) -> Iterator[str]:
    yield from (
        "",
        "Scales of the problem",
        "---------------------",
        f"Objective scale {record.objective:.1E}",
    )
    yield from _extremes(record.variables, record.rows)
    if list_scales:
        yield from _vector("Scales of the variables", record.variables)
        yield from _vector("Origins of the variables", record.origin, np.flatnonzero(record.origin).tolist())
        yield from _vector("Scales of the rows", record.rows)


def scaling(record: ScalingRecord, list_scales: bool) -> Iterator[str]:
    yield from ("", "Scaling", "-------")
    if record.passes:
        yield f"{'':9}{'Min elem':>12}{'Max elem':>12}{'Max col ratio':>16}"
    for number, (least, largest, ratio) in enumerate(record.passes):
        yield f"After {number:3}{least:12.2E}{largest:12.2E}{ratio:16.2E}"
    yield from _extremes(record.columns, record.rows)
    if list_scales:
        yield from _vector("Row scales r(i), in a(i,j) c(j) / r(i)", record.rows)
        yield from _vector("Column scales c(j)", record.columns)


def crash(record: CrashRecord, option: int) -> list[str]:
    labels = ("Slacks", "Free cols", "Preferred", "Unit", "Double", "Triangle", "Pad")
    return ["", f"Crash option {option}", _labelled(zip(labels, record, strict=True))]


def factorization(record: FactorizationRecord, problem: Problem) -> Iterator[str]:
    n_slacks = np.count_nonzero(record.basics >= problem.n)
    n_nonlinear = np.count_nonzero(np.isin(record.basics, problem.nonlinear))
    yield ""
    yield _labelled(
        [
            ("Factorize", record.number),
            ("Demand", record.demand),
            ("Itn", record.iteration),
            ("Nonlin", n_nonlinear),
            ("Linear", len(record.basics) - n_nonlinear - n_slacks),
            ("Slacks", n_slacks),
        ]
    )
    for labels in _FACTOR_LINES:
        known = [label for label in labels if label in record.statistics]
        figures = {
            label: format(record.statistics[label], _FACTOR_FORMATS.get(label, ".1E")) for label in known
        }
        if "n" in figures and "m" in figures:
            figures["n"] = ("=" if figures["n"] == figures["m"] else ">") + figures["n"]
            yield f"{record.kind + ' factorize':<18}{_labelled(figures.items())}"
        elif figures:
            yield _labelled(figures.items())


def derivative_check(entries: list[DerivativeEntry]) -> Iterator[str]:
    """The cheap check's directional derivatives, then the Jacobian's entries, then the gradient's."""
    cheap = [entry for entry in entries if entry.column < 0]
    if cheap:
        yield from ("", "Cheap test of the derivatives, along one direction")
        for entry in cheap:
            subject = "Objective" if entry.row < 0 else f"Row {entry.row + 1}"
            yield f"{subject:<12} given {entry.given:16.8E}   estimated {entry.estimate:16.8E}  {_key(entry)}"
    for subject, of_objective in (("constraint", False), ("objective", True)):
        checked = [entry for entry in entries if entry.column >= 0 and (entry.row < 0) == of_objective]
        if not checked:
            continue
        yield from ("", f"Verification of the {subject} gradients", "")
        yield f"{'Column':>7}{'x(j)':>17}{'dx(j)':>10}{'Row':>8}{'Derivative':>17}{'Difference approxn':>20}"
        for entry in checked:
            yield (
                f"{entry.column + 1:7}{entry.x:17.8E}{entry.interval:10.1E}{entry.row + 1 or 'Obj':>8}"
                f"{entry.given:17.8E}{entry.estimate:20.8E}  {_key(entry)}"
            )
        worst = max(checked, key=lambda entry: (not entry.ok, entry.error))
        yield ""
        yield f"{sum(entry.ok for entry in checked)} of {len(checked)} {subject} gradients seem to be OK."
        place = f"column {worst.column + 1}" + ("" if of_objective else f", row {worst.row + 1}")
        yield f"The largest relative error was {worst.error:.2E}, in {place}."


def _key(entry: DerivativeEntry) -> str:
    return "OK" if entry.ok else "Bad?"


def vectors(snapshot: Snapshot, level: int, problem: Problem, n_nonlinear_rows: int) -> Iterator[str]:
    """What the digits J, F, D and X of the Major print level ask for."""
    show_jacobian, show_rows, show_multipliers, show_x = (digit != "0" for digit in f"{level:06}"[:4])
    if show_x:
        yield from _vector("Nonlinear variables x", snapshot.x, problem.nonlinear.tolist())
    if show_multipliers:
        yield from _vector(
            "Multipliers of the nonlinear constraints", snapshot.multipliers[:n_nonlinear_rows]
        )
    if show_rows:
        yield from _vector("Nonlinear constraint values F", snapshot.rows[:n_nonlinear_rows])
    if show_jacobian and n_nonlinear_rows and snapshot.jacobian is not None:
        yield from ("", "Jacobian J: each column's number, x and state, then its rows and entries")
        jacobian = snapshot.jacobian.tocsc()
        for j in range(problem.n):
            entries = range(jacobian.indptr[j], jacobian.indptr[j + 1])
            lead = f"{j + 1:8} {snapshot.x[j]:14.6E} {_BASIS_KEYS.get(snapshot.state[j], 'NB'):<3}"
            for line in _in_lines(
                [f"{jacobian.indices[k] + 1:7} {jacobian.data[k]:12.5E}" for k in entries], 5
            ):
                yield lead + line
                lead = " " * len(lead)
