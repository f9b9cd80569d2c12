"""`result.message`: why the solve ended, what is at fault, and what to try."""

import numpy as np

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import SUCCESSES, Exit, Inform
from scipy_snopt._model.records import DerivativeEntry, Outcome
from scipy_snopt._report.layout import column_name, printable, row_names
from scipy_snopt._report.standing import violations

_ROWS_NAMED = 3
_LONGEST_NAME = 40
_SUCCESSES = {inform: f"{inform.message.capitalize()}." for inform in SUCCESSES}


def message(problem: Problem, outcome: Outcome) -> str:
    if outcome.inform in _SUCCESSES:
        return _SUCCESSES[outcome.inform]
    inform = outcome.inform
    reason = inform.message
    if inform.exit in (Exit.INFEASIBLE, Exit.UNBOUNDED):
        reason = f"{inform.exit_message}: {reason}"
    sentences = [f"{reason[0].upper()}{reason[1:]} (inform {inform.value})."]
    if inform is Inform.STOPPED_BY_CALLBACK:  # SciPy's words, which its users test for
        sentences.insert(0, "`callback` raised `StopIteration`.")
    if inform.exit is Exit.INFEASIBLE:
        sentences.append(_most_violated(problem, outcome))
    if outcome.ray is not None:
        name = printable(column_name(problem, int(np.argmax(np.abs(outcome.ray)))), _LONGEST_NAME)
        sentences.append(f"Along the ray, {name} moves fastest.")
    if outcome.derivative_fault is not None and inform.exit is not Exit.STOPPED:
        sentences.append(derivative_fault(problem, outcome.derivative_fault, outcome.n_nonlinear_rows))
    return " ".join(filter(None, [*sentences, inform.advice]))


def _most_violated(problem: Problem, outcome: Outcome) -> str:
    rows, lower, upper = outcome.last.rows, outcome.row_lower, outcome.row_upper
    violation = violations(rows, lower, upper)
    # Violations at rounding level beside the worst are not worth a mention.
    violated = np.flatnonzero(violation > 1e-9 * violation.max(initial=0.0, where=np.isfinite(violation)))
    worst = violated[np.argsort(-violation[violated], kind="stable")[:_ROWS_NAMED]]
    names = row_names(problem, outcome.n_nonlinear_rows)
    named = [
        f"{printable(names[i], _LONGEST_NAME)} is {violation[i]:.3g} "
        + (
            f"below its lower limit {lower[i]:g}"
            if rows[i] < lower[i]
            else f"above its upper limit {upper[i]:g}"
        )
        for i in worst.tolist()
    ]
    others = f"; and {len(violated) - len(named)} more" if len(violated) > len(named) else ""
    return f"Most violated: {'; '.join(named)}{others}." if named else ""


def derivative_fault(problem: Problem, entry: DerivativeEntry, n_nonlinear_rows: int) -> str:
    """A sentence about the worst entry that a derivative check found."""
    function = "the objective" if entry.row < 0 else row_names(problem, n_nonlinear_rows)[entry.row]
    values = f"is given as {entry.given:.8g} but estimated as {entry.estimate:.8g}"
    if entry.column < 0:
        return (
            f"The derivatives of {function} seem incorrect: at the start, its slope along a test direction "
            f"{values}. Verify level 3 finds the entry."
        )
    return f"The derivative of {function} with respect to {column_name(problem, entry.column)} {values}."
