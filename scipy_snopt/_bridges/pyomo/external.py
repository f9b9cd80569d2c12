"""A model's `ExternalFunction`s, for the .nl reader. All uses of their private members are here."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pyomo.core.base.external import AMPLExternalFunction, ExternalFunction, PythonCallbackFunction

from scipy_snopt._bridges.ampl.choices import Imported

# Pyomo writes every Python function under this name, and tells them apart by a last argument.
_PYTHON_FUNCTION = "pyomo_socket_server"


class ExternalFunctions:
    """A `Library`. Pyomo loads the compiled ones and calls them."""

    def __init__(self, block: Any) -> None:
        self._block = block

    def __call__(self, name: str, arguments: Sequence[Any]) -> Imported:
        if name == _PYTHON_FUNCTION:
            function = PythonCallbackFunction.global_registry[int(arguments[-1])]()
            order = (
                2 if function._fgh else 0 if function._grad is None else 1 if function._hess is None else 2
            )
            return Imported(function.evaluate_fgh, order)
        if name not in self._compiled:
            raise ValueError(f"the external function {name!r} must be a component of the model.")
        return Imported(self._compiled[name].evaluate_fgh, 2)

    @cached_property
    def _compiled(self) -> dict[str, Any]:
        """A block may use those of any other."""
        functions = self._block.model().component_objects(ExternalFunction, descend_into=True)
        return {f._function: f for f in functions if isinstance(f, AMPLExternalFunction)}
