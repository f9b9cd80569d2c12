"""`SnoptDriver`, on real OpenMDAO models."""

import runpy
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

om = pytest.importorskip("openmdao.api")

from openmdao.drivers.pyoptsparse_driver import UserRequestedException  # noqa: E402

from scipy_snopt.openmdao import SnoptDriver  # noqa: E402

HS71_X = [1.0, 4.7429996, 3.8211500, 1.3794083]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class HS71(om.ExplicitComponent):
    error = 0.0

    def setup(self):
        self.points, self.linearized = [], []
        self.add_input("x", np.array([1.0, 5, 5, 1]))
        self.add_input("least", 25.0)
        for name in ("f", "product", "sphere"):
            self.add_output(name)
        self.declare_partials("*", "x")

    def compute(self, inputs, outputs):
        x = inputs["x"]
        self.points.append(tuple(x))
        outputs["f"] = x[0] * x[3] * x[:3].sum() + x[2]
        outputs["product"] = x.prod() - inputs["least"]
        outputs["sphere"] = x @ x

    def compute_partials(self, inputs, partials):
        a, b, c, d = x = inputs["x"]
        self.linearized.append(tuple(x))
        partials["f", "x"] = [d * (2 * a + b + c), a * d, a * d + 1, a * (a + b + c)]
        partials["product", "x"] = x.prod() / x
        partials["sphere", "x"] = 2 * x + [0, 0, self.error, 0]


def new_problem(component, reports=False, **options):
    problem = om.Problem(driver=SnoptDriver(**options), reports=reports)
    problem.model.add_subsystem("part", component, promotes=["*"])
    return problem


def hs71(x=None, f=None, product=None, **options):
    problem = new_problem(HS71(), **options)
    problem.model.add_design_var("x", lower=1, upper=5, **x or {})
    problem.model.add_objective("f", **f or {})
    problem.model.add_constraint("product", lower=0, **product or {})
    problem.model.add_constraint("sphere", equals=40)
    return problem.setup()


@pytest.mark.parametrize(
    "scaling",
    [
        {},
        {
            "x": {"ref": np.array([2.0, 3, 4, 5]), "ref0": 1},
            "f": {"ref": 20},
            "product": {"ref": 30, "ref0": 5},
        },
        {"x": {"scaler": np.array([-1.0, 1, -2, 1])}, "product": {"scaler": -0.1}},
    ],
)
def test_the_answer_and_its_multipliers_do_not_depend_on_scaling(scaling):
    problem = hs71(**scaling)
    assert problem.run_driver().success
    assert_allclose(problem["x"], HS71_X, atol=1e-4)
    variables, constraints = problem.driver.compute_lagrange_multipliers()
    assert_allclose(variables["x"]["multipliers"], [-1.087871, 0, 0, 0], atol=1e-4)
    assert_allclose(constraints["product"]["multipliers"], -0.5522937, atol=1e-4)
    assert_allclose(constraints["sphere"]["multipliers"], 0.1614686, atol=1e-4)
    assert (list(variables["x"]["indices"]), list(variables["x"]["active_bounds"])) == ([0], [-1])
    assert [constraints[name]["active_bounds"][0] for name in ("product", "sphere")] == [-1, 0]


@pytest.mark.parametrize("driver_scaling", [False, True])
def test_multipliers_are_those_that_openmdao_would_estimate(driver_scaling):
    problem = hs71(x={"ref": 3}, f={"ref": 20}, product={"ref": 7})
    with pytest.raises(RuntimeError, match="run_driver"):
        problem.driver.compute_lagrange_multipliers()
    problem.run_driver()
    ours = problem.driver.compute_lagrange_multipliers(driver_scaling)
    theirs = super(SnoptDriver, problem.driver).compute_lagrange_multipliers(driver_scaling)
    for own, other in zip(ours, theirs, strict=True):
        assert own.keys() == other.keys()
        for name in own:
            for key, value in other[name].items():
                assert_allclose(own[name][key], value, atol=1e-5)


def test_each_point_is_run_once_and_recorded():
    problem = hs71()
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    problem.driver.recording_options["record_derivatives"] = True
    counts = problem.run_driver()
    problem.cleanup()
    part = problem.model.part
    assert counts.model_evals == len(part.points) == len(set(part.points)) + 1
    assert part.points[-1] == tuple(problem.driver.snopt_result.x)  # back from the certificate's probe
    assert counts.deriv_evals == len(set(part.linearized)) == problem.driver.snopt_result.njev
    cases = om.CaseReader(problem.get_outputs_dir() / "cases.sql").get_cases("driver")
    assert [tuple(case["x"]) for case in cases] == part.points
    assert_allclose(cases[-2].derivatives["sphere", "x"][0], 2 * cases[-2]["x"])


