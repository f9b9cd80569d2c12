"""What the bridges to OpenMDAO and pyOptSparse share, whose models are costly and whose users know snSTOP."""

from collections.abc import Mapping
from typing import Any

from scipy_snopt._model.options import Options

# Total derivatives cost a model far more than its values do, so only accepted points get them, and none
# are spent on relaxed rows, where a trajectory can wander for hundreds of steps.
_DEFAULTS = {"linesearch": "nonderivative", "relax_rows": False}

# pyOptSparse's names for the figures of a major iteration, and ours.
FIGURES = {
    "nMajor": "major",
    "nMinor": "minors",
    "step": "step",
    "feasibility": "feasibility",
    "optimality": "optimality",
    "merit": "merit",
    "condZHZ": "condition",
    "penalty": "penalty",
}


def with_defaults(options: Mapping[str, Any], **more: Any) -> Options:
    given = Options(options)
    return Options(given, **{name: value for name, value in (_DEFAULTS | more).items() if name not in given})


def take_option(options: dict[str, Any], phrase: str) -> Any:
    """Take out one that the bridge itself serves, in any letter case and with blanks or underscores."""
    keys = [key for key in options if key.lower().replace("_", " ") == phrase.lower()]
    return [None, *(options.pop(key) for key in keys)][-1]


def iteration_dict(state: Any) -> dict[str, Any]:
    """What snSTOP is told about the state that a callback gets."""
    return {"isMajor": True} | {theirs: state._record[ours] for theirs, ours in FIGURES.items()}


def entry_names(sizes: Mapping[str, int]) -> list[str]:
    """One for each entry of arrays with these names and sizes."""
    return [name if size == 1 else f"{name}[{i}]" for name, size in sizes.items() for i in range(size)]
