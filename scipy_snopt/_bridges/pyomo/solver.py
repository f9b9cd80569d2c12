"""The solver in Pyomo's newer interface, `pyomo.contrib.solver`."""

import contextlib
import datetime
import io
from collections.abc import Sequence
from time import perf_counter
from typing import Any, TextIO

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.contrib.solver.solvers.asl_sol_reader import (
    ASLSolFileData,
    ASLSolFileSolutionLoader,
    asl_solve_code_to_solution_status,
)
from pyomo.core.expr import replace_expressions, value
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn.plugins.nl_writer import NLWriter, NLWriterInfo

from scipy_snopt import __version__
from scipy_snopt._api.result import Result
from scipy_snopt._api.solve import solve
from scipy_snopt._bridges.ampl.names import Names
from scipy_snopt._bridges.ampl.protocol import make_answer, make_request
from scipy_snopt._bridges.ampl.reader import read_model
from scipy_snopt._bridges.pyomo.external import ExternalFunctions
from scipy_snopt._model.inform import Exit, Inform
from scipy_snopt._model.text_files import FileError

_FEASIBLE = (SolutionStatus.optimal, SolutionStatus.feasible)
_AT_ONCE = 1e-9  # seconds. A limit of 0 is none to us.
# AMPL's codes, from which Pyomo takes the other conditions, have one for all limits and stops.
_CONDITIONS = {Inform.TIME_LIMIT: TerminationCondition.maxTimeLimit} | {
    inform: TerminationCondition.interrupted for inform in Inform if inform.exit is Exit.STOPPED
}


class Config(SolverConfig):
    """The writer leaves out no row, since that would lose its dual, and leaves the scaling to the solver."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        writer = NLWriter.CONFIG()
        for name in ("linear_presolve", "scale_model", "skip_trivial_constraints"):
            writer.get(name).set_default_value(False)
            writer.get(name).reset()
        self.writer_config = self.declare("writer_config", writer)


class _Loader(ASLSolFileSolutionLoader):
    def get_number_of_solutions(self) -> int:
        """There is one even if no variable was left to solve for."""
        return int(self._sol_data.primals is not None)

    def bound_suffix(self, name: str) -> list[tuple[Any, float]]:
        """Each variable with its value. Pyomo itself reads "rc", and undoes the writer's scaling of it."""
        values = {} if name == "rc" else self._sol_data.var_suffixes.get(name, {})
        return [(self._nl_info.variables[j], number) for j, number in values.items()]


class _Tee(io.TextIOBase):
    def __init__(self, streams: Sequence[TextIO]) -> None:
        self._streams = streams

    def write(self, text: str) -> int:
        for stream in self._streams:
            stream.write(text)
            stream.flush()
        return len(text)


class Solver(SolverBase):
    """Solves a continuous model locally. ``solver_options`` takes IPOPT's names and ours.

    Attributes
    ----------
    snopt_result : OptimizeResult or None
        The result of the last solve, with the variables and rows in the order of Pyomo's .nl writer.
    """

    CONFIG = Config()
    snopt_result: Result | None = None

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def solve(self, model: Any, **keywords: Any) -> Any:
        started = perf_counter()
        config = self.config(value=keywords, preserve_implicit=True)
        results = Results()
        results.solver_name = self.name
        results.solver_version = self.version()
        results.solver_config = config
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        results.timing_info.timer = config.timer or HierarchicalTimer()
        self.snopt_result = None
        StaleFlagManager.mark_all_as_stale()
        self._solve_into(results, model, config)
        results.timing_info.wall_time = perf_counter() - started
        message = results.extra_info.solver_message
        if config.raise_exception_on_nonoptimal_result and results.solution_status != SolutionStatus.optimal:
            error = NoOptimalSolutionError()
            error.add_note(message)
            raise error
        if config.load_solutions:
            if results.solution_status == SolutionStatus.noSolution:
                raise NoSolutionError(message)
            results.solution_loader.load_solution()
        return results

    def _solve_into(self, results: Any, block: Any, config: Any) -> None:
        answer = ASLSolFileData()
        try:
            text, written = _write(block, config)
        except InfeasibleConstraintException as error:
            written = NLWriterInfo()
            results.termination_condition = TerminationCondition.provenInfeasible
            results.extra_info.solver_message = str(error)
        else:
            answer.primals = answer.duals = []
            answer.solve_code = 0
            answer.message = "No variable is left to solve for."
            if written.variables:
                self._solve_file(text, block, written, config, answer)
            asl_solve_code_to_solution_status(answer, results)
            results.extra_info.solver_message = answer.message
        results.solution_loader = loader = _Loader(answer, written, block)
        result = self.snopt_result
        results.extra_info.iteration_count = 0 if result is None else result.nit
        if result is not None:
            results.termination_condition = _CONDITIONS.get(result.inform, results.termination_condition)
            results.solver_log = result.log
        if written.objectives and results.solution_status in _FEASIBLE:
            results.incumbent_objective = _objective(written.objectives[answer.objno], loader)

    def _solve_file(self, text: str, block: Any, written: Any, config: Any, answer: Any) -> None:
        given = config.solver_options.value()
        if config.time_limit is not None:
            given["time_limit"] = config.time_limit or _AT_ONCE
        request = make_request(given if config.tee else given | {"outlev": 0})
        groups = written.variables, written.constraints, written.objectives
        names = Names(*([member.name for member in group] for group in groups))
        choices = request.choices._replace(library=ExternalFunctions(block))
        try:
            model = read_model(block.name, choices, text.encode(), names)
        except FileError as error:  # there is no file whose line could be looked up
            raise ValueError(f"The model cannot be solved: {error.args[-1]}") from None
        options = request.options_for(model)
        with contextlib.redirect_stdout(_Tee(config.tee)) if config.tee else contextlib.nullcontext():
            self.snopt_result = result = solve(model.problem, options=options)
        ours = make_answer(model, options, result)
        answer.message = ours.message
        answer.solve_code = ours.code
        answer.objno = choices.objective or 0
        answer.primals = ours.x.tolist()
        answer.duals = ours.duals.tolist()
        answer.var_suffixes = {name: dict(enumerate(row.tolist())) for name, row in ours.suffixes.items()}


def _write(block: Any, config: Any) -> tuple[str, Any]:
    """The .nl file, and what the writer says of it. Rows with no variable to solve for are its to check."""
    file = io.StringIO()
    written = NLWriter().write(block, file, config=config.writer_config, symbolic_solver_labels=False)
    if not written.variables:
        written = NLWriter().write(block, file, config=config.writer_config, skip_trivial_constraints=True)
    return file.getvalue(), written


def _objective(objective: Any, loader: Any) -> float:
    """At the solution, which need not have been loaded, and before any scaling by the writer."""
    values = {id(variable): number for variable, number in loader.get_vars().items()}
    return value(replace_expressions(objective.expr, values, remove_named_expressions=True))
