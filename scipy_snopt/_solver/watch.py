"""Whether an attempt is getting anywhere, as its lines of the log show it."""

import math

from scipy_snopt._model.records import MajorRecord

_NEARLY_FEASIBLE = 1e-4  # a violation with which the objective's value means something
_CLEAR_FALL = 1e-3  # of the objective


class Watch:
    """`idle` counts the last major iterations that have set no record.

    A record is half the least error so far, half the least violation while no point has been feasible, or a
    clearly lower objective at a nearly feasible point.
    """

    def __init__(self, history: list[MajorRecord], sense: float, first: int) -> None:
        self._history = history
        self._sense = sense
        self._error = self._violation = self._objective = math.inf
        self._seen = first
        self.idle = 0

    def skip(self) -> None:
        """The lines since the last look are another attempt's."""
        self._seen = len(self._history)

    def look(self) -> None:
        for record in self._history[self._seen :]:
            self.idle = 0 if self._sets_a_record(record) else self.idle + 1
        self.skip()

    def _sets_a_record(self, record: MajorRecord) -> bool:
        violation = 0.0 if record["feasible"] else record["violation"]
        error = max(violation, record["optimality"])
        objective = self._sense * record["objective"]
        is_closer = violation < 0.5 * self._violation
        is_better = error < 0.5 * self._error
        is_lower = (
            violation <= _NEARLY_FEASIBLE and objective + _CLEAR_FALL * abs(objective) < self._objective
        )
        if is_closer:
            self._violation = violation
        if is_better:
            self._error = error
        if is_lower:
            self._objective = objective
        return is_closer or is_better or is_lower
