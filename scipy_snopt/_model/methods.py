"""The methods from which a plan is made. Each option's declaration names those that read it."""

from enum import Enum


class Method(Enum):
    """`label` names a method in the log and the docs, and `condition` says what brings it into a plan."""

    SQP = "SQP", "the problem has nonlinear functions or is not convex"
    LINE_SEARCH = "line search", "the problem has nonlinear functions or is not convex"
    DIRECT = "LPs and convex QPs", "the problem is an LP or a convex QP"
    DIFFERENCES = "differences", "a first derivative is missing"
    PROXIMAL_POINT = "proximal point", "a nonlinear problem has linear rows"
    ELASTIC = "elastic mode", "the problem has nonlinear rows"
    INTERIOR = "interior method", "a large problem has the exact or the structured Hessian"
    SCALING = "scaling", "scale_option is 1 or 2"

    FULL_MEMORY = "full-memory BFGS", "hessian='full memory' on a nonlinear problem"
    LIMITED_MEMORY = "limited-memory BFGS", "hessian='limited memory' on a nonlinear problem"
    STRUCTURED = "structured Hessian", "hessian='structured' on a nonlinear problem"
    EXACT = "exact Hessian", "second derivatives are given"
    GAUSS_NEWTON = "Gauss-Newton Hessian", "the problem is a fit"

    CHOLESKY = "Cholesky QP solver", "qpsolver='cholesky' with a BFGS Hessian or a convex QP"
    QUASI_NEWTON = "quasi-Newton QP solver", "qpsolver='qn' with a BFGS Hessian or a convex QP"
    CG = "CG QP solver", "qpsolver='cg' with a BFGS Hessian or a convex QP"
    KKT = "KKT QP solver", "qpsolver='kkt'"
    DUAL_SIMPLEX = "dual simplex", "lp_method='dual' on an LP"
    PRIMAL_SIMPLEX = "primal simplex", "lp_method='primal' on an LP"

    def __init__(self, label: str, condition: str) -> None:
        self.label = label
        self.condition = condition


BFGS = (Method.FULL_MEMORY, Method.LIMITED_MEMORY)
REDUCED_HESSIAN = (Method.CHOLESKY, Method.QUASI_NEWTON, Method.CG)
ACTIVE_SET = (*REDUCED_HESSIAN, Method.PRIMAL_SIMPLEX)
WITH_BASIS = (*ACTIVE_SET, Method.DUAL_SIMPLEX)
SIMPLEX = (Method.DUAL_SIMPLEX, Method.PRIMAL_SIMPLEX)
