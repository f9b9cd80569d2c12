"""MPS and QPS files, and the command line that solves them."""

import csv
import gzip
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from saved_forms import FORMS, damaged
from scipy.optimize import OptimizeWarning

import scipy_snopt
from scipy_snopt import Inform, read_mps, solve
from scipy_snopt._interfaces.command_line import main
from scipy_snopt._model.text_files import FileError

INF = np.inf
TEXT = """\
* a comment, with é
NAME  small example
rows
  L  below
  N  cost
  G  above
  E  rising
  E  falling
  N  other
COLUMNS
  x  cost  1  below  1
  x  other  5  rising  1
  =y  cost  -2D0  above  1
  z  falling  1  below  1
  w  cost  1
RHS
  first  cost  -7  below  4
  first  above  1  rising  2
  second  below  9
RANGES
  r  below  3  above  -2
  r  rising  1  falling  -1
BOUNDS
  UP  b  x  5
  MI  b  =y
  FR  b  z
  FX  b  w  2
  UP  c  x  8
QUADOBJ
  x  x  2
  x  z  1
  z  z  4
ENDATA
"""
FIXED = """\
NAME          FIXED
ROWS
 N  COST
 G  MY ROW
COLUMNS
    MY X      COST               1.0   MY ROW             2.0
RHS
              MY ROW             3.0
BOUNDS
 UP           MY X               4.0
ENDATA
"""


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "model.mps"
    path.write_text(TEXT, encoding="utf-8")
    return path


def read_text(path, text, **keywords):
    path.write_text(text, encoding="utf-8")
    return read_mps(path, **keywords)


@pytest.mark.parametrize("form", [*FORMS, "gzip", "not indented"])
def test_every_form_reads_alike(form, path):
    others = {
        "gzip": lambda t: gzip.compress(t.encode()),
        "not indented": lambda t: t.replace("\n  ", "\n").encode(),
    }
    path.write_bytes((FORMS | others)[form](TEXT))
    problem = read_mps(path)
    assert (problem.name, problem.constant, problem.column_names) == (
        "small example",
        7,
        ("x", "=y", "z", "w"),
    )
    assert_array_equal(problem.cost, [1, -2, 0, 1])
    assert_array_equal(problem.matrix.toarray(), [[1, 0, 1, 0], [0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0]])
    assert_array_equal([problem.linear_lower, problem.linear_upper], [[1, 1, 2, -1], [4, 3, 3, 0]])
    assert_array_equal([problem.lower, problem.upper], [[0, -INF, -INF, 2], [5, INF, INF, 2]])
    assert_array_equal(problem.quadratic.toarray()[::2, ::2], [[2, 1], [1, 4]])


def test_fixed_form_has_spaces_in_names_and_blank_sets(path):
    problem = read_text(path, FIXED)
    assert (problem.row_names, problem.column_names, problem.upper) == (("MY ROW",), ("MY X",), [4])
    assert solve(problem).fun == 1.5


def test_other_rows_and_sets_can_be_chosen(path):
    problem = read_mps(path, objective="other", rhs="second", bounds="c")
    assert (problem.cost[0], problem.linear_upper[0], problem.upper[0]) == (5, 9, 8)
    with pytest.raises(ValueError, match="no set named 'third'"):
        read_mps(path, rhs="third")


def test_objsense_qmatrix_and_a_negative_upper_bound(path):
    for sense in ("OBJSENSE MAX\n", "OBJSENSE\n    MAXIMIZE\n"):
        assert solve(read_text(path, FIXED.replace("ROWS\n", sense + "ROWS\n"))).fun == 4
    whole = read_text(path, TEXT.replace("QUADOBJ", "QMATRIX\n  z  x  1"))
    assert whole.quadratic[0, 2] == whole.quadratic[2, 0] == 1
    with pytest.warns(OptimizeWarning, match="negative upper bound"):
        assert read_text(path, TEXT.replace("x  5", "x  -5")).lower[0] == -INF


