"""Every option, declared once. Validation, parsing, the PRINT file's listing and the docs derive from this.

A default with a `rule` is the value for a small nonlinear problem; `Settings` applies the rule.
"""

import math
from typing import Any

from scipy_snopt._model.methods import ACTIVE_SET, BFGS, REDUCED_HESSIAN, SIMPLEX, WITH_BASIS, Method
from scipy_snopt._model.option_declaration import Group, no_effect, not_provided, option
from scipy_snopt._model.option_kinds import (
    UNLIMITED,
    YES_NO,
    Choice,
    Destination,
    ElasticMode,
    Flag,
    Integer,
    Lengths,
    Path,
    Real,
    Start,
    Workers,
)

_EPSILON = 2.0**-52
_COUNT = Integer(0)
_POSITIVE_COUNT = Integer(1)
_UNIT = Integer(-UNLIMITED)
_POSITIVE = Real()
_NONNEGATIVE = Real(ends="[)")
_LIMIT = Real(ends="(]")
_FRACTION = Real(0, 1)
_AT_LEAST_ONE = Real(1, ends="[)")
_SQP = (Method.SQP,)
_LINE_SEARCH = (Method.LINE_SEARCH,)
_DIFFERENCES = (Method.DIFFERENCES,)
_ELASTIC = (Method.ELASTIC,)
_YES_NO_WORDS = {spelling: "yes" if value else "no" for spelling, value in YES_NO.items()}


class _Files(Group, title="Files"):
    specs: Any = option(None, Path(), "A SPECS file, whose first block is read. Other keys override it.")
    print_file: Any = option(
        None, Destination(), "Where the full report goes. A Fortran unit has no effect.", "Print filename"
    )
    summary_file: Any = option(
        None, Destination(), "Where the brief report goes. A Fortran unit has no effect.", "Summary filename"
    )
    print_unit: int | None = option(
        None, _UNIT, "pyOptSparse's: 0 for no full report, 6 for one on standard output.", phrase="iPrint"
    )
    isumm: int | None = option(None, _UNIT, "The same for the brief report.", phrase="iSumm")
    warm_start: Any = option(
        None, Start(), "Reuse the point, basis, multipliers, scales and Hessian of a solve.", alone="start"
    )
    starts: int = option(1, _POSITIVE_COUNT, "Solve from this many points, yours first, and return the best.")
    seed: int = option(0, _COUNT, "Chooses the further starts.")
    checkpoint_file: Any = option(None, Path(), "Where the state is saved, during the solve and at its end.")
    save_frequency: int = option(
        100, _POSITIVE_COUNT, "Save a checkpoint after this many iterations, major or minor."
    )
    save_interval: float = option(
        60.0, Real(ends="[]"), "Also save one after any iteration that ends this many seconds after the last."
    )


class _Printing(Group, title="Printing"):
    major_print_level: int = option(
        1,
        Integer(0, 111111),
        "Digits JFDXbs: Jacobian, row values, multipliers, variables, basis statistics, one line a major.",
    )
    minor_print_level: int = option(
        1, _COUNT, "1 logs minor iterations, and 10 adds each refactorization.", "Print level"
    )
    print_frequency: int = option(
        100,
        _COUNT,
        "Minor iterations between lines of the PRINT file; 0 for no lines.",
        "Log frequency",
        "Minor print frequency",
    )
    summary_frequency: int = option(100, _COUNT, "The same for the SUMMARY file.")
    solution: str = option(
        "yes",
        Choice(
            (
                "yes",
                "no",
                "if optimal",
                "if infeasible",
                "if unbounded",
                "if optimal infeasible or unbounded",
            ),
            _YES_NO_WORDS,
        ),
        "When the PRINT file gets the ROWS and COLUMNS sections.",
    )
    suppress_options_listing: bool = option(
        False, Flag(), "Leave the list of options out of the PRINT file.", "Suppress parameters"
    )
    system_information: bool = option(False, Flag(), "Note each change of method in the PRINT file.")
    timing_level: int = option(3, _COUNT, "0 leaves the times out of the reports.")


class _Problem(Group, title="Problem"):
    problem_type: str = option(
        "minimize",
        Choice(("minimize", "maximize", "feasible point")),
        "What to do with the objective. Feasible point ignores it.",
        keywords={
            "Minimize": "minimize",
            "Maximize": "maximize",
            "Feasible point": "feasible point",
            "Feasibility point": "feasible point",
        },
    )
    infinite_bound_size: float = option(
        1e20, Real(-math.inf, ends="(]"), "A limit this large is no limit. Zero or less means the default."
    )


