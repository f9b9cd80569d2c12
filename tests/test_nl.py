"""AMPL's .nl files, its protocol for solvers, and Pyomo."""

import gzip
import json
import math
import os
import runpy
import struct
import sysconfig
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from saved_forms import FORMS, damaged
from scipy.optimize import OptimizeWarning

from scipy_snopt import Options, read_nl, solve
from scipy_snopt._bridges.ampl.protocol import read_command
from scipy_snopt._command import command_line
from scipy_snopt._command.command_line import main
from scipy_snopt._model.text_files import FileError

pytest.importorskip("casadi")
INF = np.inf
HEADER = "g3 1 1 0 # a model\n 3 3 1 1 1\n 1 1\n 0 0\n 2 2 2\n 0 0 0 1\n 0 0 0 0 0\n 7 1\n 0 0\n 1 0 0 0 0\n"
# With w = 2 x + x y, maximize z - w² subject to x + z = 3, 1 <= w + z <= 2.5 and y + z <= 9. A record is
# a line, where a semicolon stands here.
RECORDS = """
S4 1 hint; 0 0.5; V3 1 0; 0 2.0; o2; v0; v1; C0; n0.0; C1; v3; C2; s0; O0 1; o16; o5; v3; l2; d1; 0 1.0;
x2; 0 1.0; 1 -1.0; r; 4 3.0; 0 1.0 2.5; 1 9.0; b; 2 0.25; 3; 0 0.0 2.0; k2; 2; 4;
J0 2; 0 1.0; 2 1.0; J1 3; 0 0.0; 1 0.0; 2 1.0; J2 2; 1 1.0; 2 1.0; G0 1; 2 1.0
"""
TEXT = HEADER + "".join(record.strip() + "\n" for record in RECORDS.split(";"))


def as_binary(order):
    data = HEADER.replace("g", "b", 1).replace("0 0 0 1", f"0 0 {' <>'.index(order)} 1").encode()
    segment = ""
    for line in TEXT.splitlines()[10:]:
        segment = line[0] if line[0].isalpha() else segment
        letter = line[0] if line[0].isalpha() or segment in "rb" else ""
        data += letter.encode()
        for word in line[len(letter) :].split():
            if word.isalpha():
                data += struct.pack(order + "i", len(word)) + word.encode()
            elif "." in word:
                data += struct.pack(order + "d", float(word))
            else:
                data += struct.pack(order + ("h" if letter == "s" else "i"), int(word))
    return data


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "model.nl"
    path.write_text(TEXT)
    return path


def read_text(path, text, **keywords):
    path.write_text(text)
    return read_nl(path, **keywords)


def read_objective(path, expression, **keywords):
    """A function of two free variables."""
    header = "g3 1 1 0\n2 0 1 0 0\n0 1\n0 0\n0 2 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"
    return read_text(path, header + "b\n3\n3\nO0 0\n" + expression.replace(" ", "\n") + "\n", **keywords)


@pytest.mark.filterwarnings("ignore:.*no line end")
@pytest.mark.parametrize("form", [*FORMS, "<", ">", "gzip"])
def test_every_form_reads_alike(form, path):
    others = {"<": as_binary("<"), ">": as_binary(">"), "gzip": gzip.compress(TEXT.encode())}
    path.write_bytes(others[form] if form in others else FORMS[form](TEXT))
    problem = read_nl(path)
    assert_array_equal(
        [problem.x0, problem.lower, problem.upper], [[1, -1, 0], [0.25, -INF, 0], [INF, INF, 2]]
    )
    assert_array_equal(problem.matrix.toarray(), [[1, 0, 1], [0, 1, 1]])
    assert_array_equal(problem.jacobian(np.array([2.0, 3, 0])).toarray(), [[5, 2, 1]])
    assert (problem.name, problem.maximize, list(problem.nonlinear_variables)) == ("model", True, [0, 1])
    result = solve(problem)
    assert result.nhev > 0
    assert_allclose([*result.x, *result.constraint_values], [1, -2, 2, 3, 2, 0], atol=1e-6)


