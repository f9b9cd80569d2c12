"""A solution as JSON or CSV; docs/files.md has the formats."""

import csv
import io
import json
import math
from collections.abc import Iterator

from scipy_snopt._api.result import Result
from scipy_snopt._model.problem import SparseNP

_FORMAT_VERSION = 1


def solution_text(path: str, problem: SparseNP, result: Result) -> str:
    return (_as_csv if path.lower().endswith(".csv") else _as_json)(problem, result)


def as_spreadsheet_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking text for a formula, a number or a date."""
    return text if not text or text[0].isalpha() or text[0] == "_" else "'" + text


def _entries(problem: SparseNP, result: Result, kind: str) -> Iterator[tuple[str, float, float]]:
    """The name, value and multiplier of each column, or of each row."""
    if kind == "column":
        columns = problem.column_names or ()
        return zip(columns, result.x.tolist(), result.bound_multipliers.tolist(), strict=True)
    rows = problem.row_names or ()
    if problem.row_order is not None:
        rows = [rows[i] for i in problem.row_order]
    return zip(rows, result.constraint_values.tolist(), result.constraint_multipliers.tolist(), strict=True)


def _as_json(problem: SparseNP, result: Result) -> str:
    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    document: dict[str, object] = {
        "format_version": _FORMAT_VERSION,
        "name": problem.name,
        "success": result.success,
        "inform": int(result.inform),
        "message": result.message,
        "objective": finite(result.fun),
        "iterations": result.nit,
        "ray": None if result.ray is None else result.ray.tolist(),
    }
    for kind in ("column", "row"):
        document[kind + "s"] = [
            {"name": name, "value": finite(value), "multiplier": finite(multiplier)}
            for name, value, multiplier in _entries(problem, result, kind)
        ]
    return json.dumps(document, indent=1) + "\n"


def _as_csv(problem: SparseNP, result: Result) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(("kind", "name", "value", "multiplier"))
    for kind in ("column", "row"):
        for name, value, multiplier in _entries(problem, result, kind):
            writer.writerow((kind, as_spreadsheet_text(name), value, multiplier))
    return text.getvalue()