@pytest.mark.parametrize(
    ("old", "new", "upper"),
    [("UP  b  x  5", "BV  b  x", 1), ("COLUMNS", "COLUMNS\n  M  'MARKER'  'INTORG'", 5)],
)
def test_integers_are_refused_by_name_unless_relaxed(old, new, upper, path):
    with pytest.raises(ValueError, match="'x' is integer"):
        read_text(path, TEXT.replace(old, new))
    assert read_mps(path, relax_integers=True).upper[0] == upper


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("ENDATA\n", "", 32, "without ENDATA"),
        ("w  cost  1", "w  cots  1", 15, "'cots' is not declared"),
        ("w  cost  1", "w  cost  1,5", 15, "'1,5' is not a finite number"),
        ("w  cost  1", "w  cost  nan", 15, "not a finite number"),
        ("w  cost  1", "x  cost  1", 27, "'w' is not in COLUMNS"),
        ("w  cost  1", "w  cost  1  cost  1", 15, "given before"),
        ("G  above", "G  below", 6, "declared twice"),
        ("RANGES", "SOS", 20, "'SOS' is unknown"),
        ("FR  b  z", "LO  b  x  6", 26, "bounds of 'x' cross"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, line, cause, path):
    with pytest.raises(ValueError, match=f"model.mps, line {line}: .*{cause}") as caught:
        read_text(path, TEXT.replace(old, new))
    assert (caught.value.inform, caught.value.line) == (Inform.MALFORMED_MPS, line)


@pytest.mark.parametrize("limit", [{"max_bytes": 100}, {"max_line_length": 20}])
def test_limits(limit, path):
    path.write_bytes(gzip.compress(TEXT.encode()))
    with pytest.raises(ValueError, match=next(iter(limit))) as caught:
        read_mps(path, **limit)
    assert caught.value.inform == Inform.MPS_TOO_LARGE


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_damage_raises_only_the_readers_own_error(path):
    refused, count = 0, int(os.environ.get("SCIPY_SNOPT_FUZZ", 500))
    for data in [*damaged(TEXT, count), *damaged(FIXED, count), gzip.compress(TEXT.encode())[:-20]]:
        path.write_bytes(data)
        try:
            read_mps(path)
        except FileError:
            refused += 1
    assert 0 < refused < 2 * count


@pytest.mark.parametrize(
    ("folder", "names"),
    [
        ("netlib", "afiro blend degen2 e226 forplan 25fv47 pilot4"),
        ("netlib-infeasible", "klein1 woodinfe"),
        ("maros-meszaros", "dpklo1 qforplan cvxqp1_m values"),
    ],
)
def test_public_problems(folder, names, data_folder):
    with open(data_folder / folder / "reference.csv", newline="") as file:
        best = {row["name"]: float(row["objective"]) for row in csv.DictReader(file)}
    for name in names.split():
        result = solve(read_mps(next((data_folder / folder).glob(name + ".*.gz"))))
        assert (INF if result.inform.exit == 10 else result.fun) == pytest.approx(best[name], rel=1e-6)


def test_the_command_writes_reports_and_solutions(path, tmp_path, capsys):
    best = solve(read_mps(path))
    assert main([str(path), "--solution", str(tmp_path / "x.json"), "-p", str(tmp_path / "report")]) == 0
    assert "EXIT   0" in capsys.readouterr().out
    assert "COLUMNS" in (tmp_path / "report").read_text().upper()
    document = json.loads((tmp_path / "x.json").read_text())
    assert (document["objective"], [c["value"] for c in document["columns"]]) == (best.fun, list(best.x))
    assert main([str(path), "-q", "--solution", str(tmp_path / "x.csv")]) == 0
    assert capsys.readouterr().out == ""
    assert '"column","\'=y",3.0' in (tmp_path / "x.csv").read_text()


def test_the_commands_exit_status(path, tmp_path, capsys):
    (tmp_path / "specs").write_text("Begin\n Iterations 0\nEnd\n")
    assert (
        main([str(path), "-o", "Iterations limit=0"]) == main([str(path), "-s", str(tmp_path / "specs")]) == 1
    )
    for arguments in (["-o", "crash_option=9"], ["--max-bytes", "9"], ["--solution", str(path)]):
        assert main([str(path), *arguments]) == 2
    assert main([str(tmp_path / "absent.mps")]) == 2
    assert capsys.readouterr().err.count("scipy-snopt: error:") == 4
    assert path.read_text(encoding="utf-8") == TEXT


def test_the_package_runs_as_a_module(tmp_path):
    output = subprocess.check_output(
        [sys.executable, "-m", "scipy_snopt", "--version"], cwd=tmp_path, text=True
    )
    assert output.split() == ["scipy_snopt", scipy_snopt.__version__]
