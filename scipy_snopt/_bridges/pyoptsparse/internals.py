"""Every use of pyOptSparse's private members, without which no optimizer can be written.

Tested with 2.13 and 2.15. Values, limits and derivatives are all scaled, as an optimizer sees them.
"""

import datetime
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from pyoptsparse import Optimizer, pyOpt_solution
from scipy import sparse

from scipy_snopt._api.result import Result
from scipy_snopt._bridges.costly import entry_names
from scipy_snopt._bridges.joint import JointModel
from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.records import Vector

_STOP = 2  # as a function's fail flag. Any other but 0 says that the model is undefined.


class OptimizerBase(Optimizer):
    """The base class evaluates the model, and so keeps the history file, replays one, and serves MPI."""

    options: Any

    def _convertJacobian(self, jacobian: dict[str, Any]) -> sparse.csr_array:
        starts, columns, entries = jacobian["csr"]
        return sparse.csr_array((entries, columns, starts), tuple(jacobian["shape"]), copy=True)

    def _setMetadata(self) -> None:
        """The base class would take snSTOP out of the options themselves, and fail on other functions."""
        options = self.options
        self.options = {name: value for name, value in options.items() if not callable(value)}
        try:
            super()._setMetadata()
        finally:
            self.options = options


class Run:
    """An optimizer's problem, for the length of one call."""

    def __init__(
        self, optimizer: Any, problem: Any, sens: tuple[Any, Any, Any], files: tuple[Any, Any]
    ) -> None:
        self._optimizer = optimizer
        self._problem = optimizer.optProb = problem
        self._calls: dict[int, int] = {}  # by a hash of x, the number of the call that got the values there
        self._majors: dict[int, int] = {}  # those of the calls that are major iterations
        problem.finalize()
        problem.dummyConstraint = not problem.nCon
        # All rows reach us in their own order, and with their own signs.
        problem.jacIndices = np.arange(problem.nCon)
        problem.fact = np.ones(problem.nCon)
        problem.offset = np.zeros(problem.nCon)
        if optimizer._assembleObjective().size != 1:
            raise ValueError(f"SNOPT needs one objective, but there are {', '.join(problem.objectives)}.")
        optimizer.startTime = time.time()
        optimizer.callCounter = 0
        optimizer.iterCounter = -1
        optimizer.cache.pop("funcs", None)
        optimizer._clearTimings()
        optimizer._setSens(*sens)
        optimizer._setHistory(*files)
        optimizer._setInitialCacheValues()
        self._lower, self._upper, self.start = optimizer._assembleContinuousVariables()
        self._is_linear = np.zeros(problem.nCon, dtype=bool)
        for group in problem.constraints.values():
            self._is_linear[group.rs : group.re] = group.linear

    def on_the_root(self, solve: Callable[[], Any]) -> Any:
        """Under MPI, the other processes evaluate the model for the first, and all get its solution."""
        optimizer = self._optimizer
        if self._problem.comm.rank:
            optimizer._waitLoop()
            return optimizer._communicateSolution(None)
        if optimizer.sens is not None:
            optimizer.sens = _stopping(optimizer.sens)
        try:
            solution = solve()
        finally:
            self._problem.comm.bcast(-1, root=0)
            self._close_files()
        return optimizer._communicateSolution(solution)

    def model(self) -> JointModel:
        problem = self._problem
        is_linear = self._is_linear
        row_lower = np.full(problem.nCon, -np.inf)
        row_upper = np.full(problem.nCon, np.inf)
        model = JointModel(
            lower=self._lower.astype(float),
            upper=self._upper.astype(float),
            row_lower=row_lower,
            row_upper=row_upper,
            is_linear=is_linear,
            values=self._values,
            derivatives=None if self._optimizer.sens is None else self._derivatives,
            name=problem.name,
            routine="SNOPTC",
            row_names=entry_names({name: group.ncon for name, group in problem.constraints.items()}),
            column_names=entry_names({name: len(group) for name, group in problem.variables.items()}),
        )
        if not problem.nCon:
            return model
        limited, *limits, _ = problem.getOrdering(["ne", "ni", "le", "li"], oneSided=False)
        row_lower[limited.astype(int)], row_upper[limited.astype(int)] = limits
        if is_linear.any():
            given = sparse.vstack(
                [group.linearJacobian for group in problem.constraints.values() if group.linear]
            )
            scaled = sparse.diags_array(problem.conScale[is_linear]) @ sparse.csr_array(given)
            model.matrix = scaled @ sparse.diags_array(problem.invXScale)
            model.constants = scaled @ problem.xOffset
        if model.derivatives is None:
            model.sparsity = self._declared_pattern()[~is_linear]
        return model

    def _declared_pattern(self) -> sparse.csr_array:
        problem = self._problem
        places = [np.empty((2, 0), dtype=int)]
        for group in problem.constraints.values():
            for name, block in group.jac.items():
                rows, columns, _ = block["coo"]
                places.append(np.array([group.rs + rows, problem.dvOffset[name][0] + columns], dtype=int))
        rows, columns = np.hstack(places)
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (problem.nCon, problem.ndvs))

    def _evaluate(self, x: Vector, wanted: list[str]) -> tuple[Any, Any, float]:
        """The two that are wanted, and a factor that is NaN if the model failed."""
        of_objective, of_rows, flag = self._optimizer._masterFunc(x, wanted)
        if flag == _STOP:
            raise Interruption(Inform.STOPPED_IN_FUNCTION)
        return of_objective, of_rows, np.nan if flag else 1.0

    def _values(self, x: Vector) -> tuple[float, Vector]:
        self._calls[hash(x.tobytes())] = self._optimizer.callCounter
        objective, rows, factor = self._evaluate(x, ["fobj", "fcon"])
        return factor * np.real(objective).item(), factor * rows[np.flatnonzero(~self._is_linear)]

    def _derivatives(self, x: Vector) -> tuple[Vector, sparse.csr_array]:
        gradient, jacobian, factor = self._evaluate(x, ["gobj", "gcon"])
        return factor * np.ravel(gradient), factor * jacobian[np.flatnonzero(~self._is_linear)]

    def record_major(self, x: Vector, figures: dict[str, Any]) -> None:
        """Add them to the history's call at x."""
        key = hash(x.tobytes())
        if self._optimizer.storeHistory and key in self._calls:
            self._majors[key] = self._calls[key]
            self._optimizer.hist.write(self._calls[key], figures)

    def end_history_at(self, x: Vector) -> None:
        """Readers take the call that was written last for the answer."""
        key = hash(x.tobytes())
        if self._optimizer.storeHistory and key in self._calls:
            self._optimizer.hist.write(self._majors.get(key, self._calls[key]), {})

    def user_x(self, x: Vector) -> dict[str, Any]:
        return self._problem.processXtoDict(self._problem._mapXtoUser(x))

    def solution(self, result: Result, inform: Inform) -> Any:
        optimizer = self._optimizer
        problem = self._problem
        if problem.nCon:  # they hold the values of the last call, which need not be at the result
            problem.processContoVec(
                problem.processContoDict(result.constraint_values / problem.conScale, False)
            )
        ending = {"value": int(inform), "text": inform.message}
        if hasattr(pyOpt_solution, "SolutionInform"):  # since 2.14
            ending = pyOpt_solution.SolutionInform(*ending.values())
        seconds = time.time() - optimizer.startTime
        multipliers = result.constraint_multipliers.copy()
        return optimizer._createSolution(seconds, ending, result.fun, result.x.copy(), multipliers)

    def _close_files(self) -> None:
        optimizer = self._optimizer
        if optimizer.hotStart is not None:
            optimizer.hotStart.close()
            optimizer.hotStart = None
        if optimizer.storeHistory:
            ended = datetime.datetime.now().strftime("%Y-%m-%d %H:%M:%S")
            optimizer.metadata.update(endTime=ended, optTime=time.time() - optimizer.startTime)
            optimizer.hist.writeData("metadata", optimizer.metadata)
            optimizer.hist.close()


def _stopping(sens: Callable[..., Any]) -> Callable[..., Any]:
    """The base class needs derivatives even from a function that asks to stop. OpenMDAO's gives none."""

    def stop_at_once(*arguments: Any) -> Any:
        returned = sens(*arguments)
        if isinstance(returned, tuple) and returned[1] == _STOP:
            raise Interruption(Inform.STOPPED_IN_FUNCTION)
        return returned

    return stop_at_once
