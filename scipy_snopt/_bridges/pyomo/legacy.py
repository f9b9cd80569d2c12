"""The solver in Pyomo's older interface, `pyomo.environ.SolverFactory`."""

from pathlib import Path
from typing import Any

from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.opt.base.solvers import OptSolver

from scipy_snopt._bridges.pyomo.solver import Solver

# What scripts say about an executable and its files, of which there are none. Imported suffixes are always
# loaded, and exported duals always used.
_IDLE_IN_CONSTRUCTOR = ("executable", "solver_io", "validate", "keepfiles")
_IDLE_IN_SOLVE = (
    "keepfiles",
    "solnfile",
    "solver_io",
    "suffixes",
    "warmstart",
    "file_determinism",
    "io_options",
)


class LegacySolver(LegacySolverWrapper, Solver):
    """Pyomo's adapter, brought nearer to the interface that scripts for ``SolverFactory("ipopt")`` know."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(
            **{name: value for name, value in keywords.items() if name not in _IDLE_IN_CONSTRUCTOR}
        )

    def solve(
        self, model: Any, *, logfile: str | None = None, options_string: str = "", **keywords: Any
    ) -> Any:
        """The options of one call do not outlast it, as they would in the adapter."""
        keywords = {name: value for name, value in keywords.items() if name not in _IDLE_IN_SOLVE}
        options = {**(keywords.pop("options", None) or {}), **(keywords.pop("solver_options", None) or {})}
        lasting = self.config
        self._use(lasting(preserve_implicit=True))
        try:
            for name, value in (options | OptSolver._options_string_to_dict(options_string)).items():
                self.config.solver_options[name] = value
            results = super().solve(model, **keywords)
        finally:
            self._use(lasting)
        if logfile is not None and self.snopt_result is not None:
            Path(logfile).write_text(self.snopt_result.log, "utf-8")
        return results

    def _use(self, config: Any) -> None:
        """The adapter turns a plain assignment into a copy of the values."""
        object.__setattr__(self, "config", config)

    def set_options(self, options: Any) -> None:
        self.options.update(
            OptSolver._options_string_to_dict(options) if isinstance(options, str) else options
        )

    def _solution_handler(
        self, load_solutions: bool, model: Any, results: Any, legacy: Any, solution: Any
    ) -> Any:
        """The adapter would keep no point that lacks an objective value, and none of IPOPT's suffixes."""
        loader = results.solution_loader
        legacy.solver.message = legacy.solver.termination_message = results.extra_info.solver_message
        legacy.solver.time = results.timing_info.wall_time
        if results.incumbent_objective is None and loader.get_number_of_solutions():
            results.incumbent_objective = float("nan")
        legacy = super()._solution_handler(load_solutions, model, results, legacy, solution)
        if len(legacy.solution):
            entries = legacy.solution(0).variable
            for name, _ in active_import_suffix_generator(model):
                for variable, number in loader.bound_suffix(name):
                    entries[solution.symbol_map.getSymbol(variable)][name] = number
        return legacy


def register() -> None:
    """The newer factory fills in the older one too."""
    SolverFactory.register("scipy_snopt", doc="Sparse SQP, in this process")(Solver, LegacySolver)
