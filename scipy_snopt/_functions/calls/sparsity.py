"""The pattern of a Jacobian: groups of columns that share no row, and finding it from function values."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._linalg.colouring import colour_columns
from scipy_snopt._linalg.sparse import from_scipy
from scipy_snopt._model.records import Vector

_BRANCHES = 4
_LONGEST_ROW = 200


class Pattern:
    """The entries' `rows` and `columns`, and a `colour` for each column; no row meets a colour twice."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = sparse.csc_array(matrix, dtype=float)
        self.colour = colour_columns(from_scipy(self.matrix))
        self.n_colours = int(self.colour.max(initial=-1)) + 1
        entries = self.matrix.tocoo()
        self.rows = entries.row.astype(np.intc)
        self.columns = entries.col.astype(np.intc)


def detect_pattern(
    sample: Callable[[Sequence[Vector]], Any], x: Vector, move: Vector, budget: float
) -> Pattern | None:
    """Find which values depend on which variables, between x + move / 2 and x + move.

    Runs of columns are split until they are single. Runs that share no row are tested in one call, so a
    banded pattern costs a multiple of log n. Returns None after `budget` calls, at a long row or
    at an undefined value.
    """
    n, base = len(x), x + 0.5 * move  # away from x, where products of variables often vanish
    reference = sample([base])[0]
    width = _BRANCHES ** int(np.ceil(np.log(max(n, 2)) / np.log(_BRANCHES)))
    pattern = Pattern(np.ones((len(reference), 1)))
    while width > 1:
        width //= _BRANCHES
        run, branch = np.divmod(np.arange(n) // width, _BRANCHES)
        test = np.where(pattern.colour[run] >= 0, pattern.colour[run] * _BRANCHES + branch, -1)
        tests = np.unique(test[test >= 0])
        budget -= len(tests)
        if budget < len(tests) * round(np.log(width) / np.log(_BRANCHES)):
            return None
        changed = np.zeros((pattern.n_colours * _BRANCHES, len(reference)), dtype=bool)
        for number in tests:
            values = sample([np.where(test == number, x + move, base)])[0]
            if not np.isfinite(values + reference).all():
                return None
            changed[number] = values != reference
        by_branch = changed.reshape(-1, _BRANCHES, len(reference))
        entry, found = np.nonzero(by_branch[pattern.colour[pattern.columns], :, pattern.rows])
        places = pattern.rows[entry], pattern.columns[entry] * _BRANCHES + found
        runs = -(-n // width)
        real = places[1] < runs
        if np.bincount(places[0]).max(initial=0) > _LONGEST_ROW:
            return None
        entries = np.ones(np.count_nonzero(real)), (places[0][real], places[1][real])
        pattern = Pattern(sparse.coo_array(entries, shape=(len(reference), runs)))
    return pattern