class _Convergence(Group, title="Convergence"):
    major_feasibility_tolerance: float = option(
        1e-6,
        _POSITIVE,
        "The part of itself by which a variable may still have to move, to meet the nonlinear rows. "
        "Any value but the default is also a limit on the log's Feasible, which is SNOPT's measure.",
        read_by=_SQP,
    )
    major_optimality_tolerance: float = option(
        1e-6,
        _POSITIVE,
        "The part of the objective that may be left to gain. "
        "Any value but the default is also a limit on the log's Optimal, which is SNOPT's measure.",
        read_by=_SQP,
    )
    minor_feasibility_tolerance: float = option(
        1e-6,
        _POSITIVE,
        "The violation allowed in bounds and linear rows. A row whose terms are small is allowed less.",
        "Feasibility tolerance",
        "primal_feasibility_tolerance",
    )
    minor_optimality_tolerance: float = option(
        1e-6,
        _POSITIVE,
        "The reduced gradient allowed at the solution of an LP or QP, relative to its terms.",
        "dual_feasibility_tolerance",
        read_by=(Method.DIRECT,),
    )
    optimality_tolerance: float | None = option(
        None, _POSITIVE, "Stands for the major and the minor optimality tolerance, where they are not set."
    )


class _Limits(Group, title="Limits"):
    major_iterations_limit: int = option(
        1000,
        Integer(0, truncates=True),
        "Major iterations allowed (inform 32). On an LP or a convex QP, it stands for the Iterations limit.",
        "maxiter",
        rule="max(1000, m)",
    )
    iterations_limit: int = option(
        100000,
        _COUNT,
        "Minor iterations allowed in all (inform 31).",
        rule="max(100000, 20(m + n))",
        departure="max(10000, 20m), which stops solves that are going well.",
    )
    minor_iterations_limit: int = option(
        500,
        _COUNT,
        "After this many, a feasible QP goes on only with the variables that have moved (code t).",
        read_by=REDUCED_HESSIAN,
    )
    superbasics_limit: int = option(
        UNLIMITED,
        _POSITIVE_COUNT,
        "Superbasic variables allowed (inform 33).",
        rule="n1 + 1",
        read_by=REDUCED_HESSIAN,
    )
    new_superbasics_limit: int = option(
        99,
        _COUNT,
        "The same as the Minor iterations limit, for superbasics added by one QP (code T).",
        read_by=REDUCED_HESSIAN,
    )
    time_limit: float = option(0.0, Real(ends="[]"), "Seconds allowed (inform 34); 0 for no limit.")
    evaluations_limit: int = option(
        0,
        _COUNT,
        "Calls of the objective allowed (inform 35); 0 for no limit.",
        "maxfev",
        "maxfun",
        read_by=_SQP,
    )
    memory_limit: float = option(
        0.0, _NONNEGATIVE, "Megabytes allowed for large arrays; 0 for half of what the machine has."
    )
    unbounded_objective_value: float = option(
        1e15, _LIMIT, "An objective this large is unbounded (inform 21).", read_by=_SQP
    )
    unbounded_step_size: float = option(
        1e18, _LIMIT, "A step this long is unbounded (inform 21).", read_by=(Method.SQP, *REDUCED_HESSIAN)
    )


