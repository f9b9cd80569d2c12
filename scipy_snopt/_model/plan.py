"""Which methods a solve uses. They are chosen here, once, from the problem and five options.

Those are Hessian, QPSolver, LP method, Scale option and Interior start. No limit or tolerance has a say,
except that a dense Hessian must fit in memory.
"""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.memory import fits_in_memory
from scipy_snopt._model.methods import BFGS, REDUCED_HESSIAN, Method
from scipy_snopt._model.option_table import DECLARATIONS
from scipy_snopt._model.settings import Settings

# Past this many variables, dense matrices of that order cost more than sparse factors do.
DENSE_UP_TO = 250

_HESSIANS = {
    "full memory": Method.FULL_MEMORY,
    "limited memory": Method.LIMITED_MEMORY,
    "structured": Method.STRUCTURED,
    "exact": Method.EXACT,
}
_QP_METHODS = {"cholesky": Method.CHOLESKY, "qn": Method.QUASI_NEWTON, "cg": Method.CG, "kkt": Method.KKT}


class Scaling(Enum):
    """The values of Scale option."""

    NONE = 0
    LINEAR = 1
    ALL = 2


class Plan(NamedTuple):
    """`hessian` is None for an LP or a convex QP, which needs no major iterations.

    qp_method
        Solves that LP or QP, or else the subproblems.
    bfgs, convex_method
        What stands by: the Hessian that replaces a sparse one that has failed, and the method for the
        convex QPs that follow. That method also finds the first point on the linear rows.
    starts_inside
        Whether the interior method takes the first iterations of a cold start.
    """

    hessian: Method | None
    qp_method: Method
    scaling: Scaling
    bfgs: Method
    convex_method: Method
    starts_inside: bool = False

    def __str__(self) -> str:
        methods = [self.qp_method] if self.hessian is None else [Method.SQP, self.hessian, self.qp_method]
        if self.starts_inside:
            methods.insert(0, Method.INTERIOR)
        return ", ".join([*(method.label for method in methods), f"scale option {self.scaling.value}"])


def make_plan(problem: Problem, settings: Settings, is_direct: bool) -> Plan:
    """`is_direct` says that the problem is an LP or a convex QP."""
    scaling = Scaling(settings.scale_option)
    bfgs = _choose_bfgs(problem, settings)
    by_size = Method.KKT if problem.n > DENSE_UP_TO else Method.CHOLESKY
    convex_method = _QP_METHODS.get(settings.qpsolver, by_size)
    if problem.is_linear:
        simplex = Method.PRIMAL_SIMPLEX if settings.lp_method == "primal" else Method.DUAL_SIMPLEX
        return Plan(None, simplex, scaling, bfgs, convex_method)
    if is_direct:
        return Plan(None, convex_method, scaling, bfgs, convex_method)
    hessian = _choose_hessian(problem, settings, bfgs)
    # The sparse Hessians may be indefinite, and only the KKT methods can take that.
    qp_method = convex_method if hessian in (*BFGS, Method.GAUSS_NEWTON) else Method.KKT
    is_large = problem.n > DENSE_UP_TO and (hessian is not Method.GAUSS_NEWTON or bool(problem.blocks))
    is_wanted = is_large if settings.interior_start == "auto" else settings.interior_start == "yes"
    return Plan(hessian, qp_method, scaling, bfgs, convex_method, is_wanted and hessian not in BFGS)


def _choose_bfgs(problem: Problem, settings: Settings) -> Method:
    if _HESSIANS.get(settings.hessian) in BFGS:
        return _HESSIANS[settings.hessian]
    order = len(problem.nonlinear)
    if order <= DENSE_UP_TO and fits_in_memory(8.0 * order**2, settings.memory_limit):
        return Method.FULL_MEMORY
    return Method.LIMITED_MEMORY


def _choose_hessian(problem: Problem, settings: Settings, bfgs: Method) -> Method:
    lacking = [function.name for function in problem.differentiated if not function.has_hessian]
    if problem.lagrangian_hessian is not None:
        lacking = []
    if settings.hessian == "exact" and lacking:
        raise ValueError(f"The option Hessian is exact, but no Hessian is given for {lacking[0]}.")
    if settings.hessian != "auto":
        return _HESSIANS[settings.hessian]
    if problem.sense and problem.squares is not None:
        return Method.GAUSS_NEWTON
    if _QP_METHODS.get(settings.qpsolver) in REDUCED_HESSIAN:
        return bfgs
    if problem.sense and not lacking:
        return Method.EXACT
    return Method.STRUCTURED if len(problem.nonlinear) > DENSE_UP_TO else bfgs


def unread_options(plan: Plan, problem: Problem, settings: Settings) -> Iterator[str]:
    """A warning for each option that differs from its default, and that no method of the plan reads."""
    chosen = [DECLARATIONS[name] for name in settings.departures() if DECLARATIONS[name].read_by]
    if not chosen:
        return
    in_use = _methods_in_use(plan, problem, settings)
    for declared in chosen:
        if declared.name == "qpsolver" and plan.hessian is not None:
            if _QP_METHODS[settings.qpsolver] is not plan.qp_method:
                yield (
                    f"QPSolver is not read by this solve ({plan}), whose Hessian may be indefinite. "
                    "It acts when hessian is 'full memory' or 'limited memory'."
                )
        elif in_use.isdisjoint(declared.read_by):
            conditions = ", or when ".join(method.condition for method in _most_direct(declared.read_by))
            yield f"{declared.phrase} is not read by this solve ({plan}). It acts when {conditions}."


def _methods_in_use(plan: Plan, problem: Problem, settings: Settings) -> set[Method]:
    is_sqp = plan.hessian is not None
    is_fit = problem.squares is not None
    conditions = {
        plan.qp_method: True,
        Method.SQP: is_sqp,
        Method.LINE_SEARCH: is_sqp,
        Method.DIRECT: not is_sqp,
        Method.DIFFERENCES: is_sqp
        and (problem.lacks_a_derivative or is_fit or settings.derivative_level < 3),
        Method.PROXIMAL_POINT: is_sqp and problem.n_linear_rows > 0,
        Method.ELASTIC: bool(problem.blocks),
        Method.SCALING: plan.scaling is not Scaling.NONE,
    }
    if plan.hessian is not None:
        conditions[plan.hessian] = True
    return {method for method, is_used in conditions.items() if is_used}


def _most_direct(readers: tuple[Method, ...]) -> list[Method]:
    """Cholesky speaks for its variants, so that a warning stays short."""
    variants = REDUCED_HESSIAN[1:] if Method.CHOLESKY in readers else ()
    return [method for method in readers if method not in variants]
