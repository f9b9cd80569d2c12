"""Nested dissection by the level sets of breadth-first searches (George and Liu, 1978).

It finds good separators in regular meshes and poor ones elsewhere, so it is only a proposal.
"""

import cython
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import integers

_DEPTH = cython.declare(cython.int, 7)  # cuts within cuts. The top ones hold nearly all the work.
_SMALL = cython.declare(cython.int, 200)  # nodes of a part that minimum fill orders as well
_SEARCHES = cython.declare(cython.int, 3)  # each starts where the last one ended, and so from a far corner
_UNSEEN = cython.declare(cython.int, -1)
_GONE = cython.declare(cython.int, -2)  # in a separator, or too dense to be in any part


def dissect(pattern: SparseMatrix, dense_degree: cython.double, clock: Clock) -> cython.int[::1]:
    """A stage for each node of a symmetric pattern. A separator has a later one than the parts it divides."""
    n = pattern.n_rows
    stages = integers(n)
    level = integers(n)
    nodes = integers(n)
    for stage in range(_DEPTH, 0, -1):
        if clock.out_of_time():
            break
        for i in range(n):
            is_dense: cython.bint = pattern.start[i + 1] - pattern.start[i] > dense_degree
            level[i] = _GONE if stages[i] or is_dense else _UNSEEN
        for root in range(n):
            if level[root] != _UNSEEN:
                continue
            size = _search(pattern, root, level, nodes)
            if size <= _SMALL:
                continue
            for _ in range(_SEARCHES):
                for k in range(size):
                    level[nodes[k]] = _UNSEEN
                _search(pattern, nodes[size - 1], level, nodes)
            _separate(pattern, level, nodes[:size], stages, stage)
    return stages


@cython.cfunc
@cython.exceptval(check=False)
def _search(
    pattern: SparseMatrix, root: cython.int, level: cython.int[::1], nodes: cython.int[::1]
) -> cython.int:
    """List the root's part by its distance from the root, which is the `level`. Returns its size."""
    nodes[0] = root
    level[root] = 0
    size: cython.int = 1
    done: cython.int = 0
    while done < size:
        i = nodes[done]
        done += 1
        for k in range(pattern.start[i], pattern.start[i + 1]):
            if level[pattern.index[k]] == _UNSEEN:
                level[pattern.index[k]] = level[i] + 1
                nodes[size] = pattern.index[k]
                size += 1
    return size


@cython.cfunc
def _separate(
    pattern: SparseMatrix,
    level: cython.int[::1],
    part: cython.int[::1],
    stages: cython.int[::1],
    stage: cython.int,
) -> cython.void:
    """Give the stage to the level that is shortest beside the parts on its two sides."""
    size = part.shape[0]
    n_levels = level[part[size - 1]] + 1
    widths = integers(n_levels)
    cuts = integers(n_levels)
    for k in range(size):
        widths[level[part[k]]] += 1
        cuts[level[part[k]]] += _leads_on(pattern, level, part[k])
    best: cython.int = 0
    reached = highest = 0.0
    for depth in range(n_levels):
        reached += widths[depth]
        worth = (reached - cuts[depth]) * (size - reached) / max(cuts[depth], 1)
        if worth > highest:
            best = depth
            highest = worth
    for k in range(size):
        if level[part[k]] == best and _leads_on(pattern, level, part[k]):
            stages[part[k]] = stage


@cython.cfunc
@cython.exceptval(check=False)
def _leads_on(pattern: SparseMatrix, level: cython.int[::1], i: cython.int) -> cython.int:
    """1 if the node has a neighbour in the next level."""
    for k in range(pattern.start[i], pattern.start[i + 1]):
        if level[pattern.index[k]] > level[i]:
            return 1
    return 0
