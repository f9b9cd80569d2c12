"""What follows each way in which a method can stop. This table is the whole course of a nonlinear solve.

The entries of a row are tried in turn. One declines with None, ends the solve with an `Inform`, or acts and
gives the next `Stop`. The last entry of a row never declines.
"""

from collections.abc import Callable

from scipy_snopt._iterates.stops import Stop
from scipy_snopt._model.inform import Inform
from scipy_snopt._solver.remedies import Remedies as R

Response = Callable[[R], Stop | Inform | None]

_IF_INFEASIBLE = (R.raise_elastic_weight, R.jump)
_LAST = (R.review_units_when_stuck, R.give_up)

SCHEDULE: dict[Stop, tuple[Response, ...]] = {
    Stop.CHANGED: (R.run_sqp,),
    Stop.SETTLED: (
        R.refine_coarse_differences,
        R.extend_patterns,
        R.blame_a_gross_error,
        R.certify,
        R.sharpen_jacobian,
        R.follow_kink,
        R.end_after_refusals,
        R.take_step,
    ),
    Stop.ON_A_KINK: (R.certify, R.leave_kink),
    Stop.CERTIFIED: (R.succeed,),
    Stop.LIMIT: (R.certify_in_place, R.end_at_limit),
    Stop.RAN_OFF: (R.end_unbounded, R.jump, R.end_at_violation_limit),
    Stop.COARSE: (R.refine_coarse_differences, R.take_step),
    Stop.DISCREDITED: (R.adopt_bfgs, R.run_sqp),
    Stop.TINY_STEP: (R.extend_patterns, R.run_sqp),
    Stop.LONG: (R.review_units, R.take_step),
    Stop.SLOWED: (R.look_into_slowness, R.refine_coarse_differences, R.reset_after_a_crawl, R.take_step),
    Stop.STALLED: (
        R.refine_coarse_differences,
        R.extend_patterns,
        R.blame_a_gross_error,
        R.certify,
        R.sharpen_jacobian,
        R.follow_kink,
        R.blame_a_derivative,
        R.tighten_qp,
        R.refine_differences,
        R.reset_hessian,
        *_IF_INFEASIBLE,
        *_LAST,
    ),
    Stop.LEAST_VIOLATION: (*_IF_INFEASIBLE, *_LAST),
    Stop.QP_FAILED: (R.end_as_the_qp_did, R.do_without_factors, R.certify, R.reset_hessian, R.jump, *_LAST),
    Stop.JAMMED: (R.try_sqp_from_the_start, R.relax_rows, R.leave_the_interior),
    Stop.TRIAL_FAILED: (R.relax_rows, R.leave_the_interior),
    Stop.SPENT: (R.leave_the_interior,),
}


def follow(remedies: R) -> Inform:
    outcome: Stop | Inform = remedies.begin()
    while isinstance(outcome, Stop):
        remedies.stop = outcome
        outcome = _respond(remedies, SCHEDULE[outcome])
    return outcome


def _respond(remedies: R, responses: tuple[Response, ...]) -> Stop | Inform:
    for response in responses:
        if (outcome := response(remedies)) is not None:
            return outcome
    raise AssertionError(f"Every response to {remedies.stop} has declined.")
