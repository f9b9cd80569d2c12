"""`result.message`: why the solve ended, what is at fault, and what to try."""

from collections.abc import Iterator

import numpy as np

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Function
from scipy_snopt._model.inform import SUCCESSES, Exit, Inform
from scipy_snopt._model.records import DerivativeEntry, Findings, Outcome
from scipy_snopt._report.diagnoses import Diagnoses
from scipy_snopt._report.layout import column_name, printable, row_names

_ROWS_NAMED = 3
_LONGEST_NAME = 40
_FAR_APART = 1e6  # scales, which are then worth a mention
_STALLS = (Inform.INACCURATE, Inform.CANNOT_IMPROVE)
_IF_AUTOMATIC = {
    Inform.INACCURATE: "The point is feasible and within a factor of 100 of the Major optimality tolerance.",
    Inform.CANNOT_IMPROVE: "Look for redundant rows, jumps and poor scales, or start somewhere else.",
} | dict.fromkeys(
    (Inform.WRONG_OBJECTIVE_DERIVATIVES, Inform.WRONG_CONSTRAINT_DERIVATIVES),
    "That derivative was made automatically, so the function is probably not smooth here. "
    "Verify level 0 lets the solve go on.",
)
_SUCCESSES = {inform: f"{inform.message.capitalize()}." for inform in SUCCESSES}


def message(problem: Problem, outcome: Outcome) -> str:
    inform = outcome.inform
    findings = outcome.findings
    if inform in _SUCCESSES:
        return _SUCCESSES[inform] + (
            _qualification(problem, outcome) or f" {doubt(problem, outcome)}".rstrip()
        )
    reason = inform.message
    if inform.exit in (Exit.INFEASIBLE, Exit.UNBOUNDED):
        reason = f"{inform.exit_message}: {reason}"
    sentences = [f"{reason[0].upper()}{reason[1:]} (inform {inform.value})."]
    if inform is Inform.STOPPED_BY_CALLBACK:  # SciPy's words, which its users test for
        sentences.insert(0, "`callback` raised `StopIteration`.")
    if inform.exit is not Exit.STOPPED:
        sentences += _diagnoses(problem, outcome)
    if outcome.ray is not None:
        name = printable(column_name(problem, int(np.argmax(np.abs(outcome.ray)))), _LONGEST_NAME)
        sentences.append(f"Along the ray, {name} moves fastest.")
    if inform.exit is Exit.STOPPED:
        return " ".join([*sentences, inform.advice])
    if findings.fault is not None:
        sentences.append(derivative_fault(problem, findings.fault, outcome.n_nonlinear_rows))
    sentences += [_single_precision(findings), _far_apart(problem, findings), _advice(problem, outcome)]
    return " ".join(filter(None, sentences))


def doubt(problem: Problem, outcome: Outcome) -> str:
    """Why the solution of a system of equations is not the only one nearby, if it is not."""
    structure = outcome.findings.structure
    return "" if structure is None else Diagnoses(problem, outcome).structure(structure, True)


def _diagnoses(problem: Problem, outcome: Outcome) -> Iterator[str]:
    findings = outcome.findings
    diagnoses = Diagnoses(problem, outcome)
    if outcome.inform.exit is Exit.INFEASIBLE or (outcome.history and not outcome.is_feasible):
        yield diagnoses.most_violated()
    if findings.conflict is not None:
        yield diagnoses.conflict(findings.conflict)
    if findings.undefined is not None:
        yield diagnoses.undefined(findings.undefined)
    if findings.structure is not None:
        yield diagnoses.structure(findings.structure, False)


def _advice(problem: Problem, outcome: Outcome) -> str:
    """Nobody is told to mend or supply a derivative that a tool made."""
    inform = outcome.inform
    fault = outcome.findings.fault
    functions = problem.differentiated if fault is None else [_function_of(problem, fault.row)]
    if inform in _IF_AUTOMATIC and all(function.is_automatic for function in functions):
        return _IF_AUTOMATIC[inform]
    if inform in _STALLS and fault is not None:
        return "Correct that derivative, or leave it out so that it is estimated."
    if inform in _STALLS and all(function.derivative is None for function in functions):
        return "Supply derivatives if you can. If the functions are noisy, compute them more accurately."
    return inform.advice


def _function_of(problem: Problem, row: int) -> Function:
    if row < 0 and problem.objective is not None:
        return problem.objective
    ends = np.cumsum([block.size or 0 for block in problem.blocks])
    return problem.blocks[int(np.searchsorted(ends, row, "right"))]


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


def derivative_fault(problem: Problem, entry: DerivativeEntry, n_nonlinear_rows: int) -> str:
    """A sentence about the worst entry that a derivative check found."""
    function = _function_name(problem, entry.row, n_nonlinear_rows)
    values = f"is given as {entry.given:.8g} but estimated as {entry.estimate:.8g}"
    if entry.column < 0 and _function_of(problem, entry.row).is_automatic:
        return f"At the start, {function} seems not to be smooth: its slope along a test direction {values}."
    if entry.column < 0:
        return (
            f"The derivatives of {function} seem incorrect: at the start, its slope along a test direction "
            f"{values}. Verify level 3 finds the entry."
        )
    return f"The derivative of {function} with respect to {column_name(problem, entry.column)} {values}."
