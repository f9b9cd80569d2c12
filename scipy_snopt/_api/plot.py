"""A picture of a solve's progress."""

from collections.abc import Mapping, Sequence
from typing import Any

_PANELS = {"objective": "Objective", "violation": "Violation", "optimality": "Optimality"}


def plot_history(result: Mapping[str, Any], axes: Sequence[Any] | None = None) -> Any:
    """Draw the objective, the constraint violation and the optimality error by major iteration.

    Needs matplotlib, which ``pip install "scipy_snopt[plot]"`` brings.

    Parameters
    ----------
    result : OptimizeResult
        The result of a nonlinear solve.
    axes : sequence of three matplotlib.axes.Axes, optional
        Where to draw, for example the ``axes`` of an earlier figure, to compare two solves.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError
        If the result has no major iterations, as after an LP or QP.
    """
    history = result.get("history")
    if not history:
        raise ValueError("result has no history of major iterations to plot.")
    try:
        from matplotlib import pyplot
        from matplotlib.ticker import MaxNLocator
    except ImportError as error:
        raise ImportError('plot_history needs matplotlib: pip install "scipy_snopt[plot]"') from error
    if axes is None:
        axes = list(pyplot.subplots(3, sharex=True, figsize=(6.4, 6.0), layout="constrained")[1])
    if len(axes) != len(_PANELS):
        raise ValueError(f"axes must hold {len(_PANELS)} Axes, not {len(axes)}.")
    majors = [record["major"] for record in history]
    for panel, (field, label) in zip(axes, _PANELS.items(), strict=True):
        panel.plot(
            majors, [record[field] for record in history], marker="o" if len(majors) < 60 else "", ms=3
        )
        panel.set_ylabel(label)
        panel.grid(visible=True, alpha=0.3)
        if field != "objective":
            _use_logarithms(panel)
    axes[-1].set_xlabel("Major iteration")
    axes[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return axes[0].figure


def _use_logarithms(panel: Any) -> None:
    """A scale of powers of ten that still has a place for the exact zeros of a feasible path."""
    values = [value for line in panel.lines for value in line.get_ydata()]
    positive = [value for value in values if value > 0]
    if len(positive) == len(values):
        panel.set_yscale("log")
    elif positive:
        panel.set_yscale("symlog", linthresh=max(min(positive), 1e-16))
        panel.yaxis.get_major_locator().set_params(numticks=7)
