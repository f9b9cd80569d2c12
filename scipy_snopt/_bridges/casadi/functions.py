"""CasADi's expressions and their derivatives, as functions that write straight into NumPy's arrays."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import casadi
import numpy as np
from scipy import sparse

from scipy_snopt._model.functions import Automatic
from scipy_snopt._model.memory import BYTES_AN_ENTRY, fits_in_memory
from scipy_snopt._model.plan import DENSE_UP_TO
from scipy_snopt._model.records import Vector
from scipy_snopt._model.sparse_input import with_entries
from scipy_snopt._model.warning import warn

Expression: TypeAlias = Any  # casadi.SX or casadi.MX

_SAMPLED_ROWS = 64  # of a Hessian, whose patterns CasADi finds in one sweep
_PATHS_AN_ENTRY = 3000  # past this, a symmetric colouring takes longer to find than it saves
_WRITTEN_BY_HAND = ("CallbackInternal", "GenericExternal")  # functions that bring their own derivatives


class _Buffer:
    """The memory for one call of a function, which reads the parameters where they lie."""

    def __init__(self, function: Any, p_values: Vector) -> None:
        self.inputs = [np.empty(function.nnz_in(k)) for k in range(function.n_in() - 1)]
        self.output = np.empty(function.nnz_out(0))
        self.may_fail = not function.is_a("SXFunction") or bool(function.find_functions())
        self.memory, self.run = function.buffer()
        for k, values in enumerate([*self.inputs, p_values]):
            self.memory.set_arg(k, values.data)
        self.memory.set_res(0, self.output.data)


class _Compiled:
    """A function of x, any weights, and the parameters. Each call takes a buffer, so threads may share it."""

    def __init__(self, function: Any, p_values: Vector) -> None:
        self._function = function
        self._p_values = p_values
        self._spare: list[_Buffer] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spare": []}

    def nonzeros(self, *arguments: Vector) -> Vector:
        """They are NaN where an embedded solver fails, so that the step is shortened."""
        try:
            buffer = self._spare.pop()
        except IndexError:
            buffer = _Buffer(self._function, self._p_values)
        for place, values in zip(buffer.inputs, arguments, strict=True):
            if len(values) != len(place):
                raise ValueError(f"An argument has {len(values)} entries, but must have {len(place)}.")
            place[:] = values
        try:
            buffer.run()
        except RuntimeError as error:
            if "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            warn(f"CasADi could not evaluate the model, which counts as undefined there: {error}")
        else:
            if not (buffer.may_fail and buffer.memory.ret()):
                nonzeros = buffer.output.copy()
                self._spare.append(buffer)
                return nonzeros
        return np.full_like(buffer.output, np.nan)


class _Number(_Compiled):
    def __call__(self, x: Vector) -> float:
        return self.nonzeros(x).item()


class _Vector(_Compiled, Automatic):
    def __call__(self, *arguments: Vector) -> Vector:
        return self.nonzeros(*arguments)


class _Matrix(_Compiled, Automatic):
    """The function gives the transpose, whose compressed columns are this matrix's compressed rows."""

    def __init__(self, function: Any, p_values: Vector) -> None:
        super().__init__(function, p_values)
        pattern = function.sparsity_out(0)
        places = np.array(pattern.row(), dtype=np.intc), np.array(pattern.colind(), dtype=np.intc)
        self._pattern = sparse.csr_array((np.zeros(pattern.nnz()), *places), pattern.shape[::-1])

    def __call__(self, *arguments: Vector) -> sparse.csr_array:
        return with_entries(self._pattern, self.nonzeros(*arguments))


