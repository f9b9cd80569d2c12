"""What every bridge must do alike."""

import subprocess
import sys
import types

import numpy as np
import pytest

# x⁴ − 2x² + x/2 on [−2, 2] has its lower minimum at −1.057, and a start at 1 leads to the other.
BEST = -1.0574538


def value(x):
    return x**4 - 2 * x**2 + 0.5 * x


def slope(x):
    return 4 * x**3 - 4 * x + 0.5


def by_cyipopt(options):
    from scipy_snopt.cyipopt import Problem

    points = []
    model = types.SimpleNamespace(objective=lambda x: points.append(x) or value(x), gradient=slope)
    problem = Problem(1, 0, model, lb=[-2], ub=[2])
    for option in options.items():
        problem.add_option(*option)
    return [*problem.solve([1.0])[0], *points[-1]]


def by_cvxpy(options):
    cp = pytest.importorskip("cvxpy", minversion="1.9")
    from scipy_snopt.cvxpy import SCIPY_SNOPT

    x = cp.Variable(bounds=[-2, 2], value=1.0)
    cp.Problem(cp.Minimize(value(x))).solve(nlp=True, solver=SCIPY_SNOPT, **options)
    return [x.value]


def by_pyomo(options):
    pyo = pytest.importorskip("pyomo.environ")
    pytest.importorskip("casadi")
    import scipy_snopt.pyomo  # noqa: F401

    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-2, 2), initialize=1)
    m.f = pyo.Objective(expr=value(m.x))
    pyo.SolverFactory("scipy_snopt").solve(m, options=options)
    return [m.x.value]


def by_openmdao(options):
    om = pytest.importorskip("openmdao.api")
    from scipy_snopt.openmdao import SnoptDriver

    problem = om.Problem(driver=SnoptDriver(), reports=False)
    problem.model.add_subsystem("part", om.ExecComp("f = x**4 - 2 * x**2 + 0.5 * x"), promotes=["*"])
    problem.model.add_design_var("x", lower=-2, upper=2)
    problem.model.add_objective("f")
    problem.driver.opt_settings.update(options)
    problem.setup().run_driver()
    assert problem["f"] == pytest.approx(value(problem["x"]))
    return problem["x"]


def by_pyoptsparse(options):
    pyoptsparse = pytest.importorskip("pyoptsparse")
    from scipy_snopt.pyoptsparse import SNOPT

    points = []
    problem = pyoptsparse.Optimization("wells", lambda v: points.append(v["x"]) or {"f": value(v["x"])})
    problem.addVar("x", lower=-2, upper=2, value=1)
    problem.addObj("f")
    solution = SNOPT(options=options)(
        problem, lambda v, _: {"f": {"x": slope(v["x"])}}, storeHistory="run.hst"
    )
    last = pyoptsparse.History("run.hst").getValues(callCounters="last")["x"]
    return np.r_[solution.xStar["x"], points[-1], last.ravel()]


@pytest.mark.parametrize("solve", [by_cyipopt, by_cvxpy, by_pyomo, by_openmdao, by_pyoptsparse])
def test_many_starts_leave_the_model_at_the_best_point(solve, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert min(solve({})) > 0
    np.testing.assert_allclose(solve({"starts": 6}), BEST, atol=1e-4)


def test_a_model_with_a_state_takes_no_workers():
    with pytest.warns(UserWarning, match="workers has no effect"):
        np.testing.assert_allclose(by_cyipopt({"starts": 6, "workers": 2}), BEST, atol=1e-4)


def test_without_its_package_a_bridge_says_what_to_install():
    program = """
import importlib, sys
for name in ("casadi", "cvxpy", "cyipopt", "openmdao", "pyomo", "pyoptsparse"):
    sys.modules[name] = None
for name in ("cyipopt", "cvxpy", "openmdao", "pyomo", "pyoptsparse"):
    try:
        importlib.import_module("scipy_snopt." + name)
    except ImportError as error:
        print(str(error).split()[-1])
"""
    printed = subprocess.check_output([sys.executable, "-P", "-c", program], text=True).split()
    assert printed == [
        *(f'"scipy_snopt[{extra}]"' for extra in ("cvxpy", "openmdao", "pyomo")),
        "pyoptsparse",
    ]
