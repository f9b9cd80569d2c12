"""`nlpsol`: a `Solver` that is called as CasADi's solvers are."""

import time
from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np

from scipy_snopt._api.result import Result
from scipy_snopt._api.solver import Solver
from scipy_snopt._bridges.casadi.functions import Symbols
from scipy_snopt._bridges.casadi.models import Arguments, Model, expressions, opti_values
from scipy_snopt._bridges.ipopt.options import from_ipopt
from scipy_snopt._bridges.warm import from_multipliers
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Exit
from scipy_snopt._model.options import Options
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.records import Restart, Vector

_OUTPUTS = ("f", "g", "lam_g", "lam_p", "lam_x", "x")
_UNMOVED = (
    1e-4  # of the largest variable: a start this near the last answer is that, as another solver gave it
)
_STATUSES = {Exit.LIMIT: "LIMITED", Exit.UNDEFINED: "NAN", Exit.INFEASIBLE: "INFEASIBLE"}
# CasADi's options for any solver, which change what it prints or measures.
_WITHOUT_EFFECT = ("print_time", "record_time", "show_eval_warnings", "verbose_init", "detect_simple_bounds")


def nlpsol(nlp: Any, options: Mapping[str, Any] | None = None) -> "Nlpsol":
    """Make a solver for a CasADi model, to be called as the function that ``casadi.nlpsol`` returns.

    The derivatives are built once. Each call starts warm from the last that succeeded.

    Parameters
    ----------
    nlp : dict or casadi.Opti
        ``x``, and any of ``f``, ``g`` and ``p``, in SX or MX. For an ``Opti``, an argument that a call leaves
        out is the ``Opti``'s own at that time, but for ``x0`` after the first call.
    options : mapping, optional
        See `Options`. CasADi's ``expand`` and ``error_on_fail`` are among them, as are IPOPT's common ones,
        under ``"ipopt"`` or as ``"ipopt.max_iter"``.

    Returns
    -------
    callable
        It takes the keywords ``x0``, ``p``, ``lbx``, ``ubx``, ``lbg``, ``ubg``, ``lam_x0`` and ``lam_g0``,
        and returns a dict of ``x``, ``f``, ``g``, ``lam_x``, ``lam_g`` and ``lam_p``. Its ``stats()`` are
        CasADi's, its ``result`` is that of `solve`, and its ``reset()`` makes the next call cold.

    Raises
    ------
    ValueError
        As for `from_casadi`.
    """
    return Nlpsol(nlp, dict(options or {}))


class _Outputs(casadi.Callback):
    """Turns vectors into DMs, ten times as fast as DM's constructor, which takes an entry at a time."""

    def __init__(self, sizes: list[int]) -> None:
        super().__init__()
        self._sizes = sizes
        self._vectors: list[Any] = []
        self.construct("outputs")

    def get_n_in(self) -> int:
        return 0

    def get_n_out(self) -> int:
        return len(self._sizes)

    def get_sparsity_out(self, k: int) -> Any:
        return casadi.Sparsity.dense(self._sizes[k])

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        for memory, vector in zip(results, self._vectors, strict=True):
            if len(vector):
                np.frombuffer(memory)[:] = vector
        return 0

    def of(self, vectors: list[Any]) -> list[Any]:
        self._vectors = vectors
        return self.call([])


class _ModelSolver(Solver):
    """It has one Hessian for the whole Lagrangian, and may be given `multipliers`, in the engine's order."""

    def __init__(self, model: Model, vectors: dict[str, Vector], options: Options) -> None:
        self._lagrangian_hessian = model.lagrangian_hessian
        self.multipliers = np.empty(0)
        super().__init__(model.problem(vectors), options=options)

    def _for_engine(self, problem: SparseNP) -> Problem:
        posed = super()._for_engine(problem)
        if all(function.has_hessian for function in posed.differentiated):
            posed.lagrangian_hessian = self._lagrangian_hessian
        return posed

    def _warm_start(self, x0: Vector | None, has_changes: bool) -> Restart | None:
        """The given multipliers predict the active set. Our own is better for an LP, or an unmoved point."""
        restart = super()._warm_start(x0, has_changes)
        problem = self._setup.problem
        if x0 is None or not problem.has_functions:
            return restart
        if self._good is not None and abs(x0 - self._good.x).max() <= _UNMOVED * abs(x0).max():
            return restart
        n_nonlinear_rows = len(self.multipliers) - problem.n_linear_rows
        start = from_multipliers(x0, problem.lower, problem.upper, self.multipliers, n_nonlinear_rows)
        if start is None:
            return restart
        guess: Restart = vars(start)["_restart"]
        guess.memory = {} if restart is None else restart.memory
        return guess


