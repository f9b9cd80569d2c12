"""The user's callback, in any of the forms that SciPy's solvers accept."""

from collections.abc import Callable
from typing import Any, NamedTuple

from scipy.optimize import OptimizeResult

from scipy_snopt._api.checkpoint import SavingReporter
from scipy_snopt._api.result import Layout, point_fields
from scipy_snopt._api.signatures import is_positional, parameters_of
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import MajorRecord, Restart, Snapshot
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.validation import check_callable

# An optional second parameter gets the state only under one of these names. Under another, its default is
# more likely something that the callback was meant to keep, as in `lambda x, log=log: ...`.
_NAMES_OF_THE_STATE = ("state", "res", "result", "intermediate_result")


def _uniform(callback: Callable[..., Any]) -> Callable[[Any], Any]:
    """A function of the intermediate result, which returns true to stop."""
    parameters = parameters_of(callback)
    positional = list(filter(is_positional, parameters))
    if [p.name for p in parameters] == ["intermediate_result"]:
        return callback if positional else lambda state: callback(intermediate_result=state)
    n_required = sum(p.default is p.empty for p in positional)
    if n_required == 2 or (len(positional) > 1 and positional[1].name in _NAMES_OF_THE_STATE):
        return lambda state: callback(state.x.copy(), state)

    def plain(state: Any) -> None:
        callback(state.x)

    return plain


class FromTheStart(NamedTuple):
    """A bridge's callback, which is called at major iteration 0 too, where SciPy's is not."""

    callback: Callable[..., Any]
    wants_memory: bool = False  # then the state's warm start has the Hessian and the scales too


class CallingReporter(SavingReporter):
    """A reporter that also calls back after each major iteration, with a state that can be a `warm_start`."""

    def __init__(self, problem: Problem, settings: Settings, callback: Any, layout: Layout) -> None:
        super().__init__(problem, settings)
        self._first_major = 1
        if isinstance(callback, FromTheStart):
            self._first_major = 0
            callback, self.wants_memory = callback
        check_callable(callback, "callback")
        self._callback = _uniform(callback)
        self._layout = layout
        self.wants_snapshots = True

    def major(self, record: MajorRecord, snapshot: Snapshot | None) -> None:
        super().major(record, snapshot)
        if record.major < self._first_major or snapshot is None:
            return
        state = OptimizeResult(
            point_fields(snapshot, record.major),
            fun=record.objective,
            constr_violation=record.violation,
            optimality=record.optimality,
            constraint_values=snapshot.rows,
        )
        state.update(self._layout.fields(snapshot))
        n_nonlinear_rows = len(snapshot.rows) - self.problem.n_linear_rows
        multipliers = (self.problem.sense or 1.0) * snapshot.multipliers  # a restart's are a minimization's
        restart = Restart(
            snapshot.x.copy(), snapshot.state, multipliers, n_nonlinear_rows, snapshot.memory or {}
        )
        state.__dict__.update(_restart=restart, _record=record)
        if self._callback(state):
            raise StopIteration
