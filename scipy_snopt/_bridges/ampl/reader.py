"""From an .nl file, and the names beside it, to a `SparseNP`."""

import os
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from scipy_snopt._bridges.ampl.names import Names, read_names, stub_of
from scipy_snopt._bridges.ampl.segments import Choices, Segments
from scipy_snopt._bridges.ampl.tokens import Fault, open_tokens
from scipy_snopt._bridges.casadi.functions import Symbols
from scipy_snopt._bridges.casadi.rows import row_arguments
from scipy_snopt._files.compression import Unreadable, read_blocks
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.text_files import FileError
from scipy_snopt._model.warning import warn


def read_problem(path: str, choices: Choices, max_bytes: int) -> SparseNP:
    try:
        header, tokens = open_tokens(data := b"".join(read_blocks(path, max_bytes)))
        names = read_names(stub_of(path), header, max_bytes)
        objective = _choose_objective(path, names.objectives, choices.objective)
        segments = Segments(header, tokens, names, choices)
        segments.read()
        if not header.is_binary and not data.rstrip(b" \t\0").endswith((b"\n", b"\r")):
            warn(f"{path} has no line end after its last number, which may be cut short.")
        return _problem(segments, names, objective, os.path.basename(stub_of(path)))
    except (Fault, Unreadable, ValueError) as error:
        raise FileError(Inform.INVALID_INPUT, path, getattr(error, "line", None), str(error)) from None


def _choose_objective(path: str, names: list[str], choice: int | str | None) -> int | None:
    if choice is None:
        if len(names) > 1:
            warn(f"{path} has {len(names)} objectives, and only the first, {names[0]!r}, is optimized.")
        return 0 if names else None
    if isinstance(choice, str) and choice in names:
        return names.index(choice)
    if isinstance(choice, str) or choice not in range(len(names)):
        raise Fault(f"there is no objective {choice!r} among its {len(names)}.")
    return int(choice)


def _problem(segments: Segments, names: Names, objective: int | None, name: str) -> SparseNP:
    graph = segments.graph
    n, constants = graph.n, graph.constants
    nodes = [segments.rows.nodes[i] for i in range(len(names.rows))]
    is_nonlinear = np.array([node not in constants for node in nodes], dtype=bool)
    objective_node = graph.constant(0.0) if objective is None else segments.objectives.nodes[objective]
    roots = [objective_node, *(node for node in nodes if node not in constants)]
    symbols = Symbols(casadi.SX.sym("x", n), casadi.SX(0, 1), np.empty(0))
    expressions = graph.expressions(symbols.x, roots)

    arguments: dict[str, Any] = {}
    if objective is not None:
        arguments["cost"] = segments.objectives.matrix(n)[[objective]].toarray()[0]
    if objective_node in constants:
        arguments["constant"] = constants[objective_node]
    else:
        arguments |= symbols.objective_arguments(expressions[0])
    matrix = segments.rows.matrix(n)
    if is_nonlinear.any():
        terms = casadi.DM(sparse.csc_matrix(matrix[is_nonlinear]))
        arguments |= symbols.constraint_arguments(expressions[1:] + casadi.mtimes(terms, symbols.x))
    offsets = np.array([constants[node] for node in nodes if node in constants])
    lower, upper = segments.row_limits
    arguments |= row_arguments(is_nonlinear, matrix[~is_nonlinear], offsets, lower, upper, names.rows)
    return SparseNP(
        n,
        lower=segments.bounds[0],
        upper=segments.bounds[1],
        x0=segments.start,
        nonlinear_variables=graph.is_operand(),
        maximize=objective in segments.maximized,
        name=name,
        column_names=names.columns,
        **arguments,
    )