class Nlpsol:
    """`result` is that of the last call, or None."""

    def __init__(self, nlp: Any, options: dict[str, Any]) -> None:
        self._opti = nlp if isinstance(nlp, casadi.Opti) else None
        self._raises = options.pop("error_on_fail", False)
        x, p, f_and_g = expressions(nlp, options.pop("expand", False))
        self._options = _read_options(options, x.numel())
        self._arguments = Arguments(x, p, f_and_g)
        # Each call writes its parameters here. Until then they are ones at which no row is linear by chance.
        self._p = np.random.default_rng(0).uniform(0.5, 1.5, p.numel())
        symbols = Symbols(x, p, self._p, is_reused=True)
        self._model = Model(symbols, f_and_g)
        weights = type(x).sym("weights", f_and_g.numel() - 1)
        slopes = casadi.gradient(-casadi.dot(casadi.vertcat(1, weights), f_and_g), p) if p.numel() else p
        self._rows_and_slopes = symbols.vector(casadi.vertcat(f_and_g[1:, 0], slopes), weights)
        m = f_and_g.numel() - 1
        self._outputs = _Outputs([1, m, m, p.numel(), x.numel(), x.numel()])
        self._nonlinear_first = np.argsort(~self._model.is_nonlinear_row, kind="stable")
        self._solver: _ModelSolver | None = None
        self._times: dict[str, float] = {}
        self.result: Result | None = None

    def __call__(self, **arguments: Any) -> dict[str, Any]:
        began = time.perf_counter(), time.process_time()
        if unknown := arguments.keys() - self._arguments.sizes.keys():
            raise TypeError(f"The solver takes {', '.join(self._arguments.sizes)}, and not {unknown.pop()}.")
        own = {} if self._opti is None else opti_values(self._opti)
        vectors = self._arguments.read(own | arguments)
        self._p[:] = vectors["p"]
        if self._solver is None:
            self._solver = _ModelSolver(self._model, vectors, self._options)
        x0 = vectors["x0"] if "x0" in arguments else None
        self._solver.multipliers = -vectors["lam_g0"][self._nonlinear_first]
        self.result = result = self._solver.solve(x0, **self._model.changes(vectors))
        lam_g = 0.0 - result.constraint_multipliers
        values = self._rows_and_slopes(result.x, lam_g)
        g, lam_p = values[: len(lam_g)], values[len(lam_g) :]
        outputs = self._outputs.of([[result.fun], g, lam_g, lam_p, 0.0 - result.bound_multipliers, result.x])
        self._times = {
            "t_wall_total": time.perf_counter() - began[0],
            "t_proc_total": time.process_time() - began[1],
        }
        if self._raises and not result.success:
            raise RuntimeError(f"nlpsol failed: {result.message}")
        return dict(zip(_OUTPUTS, outputs, strict=True))

    def reset(self) -> None:
        """Make the next call cold."""
        if self._solver is not None:
            self._solver.reset()

    def stats(self) -> dict[str, Any]:
        """Those of the last call, under CasADi's names."""
        if (result := self.result) is None:
            raise RuntimeError("There are no stats until the solver has been called.")
        status = "SUCCESS" if result.success else _STATUSES.get(result.inform.exit, "UNKNOWN")
        return self._times | {
            "success": result.success,
            "return_status": result.inform.message,
            "unified_return_status": f"SOLVER_RET_{status}",
            "iter_count": result.nit,
            "n_call_nlp_f": result.nfev,
            "n_call_nlp_grad_f": result.njev,
            "n_call_nlp_hess_l": result.nhev,
        }


def _read_options(options: dict[str, Any], n: int) -> Options:
    theirs = dict(options.pop("ipopt", {}))
    theirs |= {
        name.removeprefix("ipopt."): options.pop(name) for name in list(options) if name[:6] == "ipopt."
    }
    return Options(from_ipopt(theirs, n), **{k: v for k, v in options.items() if k not in _WITHOUT_EFFECT})
