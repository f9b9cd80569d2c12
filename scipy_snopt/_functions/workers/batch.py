"""Points whose values are wanted at once, and what has come back from the workers so far."""

import copy
import math
import time
import uuid
from collections.abc import Callable, Sequence
from typing import Any

from scipy import sparse

from scipy_snopt._model.records import Vector

# The functions' values at one point. It is short if one raised StopIteration, and None if none was called.
Reply = list[Any] | None
Call = tuple[Callable[..., Any], tuple[Any, ...]]  # a function of x, and its further arguments

GRACE = 1.0  # seconds for calls under way to end by themselves, once their values are no longer wanted


class Task:
    """Calls some of the functions, in order, at one point. It pickles if they do.

    From its `deadline` on it calls nothing, which is the only way to cut short a map that blocks.
    That is a time of day, since other processes do not share our performance counter.
    """

    def __init__(self, calls: Sequence[Call], seconds_left: float) -> None:
        self.deadline = time.time() + seconds_left
        self._calls = calls
        self._identity = uuid.uuid4().hex  # or Dask would share, and so cancel, another solve's equal task

    def __call__(self, x: Vector) -> Reply:
        if time.time() >= self.deadline:
            return None
        values: list[Any] = []
        try:
            for function, args in self._calls:
                values.append(_detached(function(x.copy(), *args)))
        except StopIteration:  # which a map would take for the end of its input
            pass
        return values

    def cancel(self) -> None:
        """This reaches threads, and the copies that have yet to be sent."""
        self.deadline = -math.inf


def _detached(value: Any) -> Any:
    """A function may reuse what it returned. A sparse value is still unchecked, so SciPy must not copy it."""
    if sparse.issparse(value):
        return copy.deepcopy(value)
    return value.copy() if hasattr(value, "copy") else value


class Batch:
    """`replies` is by the number of the point. `n_cut_short` counts calls that began and gave no reply.

    `stopped_by` is the place among the task's functions of one that raised StopIteration.
    """

    def __init__(self, task: Task, n_functions: int, points: list[Vector], deadline: float) -> None:
        self.task = task
        self.points = points
        self.replies: dict[int, list[Any]] = {}
        self.n_cut_short = 0
        self.stopped_by: int | None = None
        self._n_functions = n_functions
        self._deadline = deadline

    def record(self, number: int, reply: Reply) -> None:
        if reply is None:
            return
        self.replies[number] = reply
        if len(reply) < self._n_functions and self.stopped_by is None:
            self.stopped_by = len(reply)
            self._deadline = min(self._deadline, time.perf_counter())
            self.task.cancel()

    def n_calls(self, place: int) -> int:
        """How often the task's function in this place is known to have been called."""
        answered = sum(len(reply) >= place for reply in self.replies.values())
        return answered + (self.n_cut_short if place == 0 else 0)

    @property
    def is_closed(self) -> bool:
        """Whether no more calls should begin."""
        return time.perf_counter() >= self._deadline

    @property
    def is_overdue(self) -> bool:
        """Whether calls under way should no longer be waited for."""
        return time.perf_counter() >= self._deadline + GRACE
