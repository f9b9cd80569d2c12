"""Pyomo and IDAES, with the solver in the same process."""

import io
import math
import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("pyomo.version", minversion="6.11")
pytest.importorskip("casadi")

from pyomo.contrib.solver.common.factory import SolverFactory  # noqa: E402
from pyomo.contrib.solver.common.results import TerminationCondition  # noqa: E402
from pyomo.contrib.solver.common.util import NoOptimalSolutionError  # noqa: E402

import scipy_snopt.pyomo  # noqa: E402

SOLUTION = [1, 4.7429996, 3.82115, 1.3794083]


def hs71(sign=1):
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=sign * (x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]), sense=sign)
    m.total = pyo.Constraint(expr=sum(x.values()) <= 20)
    m.volume = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[j] ** 2 for j in x) == 40)
    for name in ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def values(variables):
    return [variable.value for variable in variables.values()]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("way", ["old", "loaded later", "new"])
def test_values_and_multipliers_come_back_under_the_names_that_scripts_read(way, sign):
    m = hs71(sign)
    if way == "new":
        results = SolverFactory("scipy_snopt").solve(m)
        assert results.incumbent_objective == pytest.approx(sign * 17.0140173)
    else:
        results = pyo.SolverFactory("scipy_snopt").solve(m, load_solutions=way == "old")
        assert pyo.check_optimal_termination(results)
    if way == "loaded later":
        assert values(m.x) == [1, 5, 5, 1]
        m.solutions.load_from(results)
    assert_allclose(values(m.x), SOLUTION, atol=1e-5)
    found = [m.dual[row] for row in (m.total, m.volume, m.sphere)]
    found += [suffix[m.x[0]] for suffix in (m.rc, m.ipopt_zL_out, m.ipopt_zU_out)]
    assert_allclose(sign * np.array(found), [0, 0.552294, -0.161469, 1.087871, 1.087871, 0], atol=1e-4)


def test_a_script_for_ipopt_runs_and_the_options_of_a_call_do_not_last(capsys, tmp_path):
    solver = pyo.SolverFactory("scipy_snopt", executable="ipopt", solver_io="nl")
    solver.options["mu_strategy"] = "adaptive"
    solver.options.print_level = 5
    ending = solver.solve(hs71(), options={"max_iter": 1}, keepfiles=False, warmstart=True).solver
    assert (ending.termination_condition, capsys.readouterr().out) == ("maxIterations", "")
    results = solver.solve(hs71(), tee=True, logfile=tmp_path / "log", options_string="tol=1e-8")
    assert pyo.check_optimal_termination(results)
    assert "finished successfully" in capsys.readouterr().out
    assert "finished successfully" in (tmp_path / "log").read_text()
    assert list(solver.options) == ["mu_strategy", "print_level"]


def test_the_new_interface_has_its_limits_and_errors():
    solver, stream = SolverFactory("scipy_snopt"), io.StringIO()
    results = solver.solve(hs71(), time_limit=0, tee=stream, raise_exception_on_nonoptimal_result=False)
    assert results.termination_condition == TerminationCondition.maxTimeLimit
    assert "time limit" in stream.getvalue()
    m = hs71()
    m.impossible = pyo.Constraint(expr=m.x[0] >= 6)
    with pytest.raises(NoOptimalSolutionError, match="impossible"):
        solver.solve(m)


@pytest.mark.parametrize("sign", [1, -1])
def test_exported_duals_make_a_start_warm(sign):
    m, solver = hs71(sign), pyo.SolverFactory("scipy_snopt")
    solver.solve(m)
    duals = dict(m.dual)
    m.dual.direction = pyo.Suffix.IMPORT_EXPORT
    iterations = {}
    for answer in ("yes", "no"):
        m.dual.update(duals)
        m.x.set_values(dict(enumerate(np.add(SOLUTION, [0, 1e-3, -1e-3, 1e-3]))))
        solver.solve(m, options={"warm_start_init_point": answer})
        iterations[answer] = solver.snopt_result.history[0].minors + solver.snopt_result.nit
    assert iterations["yes"] < iterations["no"]


