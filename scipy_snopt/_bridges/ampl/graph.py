"""The expressions of a model as one graph, which CasADi is handed a vector of operations at a time.

A call into CasADi costs many times what reading a node does. The rows of a large model are much alike, so
the nodes with one operation and one depth are many, and one call makes them all.
"""

from typing import Any, TypeAlias

import casadi
import cython
import numpy as np
from numpy.typing import NDArray

from scipy_snopt._bridges.casadi.functions import Expression

Node: TypeAlias = int

_NONE = -1  # in place of a second operand


@cython.cclass
class Graph:
    """Nodes are numbered as they are made, after the n variables. Operations have CasADi's codes."""

    def __init__(self, n: cython.Py_ssize_t) -> None:
        self.n = n
        self.constants: dict[int, float] = {}  # by node
        self.calls: dict[int, tuple[Any, list[int]]] = {}  # by node: a CasADi function, and its operands
        self._nodes_of_constants: dict[float, int] = {}
        self._operations = [casadi.OP_INPUT] * n
        self._firsts = [_NONE] * n
        self._seconds = [_NONE] * n
        self._depths = [0] * n

    @cython.ccall
    def constant(self, value: Any) -> Node:
        if (node := self._nodes_of_constants.get(value)) is None:
            node = self._nodes_of_constants[value] = self._add(casadi.OP_CONST, _NONE, _NONE, 0)
            self.constants[node] = value
        return node

    @cython.ccall
    def apply(self, operation: Any, first: Node, second: Node = _NONE) -> Node:
        depths = self._depths
        depth: cython.Py_ssize_t = depths[first]
        if second != _NONE and depths[second] > depth:
            depth = depths[second]
        return self._add(operation, first, second, depth + 1)

    def call(self, function: Any, operands: list[Node]) -> Node:
        node = self._add(casadi.OP_CALL, _NONE, _NONE, 1 + max(self._depths[k] for k in operands))
        self.calls[node] = function, operands
        return node

    @cython.ccall
    def reduce(self, operation: Any, nodes: list[Node]) -> Node:
        """An associative operation on all the nodes, by pairs so that the graph stays shallow."""
        while len(nodes) > 1:
            pairs = [self.apply(operation, nodes[k - 1], nodes[k]) for k in range(1, len(nodes), 2)]
            nodes = pairs + nodes[2 * len(pairs) :]
        return nodes[0]

    @cython.cfunc
    def _add(self, operation: Any, first: Node, second: Node, depth: cython.Py_ssize_t) -> Node:
        self._operations.append(operation)
        self._firsts.append(first)
        self._seconds.append(second)
        self._depths.append(depth)
        return len(self._depths) - 1

    def is_operand(self) -> NDArray[np.bool_]:
        """For each variable, whether any operation takes it."""
        operands = np.concatenate([self._firsts, self._seconds, *(taken for _, taken in self.calls.values())])
        return np.isin(np.arange(self.n), operands)

    def expressions(self, x: Expression, nodes: list[int]) -> Expression:
        """Those of the nodes, as a column of SX."""
        operations, firsts, seconds = map(np.asarray, (self._operations, self._firsts, self._seconds))
        depths = np.asarray(self._depths)
        made = casadi.SX.zeros(len(depths))
        made.set_nz(x, False, casadi.Slice(0, self.n))
        if self.constants:
            made.set_nz(casadi.SX(casadi.DM(list(self.constants.values()))), False, list(self.constants))
        order = np.lexsort((operations, depths))[self.n + len(self.constants) :]
        starts = 1 + np.flatnonzero(np.diff(depths[order]) | np.diff(operations[order]))
        for batch in np.split(order, starts) if len(order) else ():
            operation = int(operations[batch[0]])
            if operation == casadi.OP_CALL:
                calls = map(self.calls.__getitem__, batch.tolist())
                values = casadi.vertcat(*(function(made[operands, 0]) for function, operands in calls))
            elif seconds[batch[0]] == _NONE:
                values = casadi.SX.unary(operation, made.get_nz(False, firsts[batch].tolist()))
            else:
                left, right = (made.get_nz(False, side[batch].tolist()) for side in (firsts, seconds))
                values = casadi.SX.binary(operation, left, right)
            made.set_nz(values, False, batch.tolist())
        return made[nodes, 0]
