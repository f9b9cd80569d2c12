"""What `sensitivity` returns, and its message."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scipy_snopt._api.sensitivity.posed import Posed
from scipy_snopt._model.records import Vector
from scipy_snopt._sensitivity.analysis import Analysis, Response

_MOST_NAMED = 8
_TRUSTED_ERROR = 1e-2


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The derivatives of a solution by k parameters. NaN marks one that does not exist.

    Attributes
    ----------
    x, bound_multipliers : ndarray, shape (n, k)
    fun : ndarray, shape (k,)
    constraint_multipliers : ndarray, shape (m, k)
        The rows are in the result's order.
    decrease, increase : ndarray, shape (k,)
        How far each parameter alone can move before the active set changes, to first order.
    decrease_limited_by, increase_limited_by : tuple of str or None
        The variable or row that then reaches or leaves a limit.
    regular : bool
        Whether the solution is isolated, its active rows independent, their multipliers nonzero, and the
        differences sound.
    message : str
        If it is not, the reasons and the names of the variables and rows.
    """

    x: Vector
    fun: Vector
    constraint_multipliers: Vector
    bound_multipliers: Vector
    decrease: Vector
    increase: Vector
    decrease_limited_by: tuple[str | None, ...]
    increase_limited_by: tuple[str | None, ...]
    regular: bool
    message: str


def gather(responses: list[Response], analysis: Analysis, posed: Posed) -> Sensitivity:
    names = posed.names()
    multipliers = np.column_stack([response.multipliers for response in responses])
    n = posed.problem.n
    remarks = _remarks(responses, analysis, names)
    return Sensitivity(
        x=np.column_stack([response.x for response in responses]),
        fun=np.array([response.objective for response in responses]),
        constraint_multipliers=multipliers[n:][posed.row_order()],
        bound_multipliers=multipliers[:n],
        decrease=np.array([response.down.distance for response in responses]),
        increase=np.array([response.up.distance for response in responses]),
        decrease_limited_by=tuple(None if r.down.entry < 0 else names[r.down.entry] for r in responses),
        increase_limited_by=tuple(None if r.up.entry < 0 else names[r.up.entry] for r in responses),
        regular=not remarks,
        message=" ".join(remarks) or "The derivatives exist.",
    )


def _remarks(responses: list[Response], analysis: Analysis, names: Sequence[str]) -> list[str]:
    findings = {
        "The reduced Hessian is singular, so the derivatives of {} are not determined.": analysis.is_flat,
        "This is a saddle point, so a new solve may leave it by moving {}.": analysis.is_unstable,
        "The active rows are dependent, so the multipliers of {} are not unique.": analysis.is_dependent,
        "Weakly active, at a limit with a zero multiplier: {}.": analysis.is_weak,
    }
    remarks = [text.format(listed(names, mask)) for text, mask in findings.items() if mask.any()]
    for k, response in enumerate(responses):
        if not response.error <= _TRUSTED_ERROR:
            remarks.append(
                f"The derivatives by parameters[{k}] are unreliable: differences over two lengths disagree, "
                "so the model may be noisy or have a kink."
            )
        blocked = [side.entry for side in (response.down, response.up) if side.distance == 0]
        culprits = " and ".join(dict.fromkeys(names[entry] for entry in blocked))
        if len(blocked) == 2:
            remarks.append(f"The derivative by parameters[{k}] does not exist, because of {culprits}.")
        elif blocked:
            way = "an increase" if response.down.distance == 0 else "a decrease"
            remarks.append(
                f"The derivative by parameters[{k}] is one-sided, because of {culprits}: it holds for {way}."
            )
    return remarks


def listed(names: Sequence[str], mask: Any) -> str:
    chosen = np.flatnonzero(mask)
    text = ", ".join(names[entry] for entry in chosen[:_MOST_NAMED])
    return text if len(chosen) <= _MOST_NAMED else f"{text} and {len(chosen) - _MOST_NAMED} more"