@pytest.mark.parametrize("presolve", [False, True])
@pytest.mark.parametrize("load", [False, True])
def test_a_block_of_equations_with_no_objective(presolve, load):
    """The writer's presolve leaves no variable here."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    m.part = pyo.Block()
    m.part.rows = pyo.Constraint(range(2), rule=lambda _, i: [m.x[0] == 2, m.x[1] == 3 * m.x[0]][i])
    solver = pyo.SolverFactory("scipy_snopt", writer_config={"linear_presolve": presolve})
    results = solver.solve(m.part, load_solutions=load)
    if not load:
        m.solutions.load_from(results)
    assert pyo.check_optimal_termination(results)
    assert values(m.x) == pytest.approx([2, 6])


@pytest.mark.parametrize("free", [False, True])
def test_a_violated_row_of_fixed_variables_is_infeasible(free):
    m = hs71()
    m.x.fix(1)
    if free:
        m.y = pyo.Var()
        m.other = pyo.Constraint(expr=m.y == 1)
    results = pyo.SolverFactory("scipy_snopt").solve(m, load_solutions=free)
    assert results.solver.termination_condition == "infeasible"
    assert re.search("volume|sphere", results.solver.message)


def test_an_integer_variable_is_named_unless_it_is_relaxed():
    m, solver = hs71(), pyo.SolverFactory("scipy_snopt")
    m.x[2].domain = pyo.Integers
    with pytest.raises(ValueError, match=r"solved: the variable 'x\[2\]' is integer"):
        solver.solve(m)
    solver.solve(m, options={"relax_integers": True})
    assert_allclose(values(m.x), SOLUTION, atol=1e-5)


@pytest.mark.parametrize("others", [0, 3])
def test_scaling_factors_find_a_trace_equilibrium(others):
    """The other variables and their rows have no factors."""
    m = pyo.ConcreteModel()
    m.h = pyo.Var(bounds=(0, None), initialize=1e-3)
    m.oh = pyo.Var(bounds=(0, None), initialize=1e-3)
    m.charge = pyo.Constraint(expr=m.h + 1e-8 == m.oh)
    m.water = pyo.Constraint(expr=m.h * m.oh == 1e-14)
    m.flow = pyo.Var(range(others), initialize=1e4)
    m.balance = pyo.Constraint(range(others), rule=lambda m, i: m.flow[i] ** 2 == 4e8 + m.h)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.h, 1e7), (m.oh, 1e7), (m.charge, 1e7), (m.water, 1e14)])
    assert pyo.check_optimal_termination(pyo.SolverFactory("scipy_snopt").solve(m))
    assert m.h.value == pytest.approx((math.sqrt(1e-16 + 4e-14) - 1e-8) / 2, rel=1e-4, abs=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("order", [0, 1, 2])
def test_external_functions_with_as_many_derivatives_as_they_have(order):
    """a x² / y, nested in a second function. The most of x y with 2 x² / y + y <= 4 is at y = 3."""
    asked = []

    def hessian(arguments, fixed):
        _, a, x, y = arguments
        asked.append(fixed)
        return [0, 0, 0, 0, 2 * x / y, 2 * a / y, 0, -(x**2) / y**2, -2 * a * x / y**2, 2 * a * x**2 / y**3]

    def gradient(arguments, fixed):
        _, a, x, y = arguments
        return [math.nan, x**2 / y, 2 * a * x / y, -a * x**2 / y**2]

    def ratio(word, a, x, y):
        assert word == "a # word"
        return a * x**2 / y

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0.1, None), initialize=1)
    m.ratio = pyo.ExternalFunction(*[ratio, gradient, hessian][: order + 1])
    m.log = pyo.ExternalFunction(math.log, lambda arguments, fixed: [1 / arguments[0]])
    m.area = pyo.Objective(expr=m.x[0] * m.x[1], sense=pyo.maximize)
    m.row = pyo.Constraint(expr=m.log(m.ratio("a # word", 2, m.x[0], m.x[1]) + m.x[1]) <= math.log(4))
    solver = pyo.SolverFactory("scipy_snopt")
    assert pyo.check_optimal_termination(solver.solve(m))
    assert_allclose(values(m.x), [1.5**0.5, 3], atol=1e-5)
    assert solver.snopt_result.nhev > 0
    assert asked[:1] == ([[True, True, False, False]] if order == 2 else [])


def test_the_version_is_given_without_scipy():
    program = "import sys, _scipy_snopt_command as c; c.main(); print('numpy' in sys.modules)"
    printed = subprocess.check_output([sys.executable, "-P", "-c", program, "-v"], text=True)
    assert printed.split() == ["scipy_snopt", scipy_snopt.__version__, "False"]


def test_idaes_initializes_a_flash_drum():
    pytest.importorskip("idaes")
    from idaes.core import FlowsheetBlock
    from idaes.core.solvers import get_solver
    from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
    from idaes.models.unit_models import Flash

    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.mixture = BTXParameterBlock(
        valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal", state_vars="FTPz"
    )
    m.fs.drum = drum = Flash(property_package=m.fs.mixture)
    for name, value in {"flow_mol": 1, "temperature": 368, "pressure": 101325, "mole_frac_comp": 0.5}.items():
        getattr(drum.inlet, name).fix(value)
    drum.heat_duty.fix(0)
    drum.deltaP.fix(0)
    drum.initialize(solver="scipy_snopt")
    solver = get_solver("scipy_snopt", {"max_iter": 20}, {"linear_presolve": True})
    assert pyo.check_optimal_termination(solver.solve(m))
    assert pyo.value(drum.vap_outlet.flow_mol[0]) == pytest.approx(0.39612, abs=1e-5)
