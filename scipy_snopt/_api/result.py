"""The result of a solve, as SciPy's users know it."""

import reprlib
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from scipy_snopt._diagnosis.conflict import find_conflict
from scipy_snopt._model.inform import SUCCESSES, Exit, Inform
from scipy_snopt._model.records import Conflict, Indices, Outcome, Snapshot, Vector
from scipy_snopt._model.warning import warn
from scipy_snopt._report.message import doubt, message
from scipy_snopt._report.summary import Transcript, summary_text

_FORMAT_VERSION = 2  # of a pickled result. Version 1 did not state it, and its warm start has no units.
_SHOWN = (
    "message",
    "success",
    "status",
    "inform",
    "fun",
    "x",
    "nit",
    "nfev",
    "njev",
    "constr_violation",
    "optimality",
)


class Result(OptimizeResult):
    """An `OptimizeResult` that makes its `log` on first reading, and prints only its main fields."""

    def __missing__(self, key: str) -> str:
        if key != "log" or "_transcript" not in self.__dict__:
            raise KeyError(key)
        self["log"] = text = summary_text(self.__dict__.pop("_transcript"))
        return text

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or (key == "log" and "_transcript" in self.__dict__)

    def get(self, key: str, default: Any = None) -> Any:
        return self["log"] if key == "log" and key in self else super().get(key, default)

    def __dir__(self) -> list[str]:
        return sorted({*self, "log"})

    def __reduce__(self) -> tuple[Any, ...]:
        self.get("log")  # the transcript holds the user's functions, which need not pickle
        return type(self), (dict(self),), self.__dict__ | {"_format": _FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.get("_format", 1)) > _FORMAT_VERSION:
            raise ValueError(
                f"This result was pickled in format {version} by a newer scipy_snopt. Upgrade it."
            )
        self.__dict__.update(state)

    def __repr__(self) -> str:
        with np.printoptions(precision=6, threshold=12, linewidth=1000):
            lines = [f"{key:>16}: {_brief(self[key])}" for key in _SHOWN if key in self]
        others = ", ".join(key for key in dir(self) if key not in _SHOWN)
        return "\n".join([*lines, f"{'and':>16}: {others}"])


def _brief(value: Any) -> str:
    if isinstance(value, Inform):
        return f"{value.value} ({value.message})"
    return str(value) if isinstance(value, str | float | np.ndarray) else reprlib.repr(value)


class Layout:
    """What an interface adds to the engine's result, or puts in another order. This one changes nothing."""

    def fields(self, last: Snapshot) -> dict[str, Any]:
        """For the final result and for a callback's."""
        return {}

    def complete(self, result: Result) -> None:
        """For the final result alone."""


class RowOrder(Layout):
    """Lists the rows as `SparseNP.row_order` says."""

    def __init__(self, order: Indices) -> None:
        self._order = order

    def fields(self, last: Snapshot) -> dict[str, Any]:
        unevaluated = len(self._order) - len(last.rows)  # nonlinear rows, if the solve ended before any call
        return {
            "constraint_values": np.append(np.full(unevaluated, np.nan), last.rows)[self._order],
            "constraint_multipliers": np.append(np.zeros(unevaluated), last.multipliers)[self._order],
        }


def point_fields(last: Snapshot, majors: int) -> dict[str, Any]:
    """What a callback's intermediate result shares with the final one."""
    counts = last.counts
    return {
        "x": last.x,
        "jac": last.gradient,
        "grad": last.gradient.copy(),
        "constraint_multipliers": last.multipliers,
        "bound_multipliers": last.bound_multipliers,
        "nit": majors,
        "niter": majors,
        "nfev": counts.objective,
        "njev": counts.gradient,
        "nhev": counts.hessian,
    }


def _listed_conflict(moves: Vector | None, last: Snapshot, layout: Layout) -> Conflict | None:
    """The rows' moves take the user's order as their multipliers do."""
    if moves is None:
        return None
    of_variables, of_rows = np.split(moves, [len(last.x)])
    of_rows = layout.fields(last._replace(multipliers=of_rows)).get("constraint_multipliers", of_rows)
    rows = np.flatnonzero(of_rows).astype(np.intc)
    variables = np.flatnonzero(of_variables).astype(np.intc)
    return Conflict(rows, variables, of_rows[rows], of_variables[variables])


def make_result(outcome: Outcome, transcript: Transcript, layout: Layout) -> Result:
    inform = outcome.inform
    success = inform in SUCCESSES
    problem = transcript.problem
    findings = outcome.findings
    if success or inform.exit is not Exit.INFEASIBLE:
        findings.conflict = None
    elif findings.conflict is None:
        findings.conflict = find_conflict(problem, outcome, transcript.settings.time_limit)
    if success and problem.objective is None and (text := doubt(problem, outcome)):
        warn(text)
    result = Result(
        point_fields(
            outcome.last,
            outcome.majors if outcome.history or problem.has_functions else outcome.minors,
        ),
        fun=outcome.objective,
        success=success,
        status=0 if success else inform.value,
        inform=inform,
        message=message(problem, outcome),
        constr_violation=outcome.violation,
        optimality=outcome.optimality,
        constraint_values=outcome.last.rows,
        history=outcome.history,
        accuracy=findings.accuracy,
        conflict=_listed_conflict(findings.conflict, outcome.last, layout),
        ray=outcome.ray,
        execution_time=outcome.seconds,
    )
    result.update(layout.fields(outcome.last))
    # The log is made later, so it must not see what the caller does to the result's arrays.
    outcome.last = Snapshot._make(
        [part.copy() if type(part) is np.ndarray else part for part in outcome.last]
    )
    if problem.lacks_a_derivative:  # differences keep to the bounds, so a fixed variable's slope is not known
        curved = problem.nonlinear
        result.bound_multipliers[curved[problem.lower[curved] == problem.upper[curved]]] = np.nan
    result.__dict__.update(
        _restart=outcome.restart, _transcript=transcript, _is_at_a_kink=bool(findings.kinks)
    )
    layout.complete(result)
    return result
