"""Our optimizer under pyOptSparse's name SNOPT, alone and under OpenMDAO's driver."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

pyoptsparse = pytest.importorskip("pyoptsparse")

from scipy_snopt.pyoptsparse import SNOPT, install  # noqa: E402

SOLUTION = [1, 4.7429996, 3.82115, 1.3794083]
THEIRS = pyoptsparse.pySNOPT.pySNOPT


@pytest.fixture(autouse=True)
def in_a_scratch_folder_with_the_name_restored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in (pyoptsparse, THEIRS):
        monkeypatch.setattr(module, "SNOPT", module.SNOPT)


class HS71:
    """With a linear row first, which is not active, and with scales and offsets everywhere."""

    def __init__(self, flags=(), constrained=True):
        self.points, self.n_derivatives, self.flags = [], 0, dict(flags)
        self.problem = problem = pyoptsparse.Optimization("HS71", self.values)
        problem.addVarGroup("x", 4, lower=1, upper=5, value=[1, 5, 5, 1], scale=[1, 2, 0.5, 4], offset=0.5)
        problem.addObj("f", scale=0.25)
        if constrained:
            problem.addCon("total", upper=20, scale=3, linear=True, wrt=["x"], jac={"x": np.ones((1, 4))})
            problem.addConGroup("rows", 2, lower=[25, 40], upper=[None, 40], scale=[0.1, 2])

    def values(self, variables):
        x = variables["x"]
        self.points.append(tuple(x))
        values = {"f": x[0] * x[3] * x[:3].sum() + x[2], "rows": [x.prod(), x @ x]}
        return values, self.flags.get(len(self.points), 0)

    def derivatives(self, variables, _):
        a, b, c, d = x = variables["x"]
        self.n_derivatives += 1
        gradient = [d * (2 * a + b + c), a * d, a * d + 1, a * (a + b + c)]
        return {"f": {"x": gradient}, "rows": {"x": np.array([x.prod() / x, 2 * x])}}

    def solve(self, options=None, **keywords):
        return SNOPT(options=options)(self.problem, **{"sens": self.derivatives} | keywords)


@pytest.mark.parametrize("sens", [{}, {"sens": None}, {"sens": "CS"}], ids=str)
def test_the_solution_is_in_the_users_units_and_the_model_is_left_there(sens):
    model = HS71()
    solution = model.solve(**sens)
    assert solution.optInform["value"] == 1
    assert_allclose([*solution.xStar["x"], solution.fStar], [*SOLUTION, 17.0140173], atol=1e-4)
    assert_allclose(np.r_[*solution.lambdaStar.values()], [0, 0.552294, -0.161469], atol=1e-4)
    assert_allclose(
        np.r_[*(c.value for c in solution.constraints.values())], [sum(SOLUTION), 25, 40], atol=1e-4
    )
    assert_allclose(np.real(model.points[-1]), solution.xStar["x"], rtol=1e-15)
    assert "optimality conditions satisfied" in str(solution)
    for name in ("SNOPT_print.out", "SNOPT_summary.out"):
        assert "SNOPTC EXIT   0 -- finished successfully" in Path(name).read_text()


def test_an_active_linear_row_keeps_its_offset():
    model = HS71(constrained=False)
    model.problem.addCon("total", lower=6, scale=3, linear=True, wrt=["x"], jac={"x": np.ones((1, 4))})
    solution = model.solve({"iPrint": 0, "iSumm": 0})
    assert_allclose([*solution.xStar["x"], *solution.lambdaStar["total"]], [1, 3, 1, 1, 1], atol=1e-5)
    assert not list(Path().iterdir())


def test_a_maximization_without_constraints():
    assert_allclose(HS71(constrained=False).solve({"Problem Type": "Maximize"}).xStar["x"], 5)


def test_the_history_has_each_major_iteration_and_replays_without_the_model():
    options = {"Save major iteration variables": ["lambda", "Hessian"], "snSTOP function handle": lambda _: 0}
    optimizer, model = SNOPT(options=options), HS71()
    solution = optimizer(model.problem, sens=model.derivatives, storeHistory="run.hst")
    history = pyoptsparse.History("run.hst")
    majors = history.getValues()
    assert list(majors["nMajor"].ravel()) == list(range(optimizer.snopt_result.nit + 1))
    assert majors["lambda"].shape == (len(majors["nMajor"]), 2)
    assert np.linalg.eigvalsh(majors["Hessian"][1]).min() > 0
    assert_allclose(history.getValues(callCounters="last")["x"][0], solution.xStar["x"])
    assert optimizer.getOption("snSTOP function handle") is options["snSTOP function handle"]
    again = HS71()
    replayed = optimizer(again.problem, sens=again.derivatives, hotStart="run.hst")
    assert (again.points, again.n_derivatives, replayed.fStar) == ([], 0, solution.fStar)


def test_a_replay_of_a_short_run_goes_on_as_the_whole_run_would():
    whole, rest = HS71(), HS71()
    whole.solve()
    HS71().solve({"Major iterations limit": 2}, storeHistory="run.hst")
    assert rest.solve(hotStart="run.hst").optInform["value"] == 1
    assert 0 < len(rest.points) < len(whole.points)
    assert rest.points == whole.points[-len(rest.points) :]


@pytest.mark.parametrize(
    ("flags", "inform"), [({4: True}, 1), ({4: 2}, 71), (dict.fromkeys(range(99), 1), 61)]
)
def test_fail_flags(flags, inform):
    model = HS71(flags)
    assert model.solve().optInform["value"] == inform
    assert inform != 71 or len(model.points) == 4
    assert Path("SNOPT_print.out").read_text().count(" D\n") == (inform == 1)


@pytest.mark.parametrize("source", ["snSTOP", "file", "returned"])
def test_a_stopped_run_goes_on_from_its_restart_dict(source):
    def stop(iteration, restart):
        kept["snSTOP"] = restart
        return iteration["nMajor"] == 3

    kept = {}
    options = {
        "snSTOP function handle": stop,
        "snSTOP arguments": ["restartDict"],
        "Return work arrays": True,
    }
    stopped, kept["returned"] = HS71().solve(options | {"Work arrays save file": "state.pkl"})
    kept["file"] = pickle.loads(Path("state.pkl").read_bytes())
    assert stopped.optInform["value"] == 74
    assert "hessian_factor" in kept[source]["rw"]
    model = HS71()
    solution = model.solve({"Start": "Hot"}, restartDict=kept[source])
    assert_allclose(solution.xStar["x"], SOLUTION, atol=1e-4)
    assert_allclose(model.points[0], SOLUTION, atol=0.5)


def test_install_leaves_a_licensed_snopt_alone_unless_told():
    THEIRS.SNOPT = licensed = type("SNOPT", (), {})
    assert (install(), type(pyoptsparse.OPT("SNOPT"))) == (False, licensed)
    assert (install(force=True), type(pyoptsparse.OPT("SNOPT")), pyoptsparse.SNOPT) == (True, SNOPT, SNOPT)


def test_openmdaos_driver_reaches_us_by_the_name():
    om = pytest.importorskip("openmdao.api")
    install(force=True)
    problem = om.Problem(driver=om.pyOptSparseDriver(optimizer="SNOPT", print_results=False), reports=False)
    problem.model.add_subsystem("part", om.ExecComp(["f = (x - 3)**2", "g = x**2"]), promotes=["*"])
    problem.model.add_design_var("x")
    problem.model.add_objective("f")
    problem.model.add_constraint("g", upper=4)
    assert problem.setup().run_driver().success
    assert problem["x"] == pytest.approx(2)
    assert "scipy_snopt" in (problem.get_outputs_dir() / "SNOPT_print.out").read_text()
