"""From an .nl file, and the names beside it, to a `SparseNP`."""

import os
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from scipy_snopt._bridges.ampl.choices import Choices
from scipy_snopt._bridges.ampl.fault import Fault
from scipy_snopt._bridges.ampl.names import Names, read_names, stub_of
from scipy_snopt._bridges.ampl.segments import Segments
from scipy_snopt._bridges.ampl.tokens import Header, open_tokens
from scipy_snopt._bridges.casadi.functions import Symbols
from scipy_snopt._bridges.casadi.rows import row_arguments
from scipy_snopt._files.compression import Unreadable, read_blocks
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.records import Vector
from scipy_snopt._model.text_files import FileError
from scipy_snopt._model.warning import warn

_LARGEST_FACTOR = 1e300  # so that a scale is positive and finite


class Model(NamedTuple):
    """`multipliers` are the file's starting duals, in its order. `calls` must outlive the problem's use."""

    problem: SparseNP
    header: Header
    multipliers: Vector
    calls: list[Any]


def read_model(path: str, choices: Choices, data: bytes | None = None, names: Names | None = None) -> Model:
    """A caller that holds the file's `data` or its `names` already may give them."""
    try:
        data = b"".join(read_blocks(path, choices.max_bytes)) if data is None else data
        header, tokens = open_tokens(data)
        names = names or read_names(stub_of(path), header, choices.max_bytes)
        objective = _choose_objective(path, names.objectives, choices.objective)
        segments = Segments(header, tokens, names, choices)
        segments.read()
        if not header.is_binary and not data.rstrip(b" \t\0").endswith((b"\n", b"\r")):
            warn(f"{path} has no line end after its last number, which may be cut short.")
        problem = _problem(segments, names, objective, os.path.basename(stub_of(path)))
    except (Fault, Unreadable, ValueError) as error:
        raise FileError(Inform.INVALID_INPUT, path, getattr(error, "line", None), str(error)) from None
    return Model(problem, header, segments.multipliers, [call for call, _ in segments.graph.calls.values()])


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
        terms = _as_casadi(matrix[is_nonlinear])
        arguments |= symbols.constraint_arguments(expressions[1:] + casadi.mtimes(terms, symbols.x))
    offsets = np.array([constants[node] for node in nodes if node in constants])
    lower, upper = segments.row_limits
    arguments |= row_arguments(is_nonlinear, matrix[~is_nonlinear], offsets, lower, upper, names.rows)
    arguments |= _scales(segments.scaling_factors, objective, np.argsort(arguments["row_order"]))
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


def _as_casadi(matrix: Any) -> Any:
    """From lists, which CasADi takes many times faster than it does arrays."""
    matrix = sparse.csc_array(matrix)
    matrix.sort_indices()
    pattern = casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return casadi.DM(pattern, matrix.data.tolist())


def _scales(factors: list[Vector], objective: int | None, nonlinear_first: Any) -> dict[str, Any]:
    """A factor times its quantity is about 1. The solver finds the scale of each that has none."""
    variables, rows, objectives = factors
    scales = {}
    for name, given in (("variable_scales", variables), ("row_scales", rows[nonlinear_first])):
        if given.any():
            scales[name] = _reciprocals(given)
    if objective is not None and objectives[objective]:
        scales["objective_scale"] = _reciprocals(objectives)[objective]
    return scales


def _reciprocals(factors: Vector) -> Vector:
    return 1 / np.where(factors == 0, np.nan, np.clip(np.abs(factors), 1 / _LARGEST_FACTOR, _LARGEST_FACTOR))
