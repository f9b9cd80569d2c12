"""MPS and QPS files."""

import bz2
import csv
import gzip
import io
import lzma
import os
import tarfile
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from saved_forms import FORMS, damaged
from scipy.optimize import OptimizeWarning

from scipy_snopt import Inform, read_mps, solve
from scipy_snopt._model.text_files import FileError

INF = np.inf
FIRSTS = {"objective": "cost", "rhs": "first", "bounds": "b"}
without_warnings = pytest.mark.filterwarnings("error")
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
PLAIN = """\
NAME          PLAIN
ROWS
 N  COST
 G  R1
 G  R2
COLUMNS
    X         COST               1.0   R1                 1.0
    X         R2                 1.0
    Y         COST               3.0   R2                 1.0
RHS
    B         R1                 1.0
    B         R2                 5.0
BOUNDS
 UP U         X                  2.0
 UP U         Y                  9.0
ENDATA
"""


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


COMPRESSORS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped({"a/": "", "a/README": "", "a/m.MPS": data, "__MACOSX/a/._m.MPS": ""}),
}


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "model.mps"
    path.write_text(TEXT, encoding="utf-8")
    return path


def read_text(path, text, **keywords):
    path.write_text(text, encoding="utf-8")
    return read_mps(path, **keywords)


@pytest.mark.parametrize("form", [*FORMS, *COMPRESSORS, "not indented"])
@without_warnings
def test_every_form_reads_alike(form, path):
    if form in COMPRESSORS:
        path.write_bytes(COMPRESSORS[form](TEXT.encode()))
    else:
        path.write_bytes(FORMS[form](TEXT) if form in FORMS else TEXT.replace("\n  ", "\n").encode())
    problem = read_mps(path, **FIRSTS)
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


@without_warnings
def test_other_rows_and_sets_can_be_chosen(path):
    problem = read_mps(path, objective="other", rhs="second", bounds="c")
    assert (problem.cost[0], problem.linear_upper[0], problem.upper[0]) == (5, 9, 8)
    with pytest.raises(ValueError, match="no set named 'third'"):
        read_mps(path, rhs="third")


def test_objsense_qmatrix_and_a_negative_upper_bound(path):
    for sense in ("OBJSENSE MAX\n", "OBJSENSE\n    MAXIMIZE\n"):
        assert solve(read_text(path, FIXED.replace("ROWS\n", sense + "ROWS\n"))).fun == 4
    whole = read_text(path, TEXT.replace("QUADOBJ", "QMATRIX\n  z  x  1"), **FIRSTS)
    assert whole.quadratic[0, 2] == whole.quadratic[2, 0] == 1
    with pytest.warns(OptimizeWarning, match="negative upper bound"):
        assert read_text(path, TEXT.replace("x  5", "x  -5"), **FIRSTS).lower[0] == -INF


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("    B         R2", "              R2"),
        (" UP U         Y", " UP           Y"),
        ("    X         R2", "              R2"),
        (" G  R1", " G  R1        $ a remark"),
        ("5.0", "5.0   $ R1               7.0"),
        ("5.0", "5.0 $remark"),
        ("RHS\n", "              $ a remark by itself\nRHS\n"),
        ("R1", "$1"),
        ("ENDATA", "ENDATA\n* a remark"),
        ("NAME          PLAIN", "OBJSENSE\n MIN\nNAME of several words"),
    ],
)
@pytest.mark.parametrize("cost", ["COST", "C ST"], ids=["free", "fixed"])
@without_warnings
def test_blank_names_and_comments_change_nothing(old, new, cost, path):
    text = PLAIN.replace(old, new).replace("COST", cost)
    if cost != "COST" and new == "5.0 $remark":  # it stands in no field of the fixed form
        with pytest.raises(ValueError, match="line 12: the line fits neither"):
            read_text(path, text)
        return
    problem = read_text(path, text)
    assert_array_equal(problem.matrix.toarray(), [[1, 0], [1, 1]])
    assert_array_equal([problem.cost, problem.linear_lower, problem.upper], [[1, 3], [1, 5], [2, 9]])


@pytest.mark.parametrize("name", ["", "NAME PLAIN\n"])
@without_warnings
def test_a_quadratic_may_follow_endata(name, path):
    assert read_text(path, f"{PLAIN}{name}QUADOBJ\n X X 2\nENDATA\n").quadratic[0, 0] == 2
    with pytest.raises(ValueError, match="without ENDATA"):
        read_text(path, f"{PLAIN}{name}QUADOBJ\n X X 2\n")


