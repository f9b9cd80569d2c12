"""The options that a user has set."""

from collections.abc import Iterator, Mapping
from typing import Any

from scipy_snopt._model.option_names import assign
from scipy_snopt._model.option_table import DECLARATIONS, OptionTable
from scipy_snopt._model.specs_format import format_block, read_block

# Options that stand for others: each gives the values that its own value implies.
_IMPLICATIONS = {
    "optimality_tolerance": lambda t: {"major_optimality_tolerance": t, "minor_optimality_tolerance": t},
    "derivative_option": lambda complete: {"derivative_level": 3 * complete},
    "hessian_type": lambda full: {"hessian": "full memory" if full else "limited memory"},
}


class Options(OptionTable, Mapping[str, Any]):
    """Validated options: a read-only mapping of those that were set, keyed by their snake_case names.

    Every option is also an attribute, which holds its default if it was not set. A default that depends
    on the problem shows its value for a small nonlinear one.

    Parameters
    ----------
    mapping : mapping, optional
        A key is SNOPT's phrase (``"Major iterations limit"``), its snake_case form, an unambiguous
        abbreviation of either, or SciPy's name (``"maxiter"``). A keyword that takes no value, such as
        ``"Maximize"``, is given None or True. For any other key, None means the default.
    **keywords
        More options, which override those of `mapping`. Both override the file named by ``specs``.

    Raises
    ------
    ValueError
        If a value is not one that its option allows.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If a key is unknown. It is then ignored.

    Examples
    --------
    >>> options = Options({"Major iterations limit": 50}, verify_level=3)
    >>> dict(options)
    {'major_iterations_limit': 50, 'verify_level': 3}
    >>> options.elastic_weight
    10000.0
    """

    _values: dict[str, Any]
    _effective: dict[str, Any]  # the values, and what they imply
    _specs_lines: list[str]  # the block that was read, for the reports to echo

    def __init__(self, mapping: Mapping[str, Any] | None = None, /, **keywords: Any) -> None:
        values: dict[str, Any] = {}
        lines: list[str] = []
        if type(mapping) is dict:  # which spares it the slow tests of abstract classes
            pass
        elif isinstance(mapping, Options):
            values, lines, mapping = dict(mapping._values), mapping._specs_lines, None
        elif mapping is not None and not isinstance(mapping, Mapping):
            raise TypeError(f"options must be a mapping, not {type(mapping).__name__}.")
        already_read = values.get("specs")
        for source in (mapping or {}, keywords):
            for key, value in source.items():
                if not isinstance(key, str):
                    raise TypeError(f"An option's name must be a string, not {key!r}.")
                assign(values, key, value)
        if values.get("specs", already_read) is not already_read:
            lines, from_file = read_block(values["specs"])
            values = from_file | values
        effective = values
        for name, implication in _IMPLICATIONS.items():
            if name in values:
                effective = implication(values[name]) | effective  # type: ignore[no-untyped-call]
        vars(self).update(effective, _values=values, _effective=effective, _specs_lines=lines)

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"Options are read-only. Make new ones with Options(options, {name}=...).")

    def __repr__(self) -> str:
        shown = {
            name: "..." if isinstance(value, dict) else repr(value) for name, value in self._values.items()
        }
        return f"Options({', '.join(f'{name}={shown[name]}' for name in DECLARATIONS if name in shown)})"

    def to_specs(self, title: str = "") -> str:
        """The options that were set, as the text of a SPECS file.

        Parameters
        ----------
        title : str, optional
            A remark for the Begin line.

        Returns
        -------
        str
            One Begin/End block. A value that a file cannot hold, such as a stream, is noted in a comment.
        """
        return format_block(self._values, title)
