"""Why a solve ended: the manual's INFO codes, each with its EXIT code, message and advice."""

from enum import IntEnum

_GO_ON = "If the log shows progress, raise {} and go on with warm_start=result."
_CHECK_ROWS = "Relax one of the limits that conflict, or correct a row among them."
_STOPPED = "The result holds the last accepted point; warm_start=result goes on from it."
_NO_WORK_ARRAYS = "There are no work arrays to size here, so no solve ends this way."


class Exit(IntEnum):
    """A family of inform codes, numbered as on the EXIT line of the log."""

    message: str

    def __new__(cls, code: int, message: str = "") -> "Exit":
        member = int.__new__(cls, code)
        member._value_ = code
        member.message = message
        return member

    def __repr__(self) -> str:
        return str(self.value)

    FINISHED = 0, "finished successfully"
    INFEASIBLE = 10, "the problem appears to be infeasible"
    UNBOUNDED = 20, "the problem appears to be unbounded"
    LIMIT = 30, "resource limit error"
    NUMERICAL = 40, "terminated after numerical difficulties"
    WRONG_FUNCTIONS = 50, "error in the user-supplied functions"
    UNDEFINED = 60, "undefined user-supplied functions"
    STOPPED = 70, "user requested termination"
    STORAGE = 80, "insufficient storage allocated"
    INPUT = 90, "input arguments out of range"
    FILE_READ = 100, "finished successfully"
    MPS = 110, "errors while processing MPS data"
    STRUCTURE = 120, "errors while estimating Jacobian structure"
    SPECS = 130, "errors while reading OPTIONS file"
    SYSTEM = 140, "system error"