@pytest.mark.parametrize(
    ("old", "new", "warning", "upper", "best"),
    [
        ("NAME", "*SENSE:Maximize\nNAME", "line 1: only a comment says to maximize", [2, 9], 11),
        (" G  R1", " N  R1", "line 4: the N row 'R1' is ignored", [2, 9], 11),
        ("B         R2", "C R2", "line 12: this line of the RHS set 'C' is ignored", [2, 9], 1),
        ("ENDATA", " UP V X 1\n UP Y 1\nENDATA", "line 16: .* set 'V' .* has 1 more", [2, 9], 11),
        ("BOUNDS", "RANGES\n R COST 1\nBOUNDS", "line 14: a range on the objective", [2, 9], 11),
        ("ENDATA", " UP U X 3\nENDATA", "line 16: this replaces the bound 2 of 'X'", [3, 9], 9),
        ("ENDATA", " UP U Z 4\nENDATA", "line 16: 'Z' is not in COLUMNS", [2, 9, 4], 11),
        ("ENDATA", "ENDATA\nNAME\nROWS\n G R3", "line 17: all that follows ENDATA", [2, 9], 11),
        ("BOUNDS", "BOUNDS U", "line 13: 'U' after BOUNDS", [2, 9], 11),
        ("ROWS", "OBJSENSE MAX\nOBJSENSE MIN\nROWS", "line 3: this replaces the OBJSENSE", [2, 9], 11),
        (
            "R1                 1.0\n    X",
            "R1                 1.0  R2\n    X",
            "line 7: .* column 61",
            [2, 9],
            11,
        ),
        ("RHS", " M 'MARKER' 'INTORG'\n Z R2 1\nRHS", "line 11: the integer 'Z' has no bounds", [2, 9, 1], 8),
    ],
)
def test_what_is_dropped_or_in_doubt_gets_one_warning(old, new, warning, upper, best, path):
    with pytest.warns(OptimizeWarning, match=warning) as caught:
        problem = read_text(path, PLAIN.replace(old, new), relax_integers=True)
    assert (len(caught), list(problem.upper), solve(problem).fun) == (1, upper, best)


@without_warnings
def test_objsense_settles_what_pulps_comment_leaves_open(path):
    assert solve(read_text(path, "*SENSE:Maximize\nOBJSENSE\n MAX\n" + PLAIN)).fun == 29


def test_a_number_that_overflows_its_fixed_field_is_not_cut_short(path):
    with pytest.raises(ValueError, match="line 6: the line fits neither"):
        read_text(path, FIXED.replace("2.0", "2.0e3"))


def tarred(data):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("m.mps")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\\ a model\nMinimize\n obj: x\nSubject To\n x >= 1\nEnd\n", "LP format"),
        (b"/* a\nmodel */\nmax: 3x;\n", "LP format"),
        (b"g3 1 1 0\n 1 0 1 0 0\n", "AMPL"),
        (b"\x28\xb5\x2f\xfd\x00", "Zstandard"),
        (tarred(PLAIN.encode()), "archive .tar."),
        (zipped({"a.mps": PLAIN, "b.mps": PLAIN}), "one model, but holds 2"),
        (zipped({"a.mps": PLAIN}, zipfile.ZIP_BZIP2), "not compressed by Deflate"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(data, cause, path):
    path.write_bytes(data)
    with pytest.raises(FileError, match=cause):
        read_mps(path)


@pytest.mark.parametrize(
    ("old", "new", "upper"),
    [("UP  b  x  5", "BV  b  x", 1), ("COLUMNS", "COLUMNS\n  M  'MARKER'  'INTORG'", 5)],
)
def test_integers_are_refused_by_name_unless_relaxed(old, new, upper, path):
    with pytest.raises(ValueError, match="'x' is integer"):
        read_text(path, TEXT.replace(old, new))
    assert read_mps(path, relax_integers=True, **FIRSTS).upper[0] == upper


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("ENDATA\n", "", 32, "without ENDATA"),
        ("w  cost  1", "w  cots  1", 15, "'cots' is not declared"),
        ("w  cost  1", "w  cost  1,5", 15, "'1,5' is not a finite number"),
        ("w  cost  1", "w  cost  nan", 15, "not a finite number"),
        ("z  z  4", "z  v  4", 32, "'v' is not in COLUMNS"),
        ("FX  b  w  2", "FX  b  2", 27, "'b' is not in COLUMNS"),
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
@pytest.mark.parametrize("form", COMPRESSORS)
def test_limits(limit, form, path):
    path.write_bytes(COMPRESSORS[form](TEXT.encode()))
    with pytest.raises(ValueError, match=next(iter(limit))) as caught:
        read_mps(path, **limit)
    assert caught.value.inform == Inform.MPS_TOO_LARGE


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_damage_raises_only_the_readers_own_error(path):
    refused, count = 0, int(os.environ.get("SCIPY_SNOPT_FUZZ", 500))
    packed = [data for pack in COMPRESSORS.values() for data in damaged(pack(PLAIN.encode()), count // 5)]
    for data in [*damaged(TEXT, count), *damaged(FIXED, count), *packed]:
        path.write_bytes(data)
        try:
            read_mps(path)
        except FileError:
            refused += 1
    assert 0 < refused < 2 * count + len(packed)


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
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
