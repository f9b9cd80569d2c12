"""A CUTEst problem as a `Model`: by S2MPJ's own evaluator, or traced and kept in a cache."""

import contextlib
import functools
import importlib
import sys
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from catalog import s2mpj_folder
from models import Model
from scipy import sparse

from scipy_snopt._model.output_files import replacing

_INFINITE = 1e20  # as S2MPJ writes a missing limit
_TRACE_ERROR = 1e-7  # what a different order of summation may change in an ill-scaled function


class _Functions(NamedTuple):
    """As in a `Model`, but over all the rows in S2MPJ's order."""

    objective: Callable[[Any], float]
    gradient: Callable[[Any], Any]
    hessian: Callable[[Any], Any]
    rows: Callable[[Any], Any]
    jacobian: Callable[[Any], Any]
    row_hessian: Callable[[Any, Any], Any]


def cached_path(label: str, cache: Path) -> Path:
    versions = "-".join(f"{name}-{metadata.version(name)}" for name in ("optiprofiler", "casadi"))
    return cache / versions / f"{label.replace(':', '-')}.npz"


def load(label: str, cache: Path | None) -> Model:
    """With a `cache` folder the problem is traced where it can be, and later calls do without S2MPJ."""
    saved = cached_path(label, cache) if cache else None
    if saved and saved.exists():
        with np.load(saved) as file:
            arrays = dict(file)
        return _model(arrays, _traced(arrays["graph"]))
    problem, source = _build(label)
    arrays = {name: _limits(problem, name) for name in ("xlower", "xupper", "clower", "cupper")}
    arrays["x0"] = _flat(problem.x0)
    arrays["linear"] = np.asarray(getattr(problem, "lincons", ()), dtype=int)
    functions = _native(problem)
    if saved:
        with contextlib.suppress(Exception):  # any failure leaves S2MPJ's own evaluator in place
            arrays["graph"] = _checked_graph(problem, source, arrays, functions)
            functions = _traced(arrays["graph"])
            saved.parent.mkdir(parents=True, exist_ok=True)
            with replacing(saved, "the traced problem") as draft:
                np.savez_compressed(draft, **arrays)
    return _model(arrays, functions)


def _build(label: str) -> tuple[Any, str]:
    """S2MPJ's object, and the source of its class."""
    name, _, arguments = label.partition(":")
    sys.path[:0] = [str(s2mpj_folder() / "src"), str(s2mpj_folder() / "src" / "python_problems")]
    module = importlib.import_module(name)
    problem = getattr(module, name)(*(float(a) if "." in a else int(a) for a in arguments.split(",") if a))
    return problem, Path(str(module.__file__)).read_text(encoding="utf-8")


def _flat(values: Any) -> Any:
    return np.asarray(values, dtype=float).ravel()


def _limits(problem: Any, name: str) -> Any:
    limits = _flat(getattr(problem, name, ()))
    return np.where(np.abs(limits) >= _INFINITE, np.copysign(np.inf, limits), limits)


def _native(p: Any) -> _Functions:
    has_objective = len(getattr(p, "objgrps", ())) > 0 or hasattr(p, "H")
    m = getattr(p, "m", 0)
    flat = sparse.csr_array((p.n, p.n))

    def row_hessian(x: Any, v: Any) -> Any:
        hessians = p.cJHx(x)[2] if m else []
        return sum((weight * sparse.csr_array(H) for weight, H in zip(v, hessians, strict=True)), flat)

    return _Functions(
        objective=lambda x: _flat(p.fx(x))[0] if has_objective else 0.0,
        gradient=lambda x: _flat(p.fgx(x)[1]) if has_objective else np.zeros(p.n),
        hessian=lambda x: sparse.csr_array(p.fgHx(x)[2]) if has_objective else flat,
        rows=lambda x: _flat(p.cx(x)) if m else np.empty(0),
        jacobian=lambda x: sparse.csr_array(p.cJx(x)[1] if m else (0, p.n)),
        row_hessian=row_hessian,
    )


def _checked_graph(problem: Any, source: str, arrays: dict[str, Any], native: _Functions) -> Any:
    """The bytes of the trace, which must give S2MPJ's values at the start and at a point near it."""
    import tracing

    graph = tracing.trace(problem, source)
    for move in (0.0, np.random.default_rng(0).uniform(0.01, 0.1, problem.n)):
        x = np.clip(arrays["x0"] + move, arrays["xlower"], arrays["xupper"])
        for traced, function in zip(graph(x), (native.objective, native.rows), strict=True):
            np.testing.assert_allclose(_flat(traced), function(x), rtol=_TRACE_ERROR, atol=_TRACE_ERROR)
    return np.frombuffer(graph.serialize().encode(), np.uint8)


def _traced(serialized: Any) -> _Functions:
    import casadi
    from tracing import compiled

    graph = casadi.Function.deserialize(serialized.tobytes().decode())
    x = casadi.SX.sym("x", graph.numel_in(0))
    objective, rows = graph(x)
    v = casadi.SX.sym("v", rows.numel())
    value = compiled([x], objective)
    # Second derivatives can take long to form, so only the solvers that ask for them pay.
    hessian = functools.cache(lambda: compiled([x], casadi.hessian(objective, x)[0], True))
    row_hessian = functools.cache(lambda: compiled([x, v], casadi.hessian(casadi.dot(v, rows), x)[0], True))
    return _Functions(
        objective=lambda at: value(at)[0],
        gradient=compiled([x], casadi.gradient(objective, x)),
        hessian=lambda at: hessian()(at),
        rows=compiled([x], rows),
        jacobian=compiled([x], casadi.jacobian(rows, x), True),
        row_hessian=lambda at, weights: row_hessian()(at, weights),
    )


def _model(arrays: dict[str, Any], whole: _Functions) -> Model:
    """Set the linear rows apart, with their constants in their limits."""
    m = len(arrays["clower"])
    linear = arrays["linear"]
    curved = np.setdiff1d(np.arange(m), linear)
    order = np.concatenate([curved, linear])
    inside = np.clip(arrays["x0"], arrays["xlower"], arrays["xupper"])
    matrix = whole.jacobian(inside)[linear]
    constants = np.zeros(m)
    constants[linear] = whole.rows(inside)[linear] - matrix @ inside

    def row_hessian(x: Any, v: Any) -> Any:
        weights = np.zeros(m)
        weights[curved] = v
        return whole.row_hessian(x, weights)

    return Model(
        x0=arrays["x0"],
        lower=arrays["xlower"],
        upper=arrays["xupper"],
        row_lower=(arrays["clower"] - constants)[order],
        row_upper=(arrays["cupper"] - constants)[order],
        matrix=matrix,
        objective=whole.objective,
        gradient=whole.gradient,
        hessian=whole.hessian,
        rows=(lambda x: whole.rows(x)[curved]) if len(linear) else whole.rows,
        jacobian=(lambda x: whole.jacobian(x)[curved]) if len(linear) else whole.jacobian,
        row_hessian=row_hessian,
    )
