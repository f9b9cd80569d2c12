"""`read_nl`."""

import os
from typing import TYPE_CHECKING

from scipy_snopt._bridges.ampl.choices import MAX_BYTES, MAX_DEPTH, Choices
from scipy_snopt._bridges.casadi.entry import require_casadi
from scipy_snopt._model.problem import SparseNP

if TYPE_CHECKING:
    from scipy_snopt._bridges.ampl.reader import Model


def read_nl(
    path: str | os.PathLike[str],
    *,
    objective: int | str | None = None,
    relax_integers: bool = False,
    max_bytes: int = MAX_BYTES,
    max_depth: int = MAX_DEPTH,
) -> SparseNP:
    """Read a model from an AMPL .nl file, as AMPL, Pyomo and JuMP write it.

    The problem has sparse first and second derivatives, and results list its rows in the file's order.
    The suffix ``scaling_factor`` gives its scales.

    Parameters
    ----------
    path : str or path-like
        A file in text or binary form, which may be compressed. Names come from the .row and .col beside it.
    objective : int or str, optional
        Which objective to optimize, by its name or counted from 0; by default the first.
    relax_integers : bool, optional
        Read integer variables as continuous ones. Otherwise they are an error.
    max_bytes, max_depth : int, optional
        The limits on the size after decompression, 1 GiB, and on the nesting of an expression, 100,000.

    Returns
    -------
    SparseNP

    Raises
    ------
    ValueError
        If the file is malformed or past a limit, or has integers, imported functions, special ordered sets,
        or logical or complementarity constraints. The error has the attributes ``inform`` and ``line``.
    ImportError
        Without the extra ``scipy_snopt[ampl]``.
    """
    return open_model(os.fsdecode(path), Choices(objective, relax_integers, max_bytes, max_depth)).problem


def open_model(path: str, choices: Choices) -> "Model":
    require_casadi("Reading an .nl file", "ampl")
    from scipy_snopt._bridges.ampl.reader import read_model

    return read_model(path, choices)
