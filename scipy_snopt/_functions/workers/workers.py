"""Values of the user's functions at many points at once, from other processes or any function like map."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from multiprocessing.pool import Pool
from time import perf_counter
from typing import Any

from scipy_snopt._functions.calls.callers import Caller
from scipy_snopt._functions.workers.batch import Batch, Call, Task
from scipy_snopt._functions.workers.maps import UsersMap
from scipy_snopt._functions.workers.pools import BorrowedPool, NotStarted, OwnPool
from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.records import Vector

Runner = OwnPool | BorrowedPool | UsersMap

_UNSENDABLE = (
    "The option workers sends the objective and its args to other processes, so they must pickle. Define the "
    "objective with def at the top level of a module, not in a notebook, and let it open any file, lock or "
    "library itself. Or use threads, with workers=ThreadPoolExecutor().map, or leave workers out."
)
_BROKEN = (
    "The option workers needs the processes that evaluate the functions. One dies if a function crashes or "
    "exits, or if memory runs out. Solve without workers to see whether the function is the cause. "
    'Where processes are not forked, they all die unless a script solves under `if __name__ == "__main__":`.'
)


class Workers:
    """`workers` is the option: a number of processes, −1 for all cores, or a function like map."""

    def __init__(self, workers: int | Callable[..., Any]) -> None:
        self._runner = runner_for(workers)
        self._local: set[Caller] = set()  # functions that cannot be sent to another process
        self._arrived: set[Caller] = set()  # and those that have been
        self._clocks_agree = True  # whether the workers' time of day is ours

    def close(self) -> None:
        self._runner.close()

    def evaluate(self, callers: Sequence[Caller], points: list[Vector]) -> dict[Caller, list[Any]]:
        """Each caller's values as its function returned them. One that cannot be sent away is left out."""
        sent = [caller for caller in callers if caller not in self._local]
        if not sent:
            return {}
        replies = self._replies(sent, points)
        if replies is None:
            return self.evaluate(callers, points)
        return {caller: [values[k] for values in replies] for k, caller in enumerate(sent)}

    def _replies(self, callers: list[Caller], points: list[Vector]) -> list[list[Any]] | None:
        """The values at each point, or None if some of the callers have turned out to be local."""
        for caller in callers:
            caller.check_limits(len(points))
        clock = callers[0].clock
        seconds_left = clock.deadline - perf_counter() if self._clocks_agree else math.inf
        batch = Batch(Task(_calls(callers), seconds_left), len(callers), points, clock.deadline)
        if not self._run(batch, callers):
            return None
        if batch.stopped_by is not None:
            raise Interruption(callers[batch.stopped_by].stopped)
        if missing := [k for k in range(len(points)) if k not in batch.replies]:
            if clock.out_of_time():
                raise Interruption(Inform.TIME_LIMIT)
            if seconds_left == math.inf:
                raise ValueError(f"workers must act like map, but gave no value for {len(missing)} points.")
            self._clocks_agree = False  # a worker's is ahead, so it took the time to be up
            if (rest := self._replies(callers, [points[k] for k in missing])) is None:
                return None
            batch.replies.update(zip(missing, rest, strict=True))
        return [batch.replies[k] for k in range(len(points))]

    def _run(self, batch: Batch, callers: list[Caller]) -> bool:
        """Evaluate, and count the calls. Returns whether all the functions could be sent."""
        try:
            callers[0].timed(self._runner.run, (batch,))
        except NotStarted:
            raise
        except BrokenExecutor as error:
            error.add_note(_BROKEN)
            raise
        except Exception as error:
            unsendable = self._unsendable(callers, batch.points[0])
            if not unsendable:
                raise
            batch.n_cut_short = 0
            if any(caller.is_objective for caller in unsendable):
                error.add_note(_UNSENDABLE)
                raise
            # SciPy's solvers send only the objective, so their users' constraints need not pickle.
            self._local.update(unsendable)
            return False
        finally:
            for place, caller in enumerate(callers):
                caller.n_values += batch.n_calls(place)
        self._arrived.update(callers)
        return True

    def _unsendable(self, callers: list[Caller], x: Vector) -> list[Caller]:
        """Those that fail to reach a worker even when they are not called.

        An error's type cannot tell: pickling may raise any, and so may a function.
        """
        untried = [caller for caller in callers if caller not in self._arrived]
        deadline = callers[0].clock.deadline
        if not untried or self._can_send(untried, x, deadline) or not self._can_send([], x, deadline):
            return []
        return [caller for caller in untried if not self._can_send([caller], x, deadline)]

    def _can_send(self, callers: list[Caller], x: Vector, deadline: float) -> bool:
        return can_send(self._runner, _calls(callers), x, deadline)


def _calls(callers: list[Caller]) -> list[Call]:
    return [(caller.function.value, caller.function.args) for caller in callers]


def can_send(runner: Runner, calls: Sequence[Call], x: Vector, deadline: float) -> bool:
    """Whether they reach a worker, which does not call them."""
    try:
        runner.run(Batch(Task(calls, seconds_left=-math.inf), len(calls), [x], deadline))
    except NotStarted:
        raise
    except Exception:
        return False
    return True


def runner_for(workers: int | Callable[..., Any]) -> Runner:
    if not callable(workers):
        return OwnPool(workers)
    owner = getattr(workers, "__self__", None)
    if type(owner) is Pool and workers in (owner.map, owner.imap):
        return BorrowedPool(owner)
    return UsersMap(workers)