def test_scaling_factors_are_scales_with_the_nonlinear_rows_first(path):
    suffixes = "S4 1 scaling_factor\n2 0.25\nS1 2 scaling_factor\n0 2\n1 -10\nS6 1 scaling_factor\n0 8\n"
    problem = read_text(path, TEXT.replace("S4 1 hint\n0 0.5\n", suffixes))
    assert_array_equal(
        [problem.variable_scales, problem.row_scales], [[np.nan, np.nan, 4], [0.1, 0.5, np.nan]]
    )
    assert problem.objective_scale == 0.125
    assert_allclose(solve(problem).x, [1, -2, 2], atol=1e-6)


def test_names_come_from_row_and_col_files_that_fit(path):
    path.with_suffix(".col").write_text("x\ny['a b']\nz\n")
    path.with_suffix(".row").write_text("total\nband\ncap\nprofit\n")
    assert main(["model.nl", "-q", "--objective", "profit", "--solution", "x.json"]) == 0
    document = json.loads(path.with_name("x.json").read_text())
    assert [entry["name"] for entry in document["columns"]] == ["x", "y['a b']", "z"]
    assert [(row["name"], round(row["value"])) for row in document["rows"]] == [
        ("total", 3),
        ("band", 2),
        ("cap", 0),
    ]
    assert main(["model.nl", "-p", "model.row"]) == main(["model.nl", "--rhs", "b"]) == 2
    path.with_suffix(".col").write_text("x\n")
    with pytest.warns(OptimizeWarning, match="model.col is ignored"):
        assert read_nl(path).column_names[0] == "_svar[1]"


