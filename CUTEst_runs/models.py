"""A test problem in one form, whether it comes from CUTEst or from a file."""

import contextlib
import importlib
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from catalog import s2mpj_folder
from scipy import sparse

from scipy_snopt import SparseNP, read_mps, read_nl
from scipy_snopt._interfaces.ampl.names import is_nl
from scipy_snopt._model.output_files import replacing


@dataclass
class Model:
    """`rows` and `jacobian` are the nonlinear rows'. The row limits are theirs and then those of `matrix`."""

    x0: Any
    lower: Any
    upper: Any
    row_lower: Any
    row_upper: Any
    matrix: Any
    objective: Callable[[Any], float]
    gradient: Callable[[Any], Any]
    rows: Callable[[Any], Any]
    jacobian: Callable[[Any], Any]
    program: SparseNP | None = None  # of a linear or quadratic file, which snopt takes whole

    @property
    def n_nonlinear_rows(self) -> int:
        return len(self.row_lower) - self.matrix.shape[0]


class Meter:
    """Counts the points at which a solver evaluates anything, and the seconds spent there."""

    def __init__(self) -> None:
        self.points, self.seconds, self._last = 0, 0.0, b""

    def watch(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def watched(x: Any) -> Any:
            started = time.perf_counter()
            self.points, self._last = self.points + (x.tobytes() != self._last), x.tobytes()
            value = function(x)
            self.seconds += time.perf_counter() - started
            return value

        return watched


def load(label: str, cache: Path | None) -> Model:
    """With a `cache` folder, and if CasADi is installed, a CUTEst problem is traced where it can be."""
    return _from_file(label) if os.path.isabs(label) else _from_cutest(label, cache)


def _from_file(path: str) -> Model:
    p = read_nl(path) if is_nl(path) else read_mps(path)
    sign = -1 if p.maximize else 1
    cost = np.zeros(p.n) if p.cost is None else p.cost
    quadratic = sparse.csr_array((p.n, p.n) if p.quadratic is None else p.quadratic)
    objective = p.objective or (lambda x: 0.0)
    gradient = p.gradient or np.zeros_like
    return Model(
        x0=np.clip(0.0, p.lower, p.upper) if p.x0 is None else p.x0,
        lower=p.lower,
        upper=p.upper,
        row_lower=np.concatenate([p.constraint_lower if p.constraints else [], p.linear_lower]),
        row_upper=np.concatenate([p.constraint_upper if p.constraints else [], p.linear_upper]),
        matrix=sparse.csr_array(p.matrix),
        objective=lambda x: sign * (p.constant + x @ (cost + 0.5 * (quadratic @ x)) + objective(x)),
        gradient=lambda x: sign * (cost + quadratic @ x + gradient(x)),
        rows=p.constraints or (lambda x: np.empty(0)),
        jacobian=p.jacobian or (lambda x: sparse.csr_array((0, p.n))),
        program=None if p.objective or p.constraints else p,
    )


def _flat(values: Any) -> Any:
    return np.asarray(values, dtype=float).ravel()


def _limits(problem: Any, name: str) -> Any:
    limits = _flat(getattr(problem, name, ()))
    return np.where(np.abs(limits) >= 1e20, np.copysign(np.inf, limits), limits)


def _from_cutest(label: str, cache: Path | None) -> Model:
    name, _, arguments = label.partition(":")
    sys.path[:0] = [str(s2mpj_folder() / "src"), str(s2mpj_folder() / "src" / "python_problems")]
    module = importlib.import_module(name)
    p = getattr(module, name)(*(float(a) if "." in a else int(a) for a in arguments.split(",") if a))
    has_objective, m = len(getattr(p, "objgrps", ())) > 0 or hasattr(p, "H"), getattr(p, "m", 0)
    x0, lower, upper = _flat(p.x0), _limits(p, "xlower"), _limits(p, "xupper")
    linear = np.asarray(getattr(p, "lincons", ()), dtype=int)
    curved = np.setdiff1d(np.arange(m), linear)
    functions: list[Any] = [
        lambda x: _flat(p.fx(x))[0] if has_objective else 0.0,
        lambda x: _flat(p.fgx(x)[1]) if has_objective else np.zeros(p.n),
        lambda x: _flat(p.cx(x)) if m else np.empty(0),
        lambda x: sparse.csr_array(p.cJx(x)[1] if m else (0, p.n)),
    ]
    if cache is not None:
        with contextlib.suppress(Exception):  # any failure leaves S2MPJ's own evaluator in place
            functions = _traced(
                p, Path(str(module.__file__)), cache / label.replace(":", "-"), functions, lower, upper
            )
    objective, gradient, rows, jacobian = functions
    inside = np.clip(x0, lower, upper)
    matrix, offsets = jacobian(inside)[linear], np.zeros(m)
    offsets[linear] = rows(inside)[linear] - matrix @ inside
    order = np.concatenate([curved, linear])
    row_lower, row_upper = ((_limits(p, side) - offsets)[order] for side in ("clower", "cupper"))
    own = (lambda x: rows(x)[curved], lambda x: jacobian(x)[curved]) if len(linear) else (rows, jacobian)
    return Model(x0, lower, upper, row_lower, row_upper, matrix, objective, gradient, *own)


def _traced(problem: Any, source: Path, saved: Path, native: list[Any], lower: Any, upper: Any) -> list[Any]:
    import casadi
    import tracing

    if saved.exists():
        graph = casadi.Function.deserialize(saved.read_text())
    else:
        graph = tracing.trace(problem, source.read_text(encoding="utf-8"))
        for move in (0.0, np.random.default_rng(0).uniform(0.01, 0.1, problem.n)):
            x = np.clip(_flat(problem.x0) + move, lower, upper)
            for traced, function in zip(graph(x), native[::2], strict=True):
                np.testing.assert_allclose(_flat(traced), function(x), rtol=1e-7, atol=1e-7)
        with contextlib.suppress(OSError), replacing(saved, "the traced problem") as file:
            file.write(graph.serialize().encode())
    x = casadi.SX.sym("x", problem.n)
    objective, rows = graph(x)
    value, jacobian = tracing.compiled(x, objective), tracing.compiled(x, casadi.jacobian(rows, x), True)
    return [
        lambda at: value(at)[0],
        tracing.compiled(x, casadi.gradient(objective, x)),
        tracing.compiled(x, rows),
        jacobian,
    ]