class _Derivatives(Group, title="Derivatives", read_by=_SQP):
    derivative_level: int = option(
        3,
        Integer(0, 3),
        "Which derivatives are complete: 1 the gradient, 2 the Jacobian, 3 both. In the others, "
        "NaN marks an entry to estimate.",
    )
    derivative_option: int | None = option(
        None, Integer(0, 1), "0 stands for Derivative level 0, and 1 for level 3, where that is not set."
    )
    derivatives: str = option(
        "given",
        Choice(("given", "jax")),
        "With jax, JAX supplies each first and second derivative that is not given.",
    )
    verify_level: int = option(
        0,
        Integer(-1, 3),
        "-1 no check; 0 a cheap one, of derivatives that you wrote, which only warns; "
        "each entry of 1 the gradient, 2 the Jacobian, 3 both.",
    )
    start_objective_check_at_column: int = option(1, _COUNT, "The first gradient entry checked, from 1.")
    stop_objective_check_at_column: int = option(UNLIMITED, _COUNT, "The last one.", rule="n")
    start_constraint_check_at_column: int = option(1, _COUNT, "The first Jacobian column checked, from 1.")
    stop_constraint_check_at_column: int = option(UNLIMITED, _COUNT, "The last one.", rule="n")
    function_precision: float = option(_EPSILON**0.8, _FRACTION, "The relative accuracy of function values.")
    difference_interval: float = option(
        _EPSILON**0.4,
        _POSITIVE,
        "A forward difference steps by this times 1 + abs(x).",
        rule="Function precision^(1/2)",
    )
    central_difference_interval: float = option(
        _EPSILON ** (0.8 / 3), _POSITIVE, "The same for central differences.", rule="Function precision^(1/3)"
    )
    difference_scheme: str = option(
        "forward",
        Choice(
            ("forward", "central", "complex"), {"2-point": "forward", "3-point": "central", "cs": "complex"}
        ),
        "How missing derivatives are estimated. Forward turns central near a solution.",
        read_by=_DIFFERENCES,
    )
    absolute_step: Any = option(
        None, Lengths(), "A difference step that does not grow with x.", "eps", read_by=_DIFFERENCES
    )
    relative_step: Any = option(
        None, Lengths(), "A difference step relative to x.", "finite_diff_rel_step", read_by=_DIFFERENCES
    )
    detect_sparsity: str = option(
        "auto",
        Choice(("auto", "yes", "no"), _YES_NO_WORDS),
        "Find the pattern of a differenced Jacobian, so that one call serves many columns.",
        read_by=_DIFFERENCES,
    )
    workers: Any = option(
        None,
        Workers(),
        "Evaluate the differences in parallel. With Starts, any nonlinear solve uses them for those.",
        read_by=_DIFFERENCES,
    )


class _Scaling(Group, title="Scaling"):
    scale_option: int = option(
        1,
        Integer(0, 2),
        "With 0 the solver works in your units, and seeks no scales. With 1 or 2 it finds scales for a "
        "nonlinear problem that needs them, and in each LP or QP scales 1 the linear rows and variables, "
        "2 all of them. 3 warns and acts as 2.",
        rule="2 for an LP, else 1",
    )
    scale_tolerance: float = option(
        0.9,
        Real(0, 1, "(]"),
        "Scaling goes on while a pass shrinks the worst column ratio by this factor.",
        read_by=(Method.SCALING,),
    )
    variable_scales: Any = option(
        None,
        Lengths(may_lack=True),
        "How far each variable must move to matter, in place of what the solver finds. NaN leaves one to it.",
        read_by=_SQP,
    )
    row_scales: Any = option(
        None, Lengths("row", may_lack=True), "The same for the rows, nonlinear ones first.", read_by=_SQP
    )
    objective_scale: float | None = option(None, _POSITIVE, "The same for the objective.", read_by=_SQP)
    scale_print: bool = option(False, Flag(), "List the scales in the PRINT file.", read_by=(Method.SCALING,))


