"""The sentences of a message that name what is wrong with a model."""

from collections.abc import Sequence

import numpy as np

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import Outcome, Part, Structure, Undefined, Vector
from scipy_snopt._report.layout import column_name, printable, row_names
from scipy_snopt._report.standing import Standing

_LONGEST_NAME = 60
_FEW = 3
_MEMBERS_NAMED = 10  # of a conflict; the result lists them all
_NEGLIGIBLE = 1e-9  # a violation this small beside the worst is not


def _listed(texts: Sequence[str], total: int, separator: str = ", ") -> str:
    others = [f"and {total - len(texts)} more"] if total > len(texts) else []
    return separator.join([*texts, *others])


class Diagnoses:
    """Each method gives a sentence or two, or nothing. A member is a variable, or from n on a row."""

    def __init__(self, problem: Problem, outcome: Outcome) -> None:
        self._problem = problem
        self._n = problem.n
        self._row_names = row_names(problem, outcome.n_nonlinear_rows)
        self._n_nonlinear_rows = outcome.n_nonlinear_rows
        self._standing = Standing(problem, outcome)

    def _name(self, k: int) -> str:
        name = column_name(self._problem, k) if k < self._n else self._row_names[k - self._n]
        return printable(name, _LONGEST_NAME)

    def _names(self, members: Sequence[int] | np.ndarray) -> str:
        return _listed([self._name(k) for k in members[:_FEW]], len(members))

    def most_violated(self) -> str:
        standing = self._standing
        violation = standing.violation[self._n :]
        least = _NEGLIGIBLE * violation.max(initial=0.0, where=np.isfinite(violation))
        violated = np.flatnonzero(violation > least)
        worst = self._n + violated[np.argsort(-violation[violated], kind="stable")[:_FEW]]
        named = [
            f"{self._name(k)} is {standing.violation[k]:.3g} "
            + (
                f"below its lower limit {standing.lower[k]:g}"
                if standing.value[k] < standing.lower[k]
                else f"above its upper limit {standing.upper[k]:g}"
            )
            for k in worst
        ]
        return f"Most violated: {_listed(named, len(violated), '; ')}." if named else ""

    def conflict(self, moves: Vector) -> str:
        """Inequalities come first, since an equality is more often a law than a choice."""
        standing = self._standing
        members = np.flatnonzero(moves)
        if not len(members):
            return ""
        if np.isnan(moves[members]).any():
            ranges = [self._range(k) for k in members[:_FEW]]
            return f"These cannot hold: {_listed(ranges, len(members), '; ')}."
        is_equality = (standing.lower == standing.upper)[members]
        first = members[np.argsort(is_equality, kind="stable")[:_MEMBERS_NAMED]]
        limits = _listed([self._limit(k, moves[k]) for k in first], len(members), "; ")
        about = "about " * bool(moves[self._n : self._n + self._n_nonlinear_rows].any())
        return f"These limits conflict, until one of them moves by {about}the amount in brackets: {limits}."

    def _range(self, k: int) -> str:
        return f"{self._standing.lower[k]:g} <= {self._name(k)} <= {self._standing.upper[k]:g}"

    def _limit(self, k: int, move: float) -> str:
        lower, upper = self._standing.lower[k], self._standing.upper[k]
        relation = "=" if lower == upper else ">=" if move < 0 else "<="
        return f"{self._name(k)} {relation} {lower if move < 0 else upper:g} ({move:+.3g})"

    def undefined(self, undefined: Undefined) -> str:
        names = ["the objective" if row < 0 else self._name(self._n + row) for row in undefined.rows[:_FEW]]
        functions = _listed(names, len(undefined.rows))
        if undefined.column is None:
            return f"NaN or infinity comes from {functions}."
        return (
            f"NaN or infinity comes from the derivatives of {functions}, "
            f"first with respect to {self._name(undefined.column)}."
        )

    def structure(self, structure: Structure, is_solved: bool) -> str:
        sentences = []
        if structure.crowded is not None and not is_solved:
            sentences.append(f"There are too many equations: {self._part(structure.crowded)}.")
        if structure.loose is not None:
            opening = "The solution is not unique, as there" if is_solved else "There"
            sentences.append(f"{opening} are too few equations: {self._part(structure.loose)}.")
        if structure.is_singular:
            sentences.append("The solution may not be unique, as the equations are dependent there.")
        return " ".join(sentences)

    def _part(self, part: Part) -> str:
        rows = f" ({self._names(self._n + part.rows)})" if len(part.rows) else ""
        columns = f" ({self._names(part.columns)})" if len(part.columns) else ""
        unknowns = "unknown" if len(part.columns) == 1 else "unknowns"
        return f"{len(part.rows)}{rows} for {len(part.columns)} {unknowns}{columns}"
