"""Nested dissection by the level sets of breadth-first searches (George and Liu, 1978).

It finds good separators in regular meshes and poor ones elsewhere, so it is only a proposal.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scipy_snopt._linalg.clock import Clock
from scipy_snopt._linalg.sparse import SparseMatrix
from scipy_snopt._model.records import Indices

_DEPTH = 7  # cuts within cuts. The top ones hold nearly all the work.
_SMALL = 200  # nodes of a part that minimum fill orders as well


def dissect(pattern: SparseMatrix, dense_degree: float, clock: Clock) -> Indices:
    """A stage for each node of a symmetric pattern. A separator has a later one than the parts it divides."""
    n = pattern.n_rows
    stages = np.zeros(n, np.intc)
    graph = sparse.csr_array(
        (np.ones(len(pattern.index)), np.asarray(pattern.index), np.array(pattern.start)), (n, n)
    )
    left = np.flatnonzero(np.diff(graph.indptr) <= dense_degree)
    for stage in range(_DEPTH, 0, -1):
        if clock.out_of_time() or not len(left):
            break
        is_cut = _separators(graph[left][:, left])
        stages[left[is_cut]] = stage
        left = left[~is_cut]
    return stages


def _separators(graph: sparse.csr_array) -> Indices:
    """Marks, in each large component, the level that is shortest beside the parts on its two sides."""
    _, component = csgraph.connected_components(graph, connection="strong")
    sizes = np.bincount(component)
    ends = np.cumsum(sizes)
    level = np.zeros(len(component), int)
    for _ in range(3):  # each search starts where the last one ended, and so from a far corner
        nodes = np.lexsort((level, component))
        level = csgraph.dijkstra(graph, indices=nodes[ends - 1], unweighted=True, min_only=True).astype(int)
    edges = graph.tocoo()
    leads_on = np.zeros(len(component), bool)
    leads_on[edges.row[level[edges.col] > level[edges.row]]] = True
    is_cut = np.zeros(len(component), bool)
    for end, size in zip(ends[sizes > _SMALL], sizes[sizes > _SMALL], strict=True):
        own = nodes[end - size : end]
        cut = np.bincount(level[own], leads_on[own])
        before = np.cumsum(np.bincount(level[own])) - cut
        best = np.argmax(before * (size - before - cut) / np.maximum(cut, 1))
        is_cut[own] = leads_on[own] & (level[own] == best)
    return is_cut