class _Subproblems(Group, title="QP subproblems"):
    qpsolver: str = option(
        "auto",
        Choice(("auto", "cholesky", "cg", "qn", "kkt")),
        "Solve with the reduced Hessian's Cholesky factor, conjugate gradients, a quasi-Newton factor, "
        "or sparse factors of the KKT matrix.",
        "QP solver",
        phrase="QPSolver",
        departure="Cholesky, whose cost grows with the cube of the number of superbasics.",
        read_by=(*REDUCED_HESSIAN, Method.KKT),
    )
    hessian_dimension: int = option(
        750,
        _POSITIVE_COUNT,
        "The largest reduced Hessian that is kept as a dense factor.",
        "Reduced Hessian dimension",
        "Reduced Hessian limit",
        rule="min(750, Superbasics limit)",
        read_by=REDUCED_HESSIAN,
    )
    cg_tolerance: float = option(
        1e-2,
        _FRACTION,
        "The relative residual at which conjugate gradients stop.",
        phrase="CG tolerance",
        read_by=REDUCED_HESSIAN,
    )
    cg_iterations: int = option(
        100,
        _POSITIVE_COUNT,
        "Conjugate-gradient steps allowed for one direction.",
        phrase="CG iterations",
        read_by=REDUCED_HESSIAN,
    )
    lp_method: str = option(
        "auto",
        Choice(("auto", "dual", "primal")),
        "The simplex method for an LP.",
        phrase="LP method",
        read_by=SIMPLEX,
    )
    presolve: bool = option(
        True,
        Flag(),
        "Remove the rows and columns of an LP that need no iterations. If a nonlinear solve fails, try again "
        "with the linear rows in one unknown as bounds.",
        read_by=(Method.DUAL_SIMPLEX, Method.PROXIMAL_POINT),
    )
    crash_option: int = option(
        3,
        Integer(0, 3),
        "The first basis: 0 slacks; 1 triangular in all rows; 2 in linear rows, then nonlinear; "
        "3 in linear equalities, then inequalities, then nonlinear rows.",
        read_by=ACTIVE_SET,
    )
    crash_tolerance: float = option(
        0.1,
        Real(0, 1, "[)"),
        "The crash ignores entries up to this fraction of their column's largest.",
        read_by=ACTIVE_SET,
    )
    partial_price: int = option(
        1,
        _POSITIVE_COUNT,
        "Price the columns in this many segments.",
        "Partial pricing",
        rule="10 for an LP, else 1",
        read_by=ACTIVE_SET,
    )
    pivot_tolerance: float = option(
        _EPSILON ** (2 / 3), _FRACTION, "The ratio test ignores smaller pivots.", read_by=ACTIVE_SET
    )
    expand_frequency: int = option(
        10000,
        _POSITIVE_COUNT,
        "Iterations over which the anti-cycling tolerance grows to its full size.",
        read_by=ACTIVE_SET,
    )
    check_frequency: int = option(
        60, _POSITIVE_COUNT, "Minor iterations between tests of the row residuals.", read_by=ACTIVE_SET
    )


class _Method(Group, title="SQP method", read_by=_SQP):
    linesearch: str = option(
        "derivative",
        Choice(("derivative", "nonderivative")),
        "Whether the line search asks for derivatives at its trial points.",
        keywords={"Derivative linesearch": "derivative", "Nonderivative linesearch": "nonderivative"},
        read_by=_LINE_SEARCH,
    )
    linesearch_tolerance: float = option(
        0.9, Real(0, 1, "[]"), "Smaller values make the search more exact.", read_by=_LINE_SEARCH
    )
    major_step_limit: float = option(
        2.0,
        _LIMIT,
        "The first trial moves x by at most this times 1 + norm(x). The interior method ignores the default.",
    )
    violation_limit: float = option(
        1e6,
        _LIMIT,
        "No row's violation may pass this times the larger of 1 and its first violation.",
        departure="10, which cuts many good steps short on rows with large values.",
        read_by=_ELASTIC,
    )
    interior_start: str = option(
        "auto",
        Choice(("auto", "yes", "no"), _YES_NO_WORDS),
        "Begin a cold start by an interior method. With auto, where there are over 250 variables.",
        read_by=(Method.EXACT, Method.STRUCTURED, Method.GAUSS_NEWTON),
    )
    relax_rows: bool = option(
        True,
        Flag(),
        "If the interior method jams, let it relax the rows. Otherwise SQP takes over, at its best iterate.",
    )
    fresh_starts: bool = option(
        True,
        Flag(),
        "Before giving up, or when getting nowhere, begin again from other points and by other methods.",
    )
    saddle_check: bool = option(
        True, Flag(), "Before a success, look for descent along the directions that are flat or bend down."
    )
    backoff_factor: float = option(
        0.1, _FRACTION, "The step shrinks by this where a function is undefined.", read_by=_LINE_SEARCH
    )
    penalty_parameter: float = option(
        0.0, _NONNEGATIVE, "The first penalty on each nonlinear row.", read_by=_ELASTIC
    )
    proximal_point_method: int = option(
        2,
        Integer(0, 2),
        "Satisfy the linear rows 0 anywhere, or nearest to x0 in 1 the 1-norm, 2 the 2-norm.",
        departure="1, which puts the whole correction on a few variables.",
        read_by=(Method.PROXIMAL_POINT,),
    )
    proximal_iterations_limit: int = option(
        200, _COUNT, "Minor iterations allowed for getting nearer to x0.", read_by=(Method.PROXIMAL_POINT,)
    )
    elastic_mode: int = option(
        1,
        ElasticMode(),
        "Let nonlinear rows be violated at a price: 0 never, 1 or No when needed, 2 or Yes from the start.",
        read_by=_ELASTIC,
    )
    elastic_weight: float = option(
        1e4, _POSITIVE, "The first price of violation, relative to the gradient.", read_by=_ELASTIC
    )
    elastic_weightmax: float = option(
        1e10, _POSITIVE, "The price at which the problem is called infeasible.", read_by=_ELASTIC
    )