UNARY = {13: math.floor, 14: math.ceil, 15: abs, 37: math.tanh, 38: math.tan, 39: math.sqrt, 40: math.sinh}
UNARY |= {41: math.sin, 42: math.log10, 43: math.log, 44: math.exp, 45: math.cosh, 46: math.cos}
UNARY |= {47: math.atanh, 49: math.atan, 50: math.asinh, 51: math.asin, 53: math.acos}
X, Y = 0.37, -2.6
EXPRESSIONS = {
    **{f"o{code} v0": function(X) for code, function in UNARY.items()},
    "o52 o16 v1": math.acosh(-Y),
    "o3 o1 v0 v1 o0 v0 v1": (X - Y) / (X + Y),
    "o4 v1 v0": math.fmod(Y, X),
    "o5 v0 v1": X**Y,
    "o54 3 o76 v1 n3 o77 v1 o78 n2 v1": Y**3 + Y**2 + 2**Y,
    "o0 o6 v0 v1 o6 v1 v0": X - Y,
    "o1 o11 3 v0 v1 n0 o12 3 v1 n0 v0": Y - X,
    "o2 v0 o5 n0 o16 v1": 0,
    "o0 v0 o5 o6 v1 v0 o16 v1": X,
    "o80 v1 n1.5": -(2.6**1.5),
    "o80 v1 v0": -(2.6**X),
    "o79 v1": 1 / (1 + math.exp(-Y)),
    "o0 v0 o79 o2 n1e4 v1": X,
    "o48 v0 v1": math.atan2(X, Y),
    "o55 v1 n1": -2,
    "o0 o57 v0 n1 o58 v1 n0": 0.4 - 2,
    "o64 3 n-1 n-2 n2 n1 n5 v1": -4 + 0.6,
    "o59 6 o22 v1 v0 o23 v0 v0 o24 v0 v1 o28 v0 v1 o29 v1 v0 o30 v0 v1": 4,
    "o59 5 o20 n0 n1 o21 n0 n1 o34 n0 o70 3 n1 n1 n0 o71 3 n0 n0 n1": 3,
    "o35 o29 v1 n0 o39 v1 o35 o29 v0 n0 o2 o43 v0 v1 o39 o16 v0": math.log(X) * Y,
}


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_an_operators_value_and_derivatives(expression, path):
    problem, point = read_objective(path, expression), np.array([X, Y])
    assert problem.objective(point) == pytest.approx(EXPRESSIONS[expression])
    for function, derivative in (
        (problem.objective, problem.gradient(point)),
        (problem.gradient, problem.hessian(point).toarray()),
    ):
        slopes = [(function(point + step) - function(point - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
        assert_allclose(derivative, slopes, atol=1e-6, rtol=1e-6, equal_nan=False)


def test_the_limits_on_size_and_nesting(path):
    nested = "o41 " * 3000 + "v0"
    assert read_objective(path, nested).gradient(np.zeros(2))[0] == 1
    with pytest.raises(FileError, match=r"line 114: .*max_depth"):
        read_objective(path, nested, max_depth=99)
    with pytest.raises(FileError, match="max_bytes"):
        read_nl(path, max_bytes=99)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("g3", "x3", 1, "not an .nl file"),
        (" 3 3 1 1 1", " 3000000000000 3 1 1 1", 2, "more variables or rows than the file can hold"),
        (" 3 3 1 1 1", " 3 3 1 1 1 1", 2, "logical constraints"),
        (" 7 1\n", " 7 a\n", 8, "whole numbers"),
        (" 0 0 0 0 0\n", " 0 1 0 0 0\n", 7, r"'_svar\[3\]' is integer"),
        (" 0 0 0 0 0\n", " 0 0 1 0 0\n", 7, r"'_svar\[2\]' is integer"),
        ("S4 1 hint", "S4 1 sosno", 12, "special ordered set"),
        ("S4 1 hint\n0 0.5", "F0 1 -1 gsl_gamma", 11, "imported function 'gsl_gamma'"),
        ("v1\n", "v3\n", 17, "no variable 3"),
        ("o2\n", "o74\n", 15, "alldiff"),
        ("o2\n", "f0 2\n", 15, "no imported function 0"),
        ("S4 1 hint\n0", "S5 1 scaling_factor\n3", 12, "no row 3"),
        ("C2", "C1", 22, "two segments"),
        ("C2", "C3", 22, "no row 3"),
        ("n0.0", "n0,5", 19, "'0,5' is not a number"),
        ("n0.0", "n0 1", 19, "more than the line should hold"),
        ("1 9.0", "5 1 2", 37, "complementarity"),
        ("0 0.0 2.0", "0 3.0 2.0", 41, "leave it no value"),
        ("G0 1\n2 1.0\n", "", 54, "cut short"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, line, cause, path):
    with pytest.raises(ValueError, match=f"model.nl, line {line}: .*{cause}") as caught:
        read_text(path, TEXT.replace(old, new))
    assert caught.value.line == line


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("data", [TEXT.encode(), as_binary("<")], ids=["text", "binary"])
def test_a_file_cut_short_anywhere_is_noticed(data, path):
    for size in range(len(data)):
        path.write_bytes(data[:size])
        with pytest.raises((FileError, OptimizeWarning)):
            read_nl(path)


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize("original", [TEXT, as_binary("<")], ids=["text", "binary"])
def test_damage_raises_only_the_readers_own_error(original, path):
    refused, count = 0, int(os.environ.get("SCIPY_SNOPT_FUZZ", 500))
    for data in damaged(original, count):
        path.write_bytes(data)
        try:
            read_nl(path)
        except FileError:
            refused += 1
    assert 0 < refused < count


def test_public_samples(data_folder):
    folder = data_folder / "nl"
    assert solve(read_nl(folder / "gaslib11_steady.nl")).fun == pytest.approx(0.0328556, abs=1e-6)
    assert solve(read_nl(folder / "tls2.nl", relax_integers=True)).fun == pytest.approx(0.718306, abs=1e-5)
    assert read_nl(folder / "small12.nl").row_names[0] == "c3"


def test_options_come_from_the_environment_and_then_the_arguments(monkeypatch):
    monkeypatch.setenv(
        "scipy_snopt_options", "maximize maxiter 5 time_limit = 7 print_file='a b\\c' outlev=0"
    )
    *paths, request = read_command(["a.b", "Time limit=8", "objno=2", "relax_integers=1", 'hessian="exact"'])
    assert (*paths, *request.choices[:2]) == ("a.b.nl", "a.b.sol", 1, True)
    assert dict(Options(request.given)) == {
        "hessian": "exact",
        "disp": False,
        "problem_type": "maximize",
        "major_iterations_limit": 5,
        "time_limit": 8,
        "print_file": "a b\\c",
    }


@pytest.mark.parametrize(
    ("changes", "options", "code"),
    [
        ({}, [], 0),
        ({}, ["objno=0"], 0),
        ({"4 3.0": "4 -3.0"}, [], 200),
        ({"4 3.0": "3", "0 1.0 2.5": "3", "1 9.0": "3", "0 0.0 2.0": "3"}, [], 300),
        ({}, ["maxiter=0"], 400),
        ({"o16": "o39\no16"}, [], 500),
    ],
)
def test_each_ending_has_ampls_code_and_a_solution_file(changes, options, code, path):
    text = TEXT.replace("g3 1 1 0", "g3 1 3 0 1e-7")
    for old, new in changes.items():
        text = text.replace(old, new)
    path.write_text(text)
    assert main(["model", "-AMPL", *options]) == 0
    lines = path.with_suffix(".sol").read_text().splitlines()
    assert lines[2:9] + lines[10:13] == ["", "Options", "5", "1", "3", "0", "3", "3", "3", "1e-07"]
    assert lines[13 + int(lines[9]) + 3] == f"objno 0 {code}"
    assert main(["model.nl", "-q", "--solution", "x.csv", *(f"-o{option}" for option in options)]) == (
        code > 0
    )


@pytest.mark.parametrize("header", ["g3 1 1 0", "g"])
def test_the_solution_file_has_the_bounds_duals_and_no_options_that_the_model_lacks(header, path):
    """z is at its upper bound, where a maximum's multiplier is positive."""
    path.write_text(TEXT.replace("g3 1 1 0", header))
    assert main(["model", "-AMPL", "print_level=0", "mu_strategy=adaptive"]) == 0
    lines = path.with_suffix(".sol").read_text().splitlines()
    assert lines.index("objno 0 0") == 3 + 3 + 3 + (9 if header != "g" else 0)
    for name, expected in {"rc": 1, "ipopt_zL_out": 0, "ipopt_zU_out": 1}.items():
        values = [float(line.split()[1]) for line in lines[lines.index(name) + 1 :][:3]]
        assert_allclose(values, [0, 0, expected], atol=1e-5)


def test_ctrl_c_reports_and_writes_the_best_point(path, monkeypatch, capsys):
    points = []

    def press_ctrl_c(x):
        points.append(list(x))
        raise KeyboardInterrupt

    monkeypatch.setattr(command_line, "solve", partial(solve, callback=press_ctrl_c))
    assert main(["model.nl", "--solution", "x.json"]) == 130
    assert "best point so far" in capsys.readouterr().err
    document = json.loads(path.with_name("x.json").read_text())
    assert (document["success"], [column["value"] for column in document["columns"]]) == (False, points[0])
    assert main(["model", "-AMPL"]) == 0
    assert "objno 0 400" in path.with_suffix(".sol").read_text()


@pytest.fixture
def pyo(monkeypatch):
    monkeypatch.setenv("PATH", os.environ["PATH"] + os.pathsep + sysconfig.get_path("scripts"))
    return pytest.importorskip("pyomo.environ")


def test_the_example_finds_a_can_as_high_as_it_is_wide(pyo):
    can = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "pyomo_can.py"))["model"]
    radius = (500 / math.pi) ** (1 / 3)
    assert_allclose(
        [can.radius(), can.height(), can.dual[can.volume]], [radius, 2 * radius, 2 / radius], 1e-5
    )


def test_pyomo_gets_values_and_duals_of_a_maximization(pyo):
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.ends = pyo.Expression(expr=x[0] * x[3])
    model.cost = pyo.Objective(expr=-model.ends * (x[0] + x[1] + x[2]) - x[2], sense=pyo.maximize)
    model.total = pyo.Constraint(expr=(1, sum(x.values()), 20))
    model.volume = pyo.Constraint(expr=model.ends * x[1] * x[2] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.bound_multiplier = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory("asl:scipy-snopt")
    ending = solver.solve(model, options={"Major iterations limit": 50}, symbolic_solver_labels=True).solver
    assert ending.termination_condition == "optimal"
    assert model.cost() == pytest.approx(-17.0140173)
    duals = [
        *(model.dual[row] for row in (model.total, model.volume, model.sphere)),
        model.bound_multiplier[x[0]],
    ]
    assert_allclose(duals, [0, -0.5522937, 0.1614686, -1.0878712], atol=1e-5)