def test_a_run_that_stops_early_fails_and_leaves_the_model_at_its_result():
    problem = hs71()
    problem.driver.opt_settings["Major iterations limit"] = 0
    assert not problem.run_driver().success
    result = problem.driver.snopt_result
    assert result.inform == 32
    assert (list(problem["x"]), problem["f"]) == (list(result.x), result.fun)


@pytest.mark.parametrize("error", [0.0, 1.0])
def test_the_derivative_check_names_only_a_wrong_entry(error):
    problem = hs71()
    problem.model.part.error = error
    problem.driver.opt_settings["Verify level"] = 3
    assert problem.run_driver().success == (not error)
    message = problem.driver.snopt_result.message
    assert ("sphere" in message and "x[2]" in message) == bool(error)


def test_a_warm_start_saves_derivatives_unless_the_design_was_set():
    problem = hs71(x={"ref": 3}, warm_start=True)
    cold = problem.run_driver().deriv_evals
    problem["least"] = 25.1
    assert problem.run_driver().deriv_evals < cold
    assert_allclose(problem["x"].prod(), 25.1, atol=1e-4)
    problem["x"] = [1.0, 5, 5, 1]
    problem["least"] = 25
    assert problem.run_driver().deriv_evals == cold


def test_a_callback_sees_the_model_at_each_iterate_and_stops_the_run():
    def watch(state):
        assert (list(problem["x"]), problem["f"]) == (list(state.x), state.fun)
        majors.append(state.nit)
        return state.nit == 2

    majors = []
    problem = hs71(callback=watch)
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    assert not problem.run_driver().success
    assert (problem.driver.snopt_result.inform, majors) == (74, [0, 1, 2])
    problem = hs71()
    problem.driver.opt_settings["snSTOP function handle"] = lambda iteration: iteration["nMajor"] == 1
    problem.run_driver()
    assert (problem.driver.snopt_result.inform, problem.driver.snopt_result.nit) == (74, 1)


def in_the_fifth_run(problem, act):
    def compute(inputs, outputs):
        HS71.compute(part, inputs, outputs)
        if len(part.points) == 5:
            act()

    part = problem.model.part
    part.compute = compute


def throw(error):
    raise error


@pytest.mark.parametrize("way", ["stop", "exception"])
def test_a_stop_leaves_the_model_at_the_best_point(way):
    problem = hs71()
    in_the_fifth_run(
        problem, problem.driver.stop if way == "stop" else lambda: throw(UserRequestedException("!"))
    )
    assert not problem.run_driver().success
    result = problem.driver.snopt_result
    assert (result.inform, list(problem["x"]), problem["f"]) == (71, list(result.x), result.fun)
    assert len(problem.model.part.points) <= 6