class _Hessian(Group, title="Hessian approximation"):
    hessian: str = option(
        "auto",
        Choice(("auto", "full memory", "limited memory", "structured", "exact")),
        "Dense BFGS, limited-memory BFGS, a sparse approximation, or the second derivatives given.",
        keywords={"Hessian full memory": "full memory", "Hessian limited memory": "limited memory"},
        departure="Full memory up to 75 nonlinear variables, then limited memory, which converges slowly.",
        read_by=_SQP,
    )
    hessian_type: int | None = option(
        None,
        Integer(0, 1),
        "0 stands for limited memory, and 1 for full memory, where Hessian is not set.",
        read_by=_SQP,
    )
    hessian_frequency: int = option(
        999999,
        _POSITIVE_COUNT,
        "Reset a full-memory Hessian to the identity after this many updates.",
        read_by=(Method.FULL_MEMORY,),
    )
    hessian_updates: int = option(
        20,
        _POSITIVE_COUNT,
        "The updates that a limited-memory Hessian keeps.",
        read_by=(Method.LIMITED_MEMORY,),
    )
    hessian_flush: int = option(
        999999,
        _POSITIVE_COUNT,
        "Reset the Hessian, its diagonal included, after this many updates.",
        read_by=BFGS,
    )


class _Factors(Group, title="Basis factors", read_by=WITH_BASIS):
    factorization_frequency: int = option(
        50,
        _POSITIVE_COUNT,
        "Basis changes allowed between factorizations. At its default, the dual method allows more if cheap.",
        "Factorize frequency",
        rule="100 for an LP, else 50",
    )
    lu_factor_tolerance: float = option(
        3.99,
        _AT_LEAST_ONE,
        "The largest multiplier in L.",
        rule="10 for an LP, else 3.99",
        departure="100 for an LP, which lets the factors of banded bases lose all accuracy.",
    )
    lu_update_tolerance: float = option(
        math.inf,
        Real(1, ends="[]"),
        "An update with a larger multiplier is refused, and the basis is refactorized.",
        departure="10 for an LP, else 3.99. Here each update is checked against the simplex pivot instead.",
    )
    lu_singularity_tolerance: float = option(
        3.25e-11, _FRACTION, "A column whose diagonal in U is this small gives way to a slack."
    )
    lu_density_tolerance: float = option(
        0.6, Real(0, 1, "[]"), "Finish with dense elimination once the rest of the matrix is this full."
    )
    lu_pivoting: str = option(
        "partial",
        Choice(("partial", "rook", "complete")),
        "A pivot must be large in its column, in its row too, or in the whole matrix.",
        keywords={f"LU {kind} pivoting": kind for kind in ("partial", "rook", "complete")},
    )


class _SciPy(Group, title="SciPy's options"):
    tol: float | None = option(
        None,
        _NONNEGATIVE,
        "A target for optimality and feasibility. A loose one loosens the major tolerances that are not set; "
        "a tight one is aimed at, but success does not need it.",
        phrase="tol",
        read_by=_SQP,
    )
    gtol: float | None = option(
        None, _NONNEGATIVE, "The same as tol, which it overrides.", phrase="gtol", read_by=_SQP
    )
    ftol: float | None = option(
        None,
        _NONNEGATIVE,
        "Can only tighten the targets: feasibility to ftol, and optimality to its square root.",
        phrase="ftol",
        read_by=_SQP,
    )
    disp: bool = option(False, Flag(), "Show the SUMMARY file on standard output.", phrase="disp")
    iprint: int = option(
        2,
        Integer(-UNLIMITED),
        "With disp, show 0 nothing, 1 the closing figures, 2 all.",
        phrase="iprint",
    )
    verbose: int = option(
        0, _COUNT, "Show 1 the closing figures, 2 all, with or without disp.", phrase="verbose"
    )


_WORKSPACE = "Memory is allocated as it is needed."
_BASIS_FILE = "A Fortran unit number. Use warm_start and checkpoint_file."
_FROM_PROBLEM = "The problem itself says this."
_OTHER_METHOD = "It tunes a method of SciPy's that is not used here."


