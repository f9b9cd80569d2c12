"""Reading a SPECS file."""

import os

from scipy_snopt._model.options import Options
from scipy_snopt._model.specs_format import read_block


def read_specs(path: str | os.PathLike[str], block: int = 0) -> Options:
    """Read one Begin/End block of a SPECS file.

    Parameters
    ----------
    path : str or path-like
        The file, in UTF-8, UTF-16 or Windows-1252.
    block : int, optional
        Which block, counted from 0.

    Returns
    -------
    Options
        The options that the block sets.

    Raises
    ------
    ValueError
        If the block is missing or has no End, or a value is not allowed. The message gives the line.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        For each line whose keyword is unknown. That line is ignored.
    """
    lines, values = read_block(path, block)
    options = Options(values)
    vars(options)["_specs_lines"] = lines
    return options
