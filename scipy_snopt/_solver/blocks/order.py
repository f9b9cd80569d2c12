"""Which variable each equation determines, and the order in which they can be solved."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scipy_snopt._model.records import Indices, Vector

_GRADES = 1000  # the matching needs whole numbers for its costs, or it may never end


class Block(NamedTuple):
    """As many equations as variables, which must be solved together."""

    rows: Indices
    columns: Indices


def cheapest_matching(pattern: sparse.csr_array, costs: Vector) -> Block:
    """Pairs of a row and a column, as many as there can be. Each entry has a cost, between 0 and 1."""
    graph = sparse.csr_array((1.0 + np.rint(_GRADES * costs), pattern.indices, pattern.indptr), pattern.shape)
    graph.indices = graph.indices.astype(np.intc)
    graph.indptr = graph.indptr.astype(np.intc)
    rows = np.flatnonzero(csgraph.maximum_bipartite_matching(graph, "column") >= 0)
    places, columns = csgraph.min_weight_full_bipartite_matching(graph[rows])
    return Block(rows[places], columns)


def deliberateness(pattern: sparse.csr_array, x: Vector, lower: Vector, upper: Vector) -> Vector:
    """How much each variable looks like a decision, from 0 to 1. The equations are solved for the others.

    A decision acts on several equations. Its modeller gave it bounds, and a start that few others share.
    """
    uses = np.maximum(np.bincount(pattern.indices, minlength=len(x)), 1)
    _, kinds, alike = np.unique(np.column_stack([x, lower, upper]), False, True, True, axis=0)
    limits = 1.0 + np.isfinite(lower) + 2.0 * np.isfinite(upper)
    marks = np.log(uses) * limits * (x != 0) / alike[kinds.ravel()] + uses / _GRADES
    return marks / marks.max()


def levels(pattern: sparse.csr_array, pairs: Block) -> list[list[Block]]:
    """The block triangular form. A block depends only on those of earlier levels, and on unpaired columns."""
    square = pattern[pairs.rows][:, pairs.columns]
    square.data = np.ones(square.nnz)
    count, labels = csgraph.connected_components(square, connection="strong")
    entries = square.tocoo()
    needs = sparse.csr_array((entries.data, (labels[entries.row], labels[entries.col])), (count, count))
    needs = sparse.csc_array(needs - sparse.diags_array(needs.diagonal()))
    needs.eliminate_zeros()
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    waiting = np.bincount(needs.indices, minlength=count)
    found = []
    while len(ready := np.flatnonzero(waiting == 0)):
        found.append([Block(pairs.rows[members[k]], pairs.columns[members[k]]) for k in ready])
        waiting[ready] = -1
        for k in ready:
            waiting[needs.indices[needs.indptr[k] : needs.indptr[k + 1]]] -= 1
    return found


def torn(pattern: sparse.csr_array, block: Block, is_nonlinear: np.ndarray) -> Block:
    """The pairs of a block that can be solved one by one, if a few of its variables are held.

    Those are the ones that enter most nonlinear rows, as a stream's temperature and composition do.
    """
    by_rows = pattern[block.rows][:, block.columns]
    by_rows.data = np.ones(by_rows.nnz)
    by_columns = by_rows.tocsc()
    uses = by_rows.T @ (is_nonlinear[block.rows] + 0.1)
    unknowns = np.diff(by_rows.indptr)
    rows, columns = [], []
    for _ in block.columns:
        if unknowns[i := np.argmax(unknowns == 1)] == 1:
            own = by_rows.indices[by_rows.indptr[i] : by_rows.indptr[i + 1]]
            j = own[np.argmax(uses[own])]
            rows.append(i)
            columns.append(j)
        else:
            j = np.argmax(uses)
        uses[j] = 0.0
        unknowns[by_columns.indices[by_columns.indptr[j] : by_columns.indptr[j + 1]]] -= 1
    return Block(block.rows[rows], block.columns[columns])
