"""The parameters of a user's function."""

import inspect
import sys
from collections.abc import Callable
from typing import Any


def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """The list is empty for a built-in that has no signature."""
    keywords: dict[str, Any] = {}
    if sys.version_info >= (3, 14):  # where `signature` would evaluate the annotations, which may fail
        import annotationlib

        keywords["annotation_format"] = annotationlib.Format.FORWARDREF
    try:
        return list(inspect.signature(function, **keywords).parameters.values())
    except (TypeError, ValueError):
        return []


def is_positional(parameter: inspect.Parameter) -> bool:
    return parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
