"""`result.message`: why the solve ended, what is at fault, and what to try."""

import numpy as np

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import SUCCESSES, Exit, Inform
from scipy_snopt._model.records import DerivativeEntry, Findings, Outcome
from scipy_snopt._report.layout import column_name, printable, row_names
from scipy_snopt._report.standing import violations

_ROWS_NAMED = 3
_LONGEST_NAME = 40
_FAR_APART = 1e6  # scales, which are then worth a mention
_NEGLIGIBLE = 1e-9  # a violation this small beside the worst is not
_STALLS = (Inform.INACCURATE, Inform.CANNOT_IMPROVE)
_SUCCESSES = {inform: f"{inform.message.capitalize()}." for inform in SUCCESSES}


def message(problem: Problem, outcome: Outcome) -> str:
    inform = outcome.inform
    findings = outcome.findings
    if inform in _SUCCESSES:
        return _SUCCESSES[inform] + _qualification(problem, outcome)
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
    if inform.exit is Exit.STOPPED:
        return " ".join([*sentences, inform.advice])
    advice = inform.advice
    if findings.fault is not None:
        sentences.append(derivative_fault(problem, findings.fault, outcome.n_nonlinear_rows))
    if inform in _STALLS and findings.fault is not None:
        advice = "Correct that derivative, or leave it out so that it is estimated."
    elif inform in _STALLS and all(function.derivative is None for function in problem.differentiated):
        advice = "Supply derivatives if you can. If the functions are noisy, compute them more accurately."
    sentences += [_single_precision(findings), _far_apart(problem, findings)]
    return " ".join(filter(None, [*sentences, advice]))


def _function_name(problem: Problem, row: int, n_nonlinear_rows: int) -> str:
    return "the objective" if row < 0 else row_names(problem, n_nonlinear_rows)[row]


def _qualification(problem: Problem, outcome: Outcome) -> str:
    """What a success rests on, if not on the plain tests."""
    findings = outcome.findings
    if findings.kinks:
        names = [
            _function_name(problem, row, outcome.n_nonlinear_rows) for row in findings.kinks[:_ROWS_NAMED]
        ]
        return (
            f" The point is at a kink of {' and '.join(names)}, "
            "where the conditions hold for a convex combination of nearby gradients."
        )
    if findings.is_noisy:
        accuracy = (
            f" Noise in the functions limits the objective's accuracy to about {findings.accuracy:.0e}."
        )
        return f"{accuracy} {_single_precision(findings)}".rstrip()
    return ""


def _single_precision(findings: Findings) -> str:
    if not findings.single_precision:
        return ""
    names = ", ".join(findings.single_precision[:_ROWS_NAMED])
    return f"Values come as float32, with 7 digits, from: {names}. Compute them in float64 if you can."


def _far_apart(problem: Problem, findings: Findings) -> str:
    units = findings.variable_units
    if units is None or units.max() < _FAR_APART * units.min():
        return ""
    least, most = (
        f"{units[j]:.0e} for {printable(column_name(problem, j), _LONGEST_NAME)}"
        for j in (int(np.argmin(units)), int(np.argmax(units)))
    )
    return f"The scales lie far apart, from {least} to {most}; if they are wrong, set variable_scales."


def _most_violated(problem: Problem, outcome: Outcome) -> str:
    rows = outcome.last.rows
    lower, upper = outcome.row_lower, outcome.row_upper
    violation = violations(rows, lower, upper)
    violated = np.flatnonzero(
        violation > _NEGLIGIBLE * violation.max(initial=0.0, where=np.isfinite(violation))
    )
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
    function = _function_name(problem, entry.row, n_nonlinear_rows)
    values = f"is given as {entry.given:.8g} but estimated as {entry.estimate:.8g}"
    if entry.column < 0:
        return (
            f"The derivatives of {function} seem incorrect: at the start, its slope along a test direction "
            f"{values}. Verify level 3 finds the entry."
        )
    return f"The derivative of {function} with respect to {column_name(problem, entry.column)} {values}."
