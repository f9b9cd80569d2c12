"""The manual's figures for one factorization of a basis."""

from typing import NamedTuple

import numpy as np

from scipy_snopt._model.records import Indices, Vector


class Tally(NamedTuple):
    """What an elimination leaves. `entries`, `lower` and `upper` are the values of B, L and U."""

    m: int
    n: int
    entries: Vector
    lower: Vector
    upper: Vector
    pivots: Vector
    pivot_rows: Indices
    merit: float
    compressions: int
    threshold: float
    largest: float
    n_upper_triangle: int
    n_lower_triangle: int
    dense1: int
    dense2: int


def labelled(run: Tally) -> dict[str, float]:
    rank = len(run.pivot_rows)
    n_entries = len(run.entries)
    diagonal = np.abs(np.take(run.pivots, run.pivot_rows))
    largest = np.abs(run.entries).max(initial=1e-300)
    in_upper = max(np.abs(run.upper).max(initial=0), diagonal.max(initial=0))
    smallest = diagonal.min() if rank else 1.0
    return {
        "m": run.m,
        "n": run.n,
        "Elems": n_entries,
        "Amax": largest,
        "Density": 100.0 * n_entries / max(run.m * run.n, 1),
        "Merit": run.merit / max(rank, 1),
        "lenL": len(run.lower),
        "Cmpressns": run.compressions,
        "Incres": 100.0 * (len(run.lower) + len(run.upper) + rank - n_entries) / max(n_entries, 1),
        "Utri": run.n_upper_triangle,
        "lenU": len(run.upper) + rank,
        "Ltol": run.threshold,
        "Umax": in_upper,
        "Ugrwth": in_upper / largest,
        "Ltri": run.n_lower_triangle,
        "dense1": run.dense1,
        "Lmax": np.abs(run.lower).max(initial=0),
        "Akmax": max(run.largest, in_upper),
        "growth": max(run.largest, in_upper) / largest,
        "bump": run.n - run.n_upper_triangle - run.n_lower_triangle,
        "dense2": run.dense2,
        "DUmax": diagonal.max(initial=0),
        "DUmin": smallest,
        "condU": diagonal.max(initial=0) / smallest,
    }