class _NoEffect(Group, title="Options with no effect"):
    total_character_workspace: Any = no_effect(_WORKSPACE)
    total_integer_workspace: Any = no_effect(_WORKSPACE)
    total_real_workspace: Any = no_effect(_WORKSPACE)
    user_character_workspace: Any = no_effect(_WORKSPACE)
    user_integer_workspace: Any = no_effect(_WORKSPACE)
    user_real_workspace: Any = no_effect(_WORKSPACE)
    rows: Any = no_effect(_WORKSPACE)
    columns: Any = no_effect(_WORKSPACE)
    elements: Any = no_effect(_WORKSPACE)
    old_basis_file: Any = not_provided(_BASIS_FILE)
    new_basis_file: Any = not_provided(_BASIS_FILE)
    backup_basis_file: Any = not_provided(_BASIS_FILE)
    insert_file: Any = not_provided(_BASIS_FILE)
    punch_file: Any = not_provided(_BASIS_FILE)
    load_file: Any = not_provided(_BASIS_FILE)
    dump_file: Any = not_provided(_BASIS_FILE)
    solution_file: Any = not_provided("A Fortran unit number. The result holds the solution.")
    mps_file: Any = not_provided("A Fortran unit number. Use read_mps.", phrase="MPS file")
    start: Any = no_effect("A start is warm if warm_start is given.", "Cold start", "Hot start")
    objective_row: Any = no_effect("The objective is given apart from the rows.")
    problem_number: Any = no_effect("It selects among the test problems of a Fortran driver.")
    jacobian: Any = no_effect("A Jacobian may be dense or sparse at each call.")
    nonlinear_constraints: Any = no_effect(_FROM_PROBLEM)
    nonlinear_variables: Any = no_effect(_FROM_PROBLEM)
    nonlinear_objective_variables: Any = no_effect(_FROM_PROBLEM, "Nonlinear objective vars")
    nonlinear_jacobian_variables: Any = no_effect(
        _FROM_PROBLEM, "Nonlinear Jacobian vars", phrase="Nonlinear Jacobian variables"
    )
    sticky_parameters: Any = no_effect("No solve changes the options of another.")
    debug_level: Any = no_effect("There is no debugging output. Use System information.")
    linesearch_debug: Any = no_effect("There is no debugging output. Use System information.")
    lu_swap_tolerance: Any = no_effect("The choice among basics and superbasics has a fixed threshold.")
    minor_phase1: Any = no_effect("Phase 1 uses the Minor optimality tolerance.")
    elastic_objective: Any = no_effect("Elastic mode always minimizes the composite objective.")
    cg_preconditioning: Any = no_effect("There is no choice of preconditioner.", phrase="CG preconditioning")
    save_major_iteration_variables: Any = no_effect("Use result.history, or a callback.")
    return_work_arrays: Any = no_effect("Every result can be a warm_start.")
    work_arrays_save_file: Any = not_provided("Use checkpoint_file.")
    snstop_function_handle: Any = not_provided("Use a callback.", phrase="snSTOP function handle")
    snstop_arguments: Any = no_effect("Use a callback.", phrase="snSTOP arguments")
    xtol: Any = no_effect("A short step is never taken for convergence.", phrase="xtol")
    barrier_tol: Any = no_effect(_OTHER_METHOD)
    sparse_jacobian: Any = no_effect(_OTHER_METHOD)
    factorization_method: Any = no_effect(_OTHER_METHOD)
    initial_tr_radius: Any = no_effect(_OTHER_METHOD)
    initial_constr_penalty: Any = no_effect(_OTHER_METHOD)
    initial_barrier_parameter: Any = no_effect(_OTHER_METHOD)
    initial_barrier_tolerance: Any = no_effect(_OTHER_METHOD)
    ipm_optimality_tolerance: Any = no_effect(_OTHER_METHOD)
    simplex_dual_edge_weight_strategy: Any = no_effect(_OTHER_METHOD)
    mip_rel_gap: Any = no_effect(_OTHER_METHOD)
    mip_max_nodes: Any = no_effect(_OTHER_METHOD)


class OptionTable(
    _Files,
    _Printing,
    _Problem,
    _Convergence,
    _Limits,
    _Derivatives,
    _Scaling,
    _Subproblems,
    _Method,
    _Hessian,
    _Factors,
    _SciPy,
    _NoEffect,
):
    """An attribute for each option that has an effect, holding its default."""


DECLARATIONS = {declared.name: declared for declared in OptionTable._declared}