class _Hessian(Automatic):
    """That of an objective, or of a weighted sum of rows. It is built when it is first called.

    Expressions do not pickle, so they wait in `model`, a function of x and p.
    """

    def __init__(self, model: Any, symbols: "Symbols", is_weighted: bool) -> None:
        self._model = model
        self._n = model.nnz_in(0)
        self._p_values = symbols.p_values
        self._is_reused = symbols.is_reused
        self._is_weighted = is_weighted
        self._gradient: Any = None

    def __call__(self, *arguments: Vector) -> sparse.csr_array:
        return self._matrix(*arguments)

    def exists(self) -> bool:
        """A Callback may have first derivatives only."""
        try:
            (x, *_), gradient = self._expressions()
            casadi.jtimes(gradient, x, type(x).sym("direction", x.numel()))
        except RuntimeError:
            return False
        return True

    def pays(self, memory_limit: float) -> bool:
        """Building it takes a sweep through the gradient for each entry of a typical row."""
        n = self._n
        if n <= DENSE_UP_TO:
            return True
        length = self._typical_length
        return length <= DENSE_UP_TO and fits_in_memory(BYTES_AN_ENTRY * length * n, memory_limit)

    @cached_property
    def _typical_length(self) -> float:
        """The mean over a sample of rows, less the longest, since a few full rows cost few sweeps."""
        (x, *_), gradient = self._expressions()
        sample = np.random.default_rng(0).choice(x.numel(), _SAMPLED_ROWS, replace=False)
        lengths = np.diff(casadi.jacobian_sparsity(gradient[sample.tolist(), 0], x).T.colind())
        return float(np.sort(lengths)[: -_SAMPLED_ROWS // 8].mean())

    @cached_property
    def _matrix(self) -> _Matrix:
        (x, *weights, p), gradient = self._expressions()
        hessian = _hessian(gradient, x) if isinstance(x, casadi.SX) else _jacobian(gradient, x)
        return _Matrix(
            Symbols(x, p, self._p_values, self._is_reused).function(hessian.T, *weights), self._p_values
        )

    def _expressions(self) -> tuple[list[Expression], Expression]:
        """The inputs, and the gradient."""
        if self._gradient is None:
            (x, p), value = _opened(self._model)
            weights = [type(x).sym("weights", value.numel())] if self._is_weighted else []
            gradient = casadi.gradient(casadi.dot(*weights, value) if weights else value, x)
            self._gradient = casadi.Function("gradient", [x, *weights, p], [casadi.densify(gradient)])
        return _opened(self._gradient)


class _LagrangianHessian(_Hessian):
    """Its model is the objective above the rows."""

    def __call__(self, x: Vector, weight: Any, weights: Vector) -> sparse.csr_array:  # type: ignore[override]
        return self._matrix(x, np.concatenate([[weight], weights]))


def _opened(function: Any) -> tuple[list[Expression], Expression]:
    """A function's inputs and its expression in them."""
    inputs = function.sx_in() if function.is_a("SXFunction") else function.mx_in()
    return inputs, function.call(inputs, True)[0]


def parts_of(function: Any) -> list[Any]:
    """It and all the functions that it calls, but for maps, which only repeat another."""
    return [part for part in (function, *function.find_functions()) if not part.is_a("Map")]


def is_expression(function: Any) -> bool:
    """Whether CasADi sees all its operations, as it does not those of an integrator or a Callback."""
    return function.is_a("SXFunction") or function.is_a("MXFunction")


class Symbols(NamedTuple):
    """The variables and parameters of a model, which make functions of its expressions.

    Those read `p_values` at each call. If the model `is_reused`, it pays to merge their repeated operations.
    """

    x: Expression
    p: Expression
    p_values: Vector
    is_reused: bool = False

    def function(self, expression: Expression, *weights: Expression) -> Any:
        merges = self.is_reused and isinstance(self.x, casadi.SX)
        return casadi.Function("model", [self.x, *weights, self.p], [expression], {"cse": merges})

    def vector(self, expression: Expression, *weights: Expression) -> _Vector:
        return _Vector(self.function(casadi.densify(expression), *weights), self.p_values)

    def jacobian(self, expression: Expression) -> _Matrix:
        function = self.function(_jacobian(expression, self.x).T)
        if self.is_reused and isinstance(self.x, casadi.SX) and _has_short_columns(function.sparsity_out(0)):
            backward = self.function(casadi.jacobian(expression, self.x, {"allow_forward": False}).T)
            function = min(function, backward, key=casadi.Function.n_instructions)
        return _Matrix(function, self.p_values)

    def objective_arguments(self, objective: Expression) -> dict[str, Any]:
        """Those of a `SparseNP`."""
        model = self.function(casadi.densify(objective))
        gradient = self.vector(casadi.gradient(objective, self.x))
        functions = self._with_hessian(model, _Number(model, self.p_values), gradient)
        return dict(zip(("objective", "gradient", "hessian"), functions, strict=True))

    def constraint_arguments(self, rows: Expression) -> dict[str, Any]:
        if not rows.numel():
            return {}
        model = self.function(casadi.densify(rows))
        functions = self._with_hessian(model, _Vector(model, self.p_values), self.jacobian(rows))
        return dict(zip(("constraints", "jacobian", "constraint_hessian"), functions, strict=True))

    def lagrangian_hessian(self, objective: Expression, rows: Expression) -> _LagrangianHessian:
        """As the engine's `Problem` takes it."""
        model = casadi.Function("model", [self.x, self.p], [casadi.vertcat(objective, rows)])
        return _LagrangianHessian(model, self, is_weighted=True)

    def _with_hessian(self, model: Any, value: Callable[..., Any], derivative: Automatic) -> tuple[Any, ...]:
        hessian = _Hessian(model, self, is_weighted=not isinstance(value, _Number))
        hidden = [part for part in parts_of(model) if not is_expression(part)]
        if not any(part.class_name() in _WRITTEN_BY_HAND for part in hidden):
            derivative.source = value
        return value, derivative, hessian if not hidden or hessian.exists() else None


def _has_short_columns(transpose: Any) -> bool:
    """Beside the rows, so that backward sweeps are about as few as forward ones, and may be shorter."""
    if not transpose.nnz():
        return False
    return bool(np.diff(transpose.T.colind()).max() <= 2 * np.diff(transpose.colind()).max())


def _hessian(gradient: Expression, x: Expression) -> Expression:
    """Of SX. One triangle is never computed.

    Symmetry spares half of the sweeps or more, but CasADi looks at each path of three entries to use it.
    """
    lengths = np.diff(casadi.jacobian_sparsity(gradient, x).colind()).astype(float)
    if np.sum(lengths**3) <= _PATHS_AN_ENTRY * lengths.sum():
        hessian = casadi.jacobian(gradient, x, {"symmetric": True})
    else:
        hessian = _jacobian(gradient, x)
    return casadi.tril2symm(casadi.tril(hessian))


def _jacobian(rows: Expression, x: Expression) -> Expression:
    """With its long rows taken apart from the rest, where that saves sweeps.

    CasADi sweeps a matrix either forward, at least once for each entry of its longest row, or backward, for
    each of its longest column. One full row and one full column would cost n sweeps, and apart they cost few.
    """
    rows = casadi.densify(rows)
    if not rows.numel():
        return type(x)(0, x.numel())
    lengths = np.diff(casadi.jacobian_sparsity(rows, x).T.colind())
    longest_first = np.argsort(-lengths, kind="stable")
    sweeps = np.arange(len(lengths)) + lengths[longest_first]  # entry k: with k rows swept backward
    n_long = int(np.argmin(sweeps))
    if 2 * sweeps[n_long] >= min(sweeps[0], len(lengths)):  # these are only lower bounds, so ask a clear gain
        return casadi.jacobian(rows, x)
    parts = [np.sort(part) for part in np.split(longest_first, [n_long])]
    stacked = casadi.vertcat(*(casadi.jacobian(rows[part.tolist(), 0], x) for part in parts))
    return stacked.T[:, np.argsort(np.concatenate(parts)).tolist()].T
