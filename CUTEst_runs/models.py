"""A test problem in one form, whatever its source, and the meters on a solve of it."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scipy_snopt import SparseNP


@dataclass
class Model:
    """`rows` and `jacobian` are the nonlinear rows'. The row limits are theirs and then those of `matrix`.

    `row_hessian(x, v)` is the Hessian of `v @ rows(x)`. Every matrix is a CSR array.
    """

    x0: Any
    lower: Any
    upper: Any
    row_lower: Any
    row_upper: Any
    matrix: Any
    objective: Callable[[Any], float]
    gradient: Callable[[Any], Any]
    hessian: Callable[[Any], Any]
    rows: Callable[[Any], Any]
    jacobian: Callable[[Any], Any]
    row_hessian: Callable[[Any, Any], Any]
    program: SparseNP | None = None  # of a linear or quadratic file, which snopt takes whole

    @property
    def n_nonlinear_rows(self) -> int:
        return len(self.row_lower) - self.matrix.shape[0]


class Meter:
    """Counts the points at which a solver evaluates anything, and the processor time of all threads there."""

    def __init__(self) -> None:
        self.points = 0
        self.seconds = 0.0
        self._last = b""

    def watch(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def watched(x: Any, *rest: Any) -> Any:
            started = time.process_time()
            self.points += x.tobytes() != self._last
            self._last = x.tobytes()
            value = function(x, *rest)
            self.seconds += time.process_time() - started
            return value

        return watched


def peak_megabytes() -> float:
    """Of this process. getrusage would give the peak of the process that started it, if that was higher."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