class Inform(IntEnum):
    """The reason that a solve ended, numbered as on the INFO line of the log.

    Attributes
    ----------
    message : str
        The text of the INFO line.
    advice : str
        What to try next.
    exit : int
        The EXIT code, which is the INFO code with 0 for its last digit.
    exit_message : str
        The text of the EXIT line.

    Examples
    --------
    >>> Inform(32).exit, Inform(32).message
    (30, 'major iteration limit reached')
    """

    message: str
    advice: str
    exit: Exit

    def __new__(cls, code: int, message: str = "", advice: str = "") -> "Inform":
        member = int.__new__(cls, code)
        member._value_ = code
        member.message = message
        member.advice = advice
        member.exit = Exit(code - code % 10)
        return member

    @property
    def exit_message(self) -> str:
        return self.exit.message

    OPTIMAL = (
        1,
        "optimality conditions satisfied",
        "The point is a local solution. Unless the problem is convex, another start may find a better one.",
    )
    FEASIBLE = (
        2,
        "feasible point found",
        "Feasible point was set, so the objective was ignored.",
    )
    INACCURATE = (
        3,
        "requested accuracy could not be achieved",
        "The point is feasible and within a factor of 100 of the Major optimality tolerance. "
        "Supply exact derivatives, or raise that tolerance.",
    )
    INFEASIBLE_LINEAR_CONSTRAINTS = 11, "infeasible linear constraints", _CHECK_ROWS
    INFEASIBLE_LINEAR_EQUALITIES = 12, "infeasible linear equalities", _CHECK_ROWS
    NONLINEAR_INFEASIBILITIES_MINIMIZED = (
        13,
        "nonlinear infeasibilities minimized",
        "No nearby point violates the nonlinear rows less. Relax a limit, or start somewhere else.",
    )
    INFEASIBILITIES_MINIMIZED = 14, "infeasibilities minimized", _CHECK_ROWS
    UNBOUNDED = (
        21,
        "unbounded objective",
        "Look for a missing bound or constraint on the variables that grew, and check the objective's sign.",
    )
    VIOLATION_LIMIT = (
        22,
        "constraint violation limit reached",
        "The objective falls without end just outside the feasible region. "
        "Bound the variables, or lower the Violation limit.",
    )
    ITERATION_LIMIT = 31, "iteration limit reached", _GO_ON.format("the Iterations limit")
    MAJOR_ITERATION_LIMIT = (
        32,
        "major iteration limit reached",
        _GO_ON.format("the Major iterations limit (maxiter)"),
    )
    SUPERBASICS_LIMIT = (
        33,
        "the superbasics limit is too small",
        "The problem has more degrees of freedom than the Superbasics limit. Raise it, or leave it unset.",
    )
    TIME_LIMIT = 34, "time limit reached", _GO_ON.format("the Time limit")
    EVALUATION_LIMIT = 35, "evaluation limit reached", _GO_ON.format("the Evaluations limit (maxfev)")
    CANNOT_IMPROVE = (
        41,
        "current point cannot be improved",
        "Check the derivatives with Verify level 3. If the functions are noisy, compute them more "
        "accurately; if they jump, or have kinks in a large model, smooth them.",
    )
    SINGULAR_BASIS = (
        42,
        "singular basis",
        "Rescale the rows and variables, or try LU rook pivoting with an LU factor tolerance of 2.",
    )
    CONSTRAINTS_NOT_SATISFIED = (
        43,
        "cannot satisfy the general constraints",
        "The basis is too ill-conditioned to solve with. Try another Scale option, "
        "or an LU factor tolerance of 2.",
    )
    ILL_CONDITIONED = (
        44,
        "ill-conditioned null-space basis",
        "Some active rows are nearly dependent. Remove redundant rows, or rescale the variables.",
    )
    WRONG_OBJECTIVE_DERIVATIVES = (
        51,
        "incorrect objective derivatives",
        "Correct the gradient. If it is surely right, Verify level 0 lets the solve go on.",
    )
    WRONG_CONSTRAINT_DERIVATIVES = (
        52,
        "incorrect constraint derivatives",
        "Correct the Jacobian. If it is surely right, Verify level 0 lets the solve go on.",
    )
    INDEFINITE = (
        53,
        "the QP Hessian is indefinite",
        "An indefinite Hessian is shifted or replaced here, so no solve ends this way.",
    )
    UNDEFINED_AT_FIRST_FEASIBLE_POINT = (
        61,
        "undefined function at the first feasible point",
        "A function gave NaN or infinity where the bounds and linear rows were first satisfied. "
        "Start from a point that satisfies them, or tighten them to the functions' domain.",
    )
    UNDEFINED_AT_INITIAL_POINT = (
        62,
        "undefined function at the initial point",
        "A function or derivative gave NaN or infinity at x0. Start inside the functions' domain.",
    )
    UNDEFINED_REGION = (
        63,
        "unable to proceed into undefined region",
        "Even the shortest step gave NaN or infinity. Add bounds or linear rows that keep x in the domain.",
    )
    STOPPED_IN_FUNCTION = 71, "terminated during function evaluation", _STOPPED
    STOPPED_IN_CONSTRAINTS = 72, "terminated during constraint evaluation", _STOPPED
    STOPPED_IN_OBJECTIVE = 73, "terminated during objective evaluation", _STOPPED
    STOPPED_BY_CALLBACK = 74, "terminated from monitor routine", _STOPPED
    INTERRUPTED = 75, "interrupted by an exception", _STOPPED
    WORK_ARRAYS_TOO_SHORT = 81, "work arrays must have at least 500 elements", _NO_WORK_ARRAYS
    NO_CHARACTER_STORAGE = 82, "not enough character storage", _NO_WORK_ARRAYS
    NO_INTEGER_STORAGE = 83, "not enough integer storage", _NO_WORK_ARRAYS
    NO_MEMORY = (
        84,
        "not enough real storage",
        "Give sparse Jacobians, choose Hessian limited memory, or raise the Memory limit.",
    )
    INVALID_INPUT = 91, "invalid input argument", "Bad input raises an error here, so no solve ends this way."
    SPECS_READ = 101, "OPTIONS file read", "The PRINT file lists the options in force."
    MPS_TOO_LARGE = (
        112,
        "the MPS file is past a size limit",
        "The error names the limit. Check that the file is the one intended.",
    )
    MALFORMED_MPS = 113, "the MPS file is malformed", "Correct the line that the error names."
    JACOBIAN_STRUCTURE_NOT_FOUND = (
        121,
        "cannot find the Jacobian's structure",
        "Give the sparsity pattern or the Jacobian itself, or set Detect sparsity No.",
    )
    BAD_SPECS = 131, "the SPECS file is malformed", "Correct the line that the error names."
    WRONG_BASIS_SIZE = (
        141,
        "wrong number of basic variables",
        "A basis of the wrong size is repaired here, so no solve ends this way.",
    )


SUCCESSES = (Inform.OPTIMAL, Inform.FEASIBLE)
OF_THE_LINEAR_ROWS = (
    Inform.INFEASIBLE_LINEAR_CONSTRAINTS,
    Inform.INFEASIBLE_LINEAR_EQUALITIES,
)


class Interruption(Exception):
    """Ends a solve from deep within it. The driver catches it, and returns the best point so far."""

    def __init__(self, inform: Inform) -> None:
        self.inform = inform
