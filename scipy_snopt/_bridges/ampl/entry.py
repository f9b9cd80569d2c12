"""`read_nl`."""

import os

from scipy_snopt._bridges.casadi.entry import require_casadi
from scipy_snopt._model.problem import SparseNP


def read_nl(
    path: str | os.PathLike[str],
    *,
    objective: int | str | None = None,
    relax_integers: bool = False,
    max_bytes: int = 2**30,
    max_depth: int = 100_000,
) -> SparseNP:
    """Read a model from an AMPL .nl file, as AMPL, Pyomo and JuMP write it.

    The problem has sparse first and second derivatives, and results list its rows in the file's order.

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
    require_casadi("Reading an .nl file", "ampl")
    from scipy_snopt._bridges.ampl.reader import read_problem
    from scipy_snopt._bridges.ampl.segments import Choices

    return read_problem(os.fsdecode(path), Choices(objective, relax_integers, max_depth), max_bytes)
