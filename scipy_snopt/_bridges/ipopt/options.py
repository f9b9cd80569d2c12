"""IPOPT's options as ours, for every bridge whose scripts were written for it. docs/ipopt.md lists them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scipy_snopt._model.option_kinds import to_number
from scipy_snopt._model.option_table import OptionTable
from scipy_snopt._model.plan import DENSE_UP_TO

_RENAMED = {
    "max_iter": "major_iterations_limit",
    "maxit": "major_iterations_limit",
    "output_file": "print_file",
    "nlp_upper_bound_inf": "infinite_bound_size",
}
_CLOSING_FIGURES, _ITERATIONS = 3, 5  # the levels from which IPOPT prints them
_VERIFY_LEVELS = {"none": 0, "only-second-order": 0, "first-order": 3, "second-order": 3}

# These tune IPOPT's own algorithm, linear solvers and output. Each stands for the names that begin with it.
_WITHOUT_EFFECT = re.compile(
    r"""
    accept | adaptive_mu_ | alpha_ | barrier_tol_factor | bound_(frac|mult|push|relax) | check_derivatives_for
    | compl_inf_tol | constr_mult_ | corrector_ | delta$ | dependency_detect | derivative_test_ | diverging_
    | dual_inf_tol | eta_phi | evaluate_orig_obj | expect_infeasible | fast_step | file_(append|print_level)
    | filter_ | findiff_ | first_hessian_ | fixed_(mu|variable) | gamma_ | grad_f_constant | halt_on_ampl
    | hessian_(approximation_space|constant) | honor_original | hsllib | inf_pr_output | jac_[cd]_constant
    | jacobian_regularization | (gradient|jacobian)_approximation | kappa_ | least_square_init
    | limited_memory_ | line_search_method | linear_(scaling|solver|system) | ma\d\d_ | mehrotra_ | mu_
    | mumps_ | (max|min)_(filter|hessian|refinement|resto|soc|soft) | neg_curv_ | nlp_(lower_bound|scaling)
    | nu_in | num_linear_variables | obj_max_inc | pardiso | perturb_ | point_perturbation
    | quality_function_ | print_(advanced|frequency_|info|options|timing|user) | recalc_y | replace_bounds
    | required_infeas | residual_ | resto[_.] | rho$ | s_(max|phi|theta) | sb$ | sigma_m | skip_ | slack_
    | soc_method | soft_resto | spral_ | start_with_resto | tau_min | theta_m | timing_statistics
    | tiny_step_ | warm_start_ | watchdog_ | wsmp_
    """,
    re.VERBOSE,
)


def from_ipopt(given: Mapping[str, Any], n: int, maximize: bool = False) -> dict[str, Any]:
    """Options for a problem in n variables. A name that is not IPOPT's passes through, and overrides.

    `warm_start` is None in them if the script forbids starting from its multipliers.
    """
    rest = {name.removeprefix("OF_"): value for name, value in given.items()}  # Pyomo's mark for a file's
    if path := rest.pop("option_file_name", None):
        rest = _read_option_file(path) | rest
    ours = {_RENAMED[name]: rest.pop(name) for name in _RENAMED if name in rest}
    if times := [_number(rest, name) for name in ("max_cpu_time", "max_wall_time") if name in rest]:
        ours["time_limit"] = min(times)
    if "constr_viol_tol" in rest:
        ours |= _feasibility(_number(rest, "constr_viol_tol"), _number({"tol": 0.0} | rest, "tol"))
    if "print_level" in rest:
        level = _number(rest, "print_level")
        ours |= {"disp": level >= _CLOSING_FIGURES, "iprint": 2 if level >= _ITERATIONS else 1}
    if "obj_scaling_factor" in rest and _number(rest, "obj_scaling_factor") < 0:
        ours["problem_type"] = "minimize" if maximize else "maximize"
    if "derivative_test" in rest:
        ours["verify_level"] = _VERIFY_LEVELS[_word(rest, "derivative_test", *_VERIFY_LEVELS)]
    if _word(rest, "hessian_approximation", "exact", "limited-memory") != "exact":
        ours["hessian"] = "structured" if n > DENSE_UP_TO else "full memory"  # our choice where there is none
    if _word(rest, "warm_start_init_point", "yes", "no") == "no":
        ours["warm_start"] = None
    return ours | {name: value for name, value in rest.items() if not _WITHOUT_EFFECT.match(name)}


def wants_hessian(given: Mapping[str, Any]) -> bool:
    """A script that asks for an approximation may have a Hessian that is costly, or only a stub."""
    return given.get("hessian_approximation") != "limited-memory"


def _feasibility(limit: float, tol: float) -> dict[str, float]:
    """IPOPT demands both `tol` and this limit, so the limit can only tighten a tolerance."""
    in_force = {
        "major_feasibility_tolerance": max(tol, OptionTable.major_feasibility_tolerance),
        "minor_feasibility_tolerance": OptionTable.minor_feasibility_tolerance,
    }
    return {name: limit for name, tolerance in in_force.items() if limit < tolerance}


def _number(options: dict[str, Any], name: str) -> float:
    """Takes the option out."""
    value = options.pop(name)
    try:
        return to_number(value)
    except ValueError:
        raise ValueError(f"{name} must be a number, not {value!r}.") from None


def _word(options: dict[str, Any], name: str, *words: str) -> str:
    """Takes the option out. The first word is its default."""
    value = options.pop(name, words[0])
    if str(value).lower() not in words:
        raise ValueError(f"{name} must be one of {', '.join(words)}, not {value!r}.")
    return str(value).lower()


def _read_option_file(path: str) -> dict[str, str]:
    """A name and a value on each line. As for IPOPT, a file that does not exist sets nothing."""
    if not Path(path).is_file():
        return {}
    lines = (line.partition("#")[0].split(maxsplit=1) for line in Path(path).read_text("utf-8").splitlines())
    return {words[0]: "".join(words[1:]).strip().strip('"') for words in lines if words}
