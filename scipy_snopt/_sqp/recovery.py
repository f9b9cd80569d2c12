"""What is tried when the major iterations get nowhere. Each trouble has its remedies, the cheapest first.

A remedy returns whether it changed anything, and declines once it has been tried to no avail.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from scipy_snopt._model.events import Event, Mark
from scipy_snopt._sqp.workspace import Workspace

_TIGHTENING = 1e-3  # as much again as the QP's usual margin
_RESETS = 3  # while the objective stands still
_STANDING_STILL = 1e-6  # of the objective
_JUMPS = 3
_FIRST_JUMP = 0.2  # of each variable's size: far enough to leave a saddle, and near enough to keep the start
_JUMP_GROWTH = 3.0
_ABOVE_NOISE = 10.0  # a violation that is this many times the noise is real


class Remedy(NamedTuple):
    """`event` is logged when `apply` succeeds; None if the part that it calls does the logging."""

    event: Event | None
    apply: Callable[[Workspace], bool]

    def attempt(self, work: Workspace) -> bool:
        if not self.apply(work):
            return False
        if self.event is not None:
            work.monitor.observer.event(self.event)
        return True


def try_first(work: Workspace, remedies: Sequence[Remedy]) -> bool:
    """Apply the first remedy that is willing."""
    return any(remedy.attempt(work) for remedy in remedies)


def is_plainly_infeasible(work: Workspace) -> bool:
    noise = np.max(work.evaluator.noise[1:], initial=0.0)
    return not work.convergence.feasible and work.convergence.violation > _ABOVE_NOISE * noise


def _tighten_qp(work: Workspace) -> bool:
    if work.progress.tightening != 1.0:
        return False
    work.progress.tightening = _TIGHTENING
    return True


def _fit_differences(work: Workspace) -> bool:
    """The noise is worth measuring even where all derivatives are given, since the search allows for it."""
    work.progress.refined_at = work.journal.major
    return work.evaluator.refine(work.point)


def _fit_differences_once(work: Workspace) -> bool:
    if work.progress.refined_at == work.journal.major or work.search.met_undefined:
        return False
    return _fit_differences(work)


def _extend_patterns(work: Workspace) -> bool:
    return work.evaluator.extend_patterns(work.point)


def _adopt_bfgs(work: Workspace) -> bool:
    if work.model.is_quasi_newton:
        return False
    work.adopt_model(work.plan.bfgs)
    return True


def _reset_hessian(work: Workspace) -> bool:
    """Forget the Hessian and the penalties. A sparse model with nothing to forget gives way to BFGS."""
    progress = work.progress
    objective = work.point.objective
    if abs(objective - progress.objective_at_reset) > _STANDING_STILL * abs(objective):
        progress.resets = 0
    if progress.resets >= _RESETS:
        return False
    if not (work.model.reset(work.point, work.first_diagonal()) or ADOPT_BFGS.attempt(work)):
        return False
    progress.resets += 1
    progress.objective_at_reset = objective
    work.search.reach = math.inf
    work.merit.clear()
    work.journal.marks.append(Mark.RESET)
    return True


def _raise_elastic_weight(work: Workspace) -> bool:
    """That cannot help if the elastic QP already meets its rows."""
    may_help = not work.qp.elastic_weight or work.elastic.is_violated
    return may_help and work.elastic.raise_weight()


def _jump(work: Workspace) -> bool:
    """Begin anew, each time farther from the best point so far.

    The violation is also stationary at a saddle point, or where the rows' gradients vanish.
    """
    progress = work.progress
    while progress.jumps < _JUMPS and work.journal.major < work.settings.major_iterations_limit:
        length = _FIRST_JUMP * _JUMP_GROWTH**progress.jumps
        progress.jumps += 1
        x = np.array(work.incumbent.point.x)
        x += length * (1.0 + np.abs(x)) * np.random.default_rng(progress.jumps).uniform(-1.0, 1.0, len(x))
        if work.linear_start.project(x) is not None:
            continue
        point = work.evaluator.at(x)
        if point is not work.point and work.evaluator.differentiate(point):
            work.start_afresh(point)
            return True
    return False


TIGHTEN_QP = Remedy(Event.QP_TIGHTENED, _tighten_qp)
FIT_DIFFERENCES = Remedy(Event.DIFFERENCES_FITTED, _fit_differences)
FIT_DIFFERENCES_ONCE = Remedy(Event.DIFFERENCES_FITTED, _fit_differences_once)
EXTEND_PATTERNS = Remedy(Event.PATTERN_EXTENDED, _extend_patterns)
ADOPT_BFGS = Remedy(Event.BFGS_ADOPTED, _adopt_bfgs)
RESET_HESSIAN = Remedy(Event.HESSIAN_RESET, _reset_hessian)
RAISE_ELASTIC_WEIGHT = Remedy(None, _raise_elastic_weight)
JUMP = Remedy(Event.JUMPED, _jump)

AFTER_A_CRAWL = (RESET_HESSIAN,)
# A stall gets these in turn. Once the step is as sharp as it can be, the point may pass for a solution.
TO_SHARPEN_THE_STEP = (TIGHTEN_QP, FIT_DIFFERENCES_ONCE)
AFTER_A_STALL = (EXTEND_PATTERNS, RESET_HESSIAN)
WHILE_INFEASIBLE = (RAISE_ELASTIC_WEIGHT, JUMP)