def test_after_ctrl_c_the_next_run_goes_on_from_the_result():
    problem = hs71(x={"ref": 3}, warm_start=True)
    in_the_fifth_run(problem, lambda: throw(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        problem.run_driver()
    kept = problem.driver.snopt_result
    assert problem.run_driver().success
    assert_allclose(problem.model.part.points[5], 3 * kept.x)


def test_a_run_from_a_checkpoint_begins_there():
    problem = hs71()
    problem.driver.opt_settings.update({"Major iterations limit": 2, "Checkpoint file": "state.npz"})
    problem.run_driver()
    resumed = hs71()
    resumed.driver.opt_settings["Warm start"] = "state.npz"
    assert resumed.run_driver().success
    points = resumed.model.part.points
    assert points[0] == tuple(problem["x"]) != points[1]


def test_the_solvers_own_differences_need_no_partials_and_one_run_a_point():
    problem = hs71(gradient_method="snopt_fd")
    assert problem.run_driver().success
    assert_allclose(problem["x"], HS71_X, atol=1e-4)
    part = problem.model.part
    assert not part.linearized
    assert len(part.points) <= len(set(part.points)) + 2


def test_a_constraint_that_is_wrongly_called_linear_fails_the_run():
    problem = new_problem(om.ExecComp(["f = -x", "g = x**2"]))
    problem.model.add_design_var("x")
    problem.model.add_objective("f")
    problem.model.add_constraint("g", upper=4, linear=True)
    with pytest.warns(OptimizeWarning, match="g has linear=True"):
        assert not problem.setup().run_driver().success


def test_openmdaos_reports_do_not_disturb_the_run():
    problem = hs71(reports=["scaling", "optimizer"])
    assert problem.run_driver().success
    assert_allclose(problem["x"], HS71_X, atol=1e-4)
    assert (problem.get_reports_dir() / "opt_report.html").exists()


@pytest.mark.parametrize("approximate", [False, True])
def test_linear_constraints_keep_their_offsets_and_units(approximate):
    """y appears in the linear constraint alone."""
    metres = {"units": "m"}
    problem = new_problem(om.ExecComp("f = (x[0] - 3)**2 + (x[1] - 2)**2", x={"shape": 2} | metres))
    total = om.ExecComp("total = x[0] + x[1] + y + 1", x={"shape": 2} | metres, y=metres, total=metres)
    problem.model.add_subsystem("sum", total, promotes=["*"])
    problem.model.set_input_defaults("x", np.zeros(2), units="m")
    problem.model.add_design_var("y", lower=1, upper=1e30, ref=10)
    problem.model.add_design_var("x", units="cm", ref=100)
    problem.model.add_objective("f")
    problem.model.add_constraint("total", upper=5000, units="mm", ref0=10, ref=1000, linear=True)
    problem.model.add_constraint("x", upper=50)
    if approximate:
        problem.model.approx_totals(method="cs")
    problem.setup()
    assert problem.run_driver().success
    assert_allclose([*problem["x"], *problem["y"]], [2, 1, 1], atol=1e-5)
    constraints = problem.driver.compute_lagrange_multipliers()[1]
    assert list(constraints) == ["total"]
    assert_allclose(constraints["total"]["multipliers"], 2e-3, rtol=1e-4)
    assert "Linear constraints          1" in problem.driver.snopt_result.log


def test_a_coloring_serves_a_sparse_model_with_indices_and_aliases():
    n = 40
    arrays = {name: np.ones(n) for name in "xyc"}
    problem = new_problem(om.ExecComp("c = x**2 + y**2", has_diag_partials=True, **arrays))
    problem.model.add_subsystem("end", om.ExecComp("f = x[0] + x[-1]", x=np.ones(n)), promotes=["*"])
    problem.model.add_design_var("x")
    problem.model.add_design_var("y", lower=0.6, indices=[0])
    problem.model.add_objective("f", ref=-1)
    problem.model.add_constraint("c", upper=1, indices=[0])
    problem.model.add_constraint("c", upper=5, indices=range(1, n), alias="others")
    problem.driver.declare_coloring(show_summary=False)
    problem.setup()
    assert problem.run_driver().success
    assert_allclose(problem["x"][[0, -1]], [0.8, 2], atol=1e-5)
    assert problem.driver._total_jac.simul_coloring.total_solves() < 5


class Fragile(om.ExplicitComponent):
    """Below 0.5 it fails, and leaves outputs from which it cannot start again."""

    def initialize(self):
        self.options.declare("fails_in")

    def setup(self):
        self.failures = 0
        self.add_input("x", 1.0)
        self.add_output("f")
        self.declare_partials("f", "x")

    def check(self, stage, x):
        if stage == self.options["fails_in"] and x < 0.5:
            self.failures += 1
            raise om.AnalysisError("the mesh folded")

    def compute(self, inputs, outputs):
        guess = outputs["f"].copy()
        outputs["f"] = np.nan
        self.check("values", inputs["x"])
        outputs["f"] = 0 * guess + 5 * (inputs["x"] - 0.6) ** 2

    def compute_partials(self, inputs, partials):
        self.check("derivatives", inputs["x"])
        partials["f", "x"] = 10 * (inputs["x"] - 0.6)


def fragile(stage):
    problem = new_problem(Fragile(fails_in=stage))
    problem.model.add_design_var("x", lower=0.4)
    problem.model.add_objective("f")
    return problem.setup()


@pytest.mark.parametrize("stage", ["values", "derivatives"])
def test_an_analysis_error_shortens_the_step(stage):
    problem = fragile(stage)
    assert problem.run_driver().success
    assert problem.model.part.failures > 0
    assert_allclose(problem["x"], 0.6, atol=1e-5)


def test_an_analysis_error_at_the_start_reaches_the_user():
    problem = fragile("values")
    problem["x"] = 0.45
    with pytest.raises(om.AnalysisError, match="mesh folded"):
        problem.run_driver()


def test_an_objective_must_be_one_number():
    problem = new_problem(om.ExecComp(["f = x**2", "g = x"]))
    problem.model.add_design_var("x")
    problem.model.add_objective("f")
    problem.model.add_objective("g")
    with pytest.raises(ValueError, match="one scalar objective, but the model has f, g"):
        problem.setup().run_driver()


def test_openmdao_can_find_the_driver():
    assert entry_points(group="openmdao_driver")["snoptdriver"].load() is SnoptDriver


def test_the_example(capsys):
    runpy.run_path(str(Path(__file__).parent.parent / "examples" / "openmdao_can.py"))
    assert "radius = 5.42 cm, height = 10.84 cm\nOne more cm3 takes 0.369" in capsys.readouterr().out
