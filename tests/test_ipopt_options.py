"""IPOPT's options, as every bridge reads them."""

import pytest

from scipy_snopt import Options
from scipy_snopt._bridges.ipopt.options import from_ipopt
from scipy_snopt._model.option_names import _SPELLINGS

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"max_iter": "7", "tol": 1e-9}, {"major_iterations_limit": 7, "tol": 1e-9}),
        ({"maxiter": 3, "max_iter": 7}, {"major_iterations_limit": 3}),
        ({"max_cpu_time": 9, "OF_max_wall_time": 5}, {"time_limit": 5}),
        ({"constr_viol_tol": 1e-4}, {}),
        ({"constr_viol_tol": 1e-4, "tol": 1e-2}, {"major_feasibility_tolerance": 1e-4, "tol": 1e-2}),
        ({"constr_viol_tol": 1e-8}, {f"{kind}_feasibility_tolerance": 1e-8 for kind in ("major", "minor")}),
        ({"print_level": 0}, {"disp": False, "iprint": 1}),
        ({"print_level": 5}, {"disp": True, "iprint": 2}),
        ({"obj_scaling_factor": -2}, {"problem_type": "maximize"}),
        ({"obj_scaling_factor": 2, "hessian_approximation": "exact"}, {}),
        ({"hessian_approximation": "limited-memory"}, {"hessian": "full memory"}),
        ({"derivative_test": "first-order", "derivative_test_tol": 1}, {"verify_level": 3}),
        ({"mu_strategy": "adaptive", "linear_solver": "ma57", "ma57_pivtol": 1e-3, "sb": "yes"}, {}),
    ],
)
def test_an_option_becomes_ours(theirs, ours):
    assert dict(Options(from_ipopt(theirs, 4))) == ours


def test_our_own_names_pass_through():
    ours = dict.fromkeys(_SPELLINGS, 1)
    assert from_ipopt(ours, 4) == ours


def test_an_option_file_is_read_and_overridden(tmp_path):
    path = tmp_path / "ipopt.opt"
    path.write_text("# limits\nmax_iter 7  # few\n\nmax_cpu_time 2\n")
    options = Options(from_ipopt({"option_file_name": str(path), "max_iter": 9}, 4))
    assert dict(options) == {"major_iterations_limit": 9, "time_limit": 2}


@pytest.mark.parametrize("name", ["max_cpu_time", "print_level", "hessian_approximation", "derivative_test"])
def test_a_bad_value_is_named(name):
    with pytest.raises(ValueError, match=f"{name} must be .*'soon'"):
        from_ipopt({name: "soon"}, 4)
