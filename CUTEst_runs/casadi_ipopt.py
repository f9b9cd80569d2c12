"""IPOPT as CasADi's wheel builds it. It calls the same metered functions as the other solvers."""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from models import Meter, Model
from scipy import sparse

# S2MPJ's own evaluator leaves out what is zero at the point, so a pattern is the union over several.
_PATTERN_POINTS = 3
_PATTERN_REACH = 0.1  # near enough to the start for the functions to be defined


class _Pattern:
    """Fixed places for the entries of some matrices, column by column as CasADi has them."""

    def __init__(self, samples: list[Any]) -> None:
        self._shape = samples[0].shape
        self._keys = np.unique(np.concatenate([self._keys_of(sample.tocoo()) for sample in samples]))
        columns, rows = np.divmod(self._keys, max(self._shape[0], 1))
        starts = np.searchsorted(columns, np.arange(self._shape[1] + 1))
        self.sparsity = casadi.Sparsity(*self._shape, starts.tolist(), rows.tolist())

    def _keys_of(self, matrix: Any) -> Any:
        return matrix.col.astype(np.int64) * self._shape[0] + matrix.row

    def entries(self, matrix: Any) -> Any:
        matrix = matrix.tocoo()
        keys = self._keys_of(matrix)
        places = np.searchsorted(self._keys, keys)
        is_known = np.append(self._keys, -1)[places] == keys
        return np.bincount(places[is_known], matrix.data[is_known], len(self._keys))


class _Callback(casadi.Callback):
    """A function of dense vectors, with one output."""

    def __init__(self, function: Callable[..., Any], sizes: list[int], output: Any) -> None:
        super().__init__()
        self._function = function
        self._sizes = sizes
        self._output = output
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity.dense(self._sizes[index])

    def get_sparsity_out(self, index: int) -> Any:
        return self._output

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        if results[0]:
            vectors = (np.frombuffer(argument or b"").copy() for argument in arguments)
            np.frombuffer(results[0])[:] = self._function(*vectors)
        return 0


class Ipopt:
    """Building one is no part of the solve. Without `exact`, IPOPT uses its limited-memory Hessian."""

    def __init__(self, model: Model, meter: Meter, options: dict[str, Any], exact: bool) -> None:
        self._model = model
        self._meter = meter
        self._callbacks: list[_Callback] = []  # CasADi does not keep them alive
        n = len(model.x0)
        moves = np.random.default_rng(0).uniform(-_PATTERN_REACH, _PATTERN_REACH, (_PATTERN_POINTS, n))
        self._near = np.clip(model.x0 + moves, model.lower, model.upper)
        self._x = casadi.MX.sym("x", n)
        self._p = casadi.MX.sym("p", 0)
        m = len(model.row_lower)
        f = self._call(model.objective, casadi.Sparsity.dense(1))
        g = self._call(lambda x: np.concatenate([model.rows(x), model.matrix @ x]), casadi.Sparsity.dense(m))
        gradient = self._call(model.gradient, casadi.Sparsity.dense(n))
        approximation = "exact" if exact else "limited-memory"
        # IPOPT never asks these two functions for their first output, so that is not computed.
        settings = {
            "grad_f": casadi.Function("nlp_grad_f", [self._x, self._p], [casadi.MX(0), gradient]),
            "jac_g": casadi.Function("nlp_jac_g", [self._x, self._p], [casadi.MX.zeros(m), self._jacobian()]),
            "ipopt": {"print_level": 0, "sb": "yes", "hessian_approximation": approximation} | options,
            "print_time": False,
            "record_time": True,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
        }
        if exact:
            settings["hess_lag"] = self._hessian()
        self._solver = casadi.nlpsol("peer", "ipopt", {"x": self._x, "f": f, "g": g}, settings)

    def solve(self) -> tuple[Any, bool, str]:
        model = self._model
        answer = self._solver(
            x0=model.x0, lbx=model.lower, ubx=model.upper, lbg=model.row_lower, ubg=model.row_upper
        )
        facts = self._solver.stats()
        # CasADi's own clock includes the way into Python and back, which is not IPOPT's work.
        self._meter.seconds = sum(value for name, value in facts.items() if name.startswith("t_proc_nlp"))
        return answer["x"].full().ravel(), facts["success"], facts["return_status"]

    def _call(self, function: Callable[..., Any], output: Any, *more: Any) -> Any:
        symbols = [self._x, *more]
        callback = _Callback(self._meter.watch(function), [symbol.numel() for symbol in symbols], output)
        self._callbacks.append(callback)
        return callback(*symbols)

    def _jacobian(self) -> Any:
        def whole(x: Any) -> Any:
            return sparse.vstack([self._model.jacobian(x), self._model.matrix], format="csr")

        pattern = _Pattern([whole(x) for x in self._near])
        return self._call(lambda x: pattern.entries(whole(x)), pattern.sparsity)

    def _hessian(self) -> Any:
        """The upper triangle of the Lagrangian's."""
        model = self._model
        k = model.n_nonlinear_rows

        def parts(x: Any, v: Any) -> list[Any]:
            return [sparse.triu(model.hessian(x)), sparse.triu(model.row_hessian(x, v[:k]))]

        def entries(x: Any, weight: Any, v: Any) -> Any:
            of_objective, of_rows = map(pattern.entries, parts(x, v))
            return weight * of_objective + of_rows

        general = np.random.default_rng(0).uniform(1, 2, k)  # so that no two rows' entries cancel
        pattern = _Pattern([part for x in self._near for part in parts(x, general)])
        weights = casadi.MX.sym("weight"), casadi.MX.sym("v", len(model.row_lower))
        hessian = self._call(entries, pattern.sparsity, *weights)
        return casadi.Function("nlp_hess_l", [self._x, self._p, *weights], [hessian])
