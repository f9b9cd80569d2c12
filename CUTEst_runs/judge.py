"""Whether a problem was solved, from the returned point alone."""

import math
from typing import Any

import numpy as np
from models import Model
from scipy import sparse
from scipy.optimize import linprog

VIOLATION, STATIONARITY, OBJECTIVE = 1e-5, 1e-4, 1e-5
PLAINLY_WRONG = 100  # a claim of success is false if it misses the tolerances by this factor


def measure(model: Model, x: Any) -> dict[str, float]:
    """The objective, the largest violation beside its row's terms, and the first-order error."""
    figures = dict.fromkeys(("objective", "violation", "stationarity"), math.inf)
    values = np.concatenate([x, model.rows(x), model.matrix @ x])
    if not (np.isfinite(values).all() and math.isfinite(objective := model.objective(x))):
        return figures
    gradient = model.gradient(x)
    normals = sparse.vstack([sparse.eye_array(len(x)), model.jacobian(x), model.matrix], format="csr")
    is_smooth = np.isfinite(gradient).all() and np.isfinite(normals.data).all()
    sizes = 1 + 0.1 * (abs(normals) @ np.abs(x)) if is_smooth else 1.0
    above = (values - np.concatenate([model.lower, model.row_lower])) / sizes
    below = (np.concatenate([model.upper, model.row_upper]) - values) / sizes
    figures.update(objective=float(objective), violation=max(0.0, -float(min(above.min(), below.min()))))
    if is_smooth and figures["violation"] <= PLAINLY_WRONG * VIOLATION:
        figures["stationarity"] = _least_error(
            gradient, sparse.vstack([normals, -normals], format="csr"), np.r_[above, below]
        )
    return figures


def _least_error(gradient: Any, normals: Any, gaps: Any) -> float:
    """Minimize t over multipliers y >= 0 with |g − Nᵀy| <= t and gap·y <= t, for g scaled to at most 1."""
    gradient, limited = gradient / max(1.0, np.abs(gradient).max()), np.isfinite(gaps)
    combine, gaps = normals[limited].T, np.where(gaps < VIOLATION, 0.0, np.minimum(gaps, 1.0))[limited]
    rows = sparse.vstack([combine, -combine, sparse.diags_array(gaps, shape=(len(gaps),) * 2)])
    matrix, cost = sparse.hstack([rows, -np.ones((rows.shape[0], 1))]), np.r_[np.zeros(len(gaps)), 1.0]
    for method in ("highs-ds", "highs-ipm"):
        best = linprog(
            cost, matrix, np.r_[gradient, -gradient, 0 * gaps], method=method, options={"time_limit": 10}
        )
        if best.success:
            return max(float(best.fun), 0.0)
    return math.inf


def add_verdicts(rows: list[dict[str, Any]]) -> None:
    """Solved is feasible, and either stationary or as low as any stationary point that a solver found."""
    best: dict[str, float] = {}  # rows in other units are judged in the stored ones, so they share it
    for row in rows:
        if row["violation"] <= VIOLATION and row["stationarity"] <= STATIONARITY:
            best[row["problem"]] = min(row["objective"], best.get(row["problem"], math.inf))

    def passes(row: dict[str, Any], slack: float) -> bool:
        lowest = best.get(row["problem"], math.nan)
        is_low = row["objective"] <= lowest + slack * OBJECTIVE * max(1.0, abs(lowest))
        return row["violation"] <= slack * VIOLATION and (
            is_low or row["stationarity"] <= slack * STATIONARITY
        )

    for row in rows:
        row.update(
            solved=passes(row, 1), false_success=bool(row["claimed"]) and not passes(row, PLAINLY_WRONG)
        )
