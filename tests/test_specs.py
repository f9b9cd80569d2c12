"""SPECS files."""

import os

import pytest
from problems import hs71, run
from saved_forms import FORMS, damaged

from scipy_snopt import Inform, Options, read_specs
from scipy_snopt._model.text_files import FileError

TEXT = """\
Begin  café  * the first block
   MAXIMIZE
   major  iter          25   * abbreviated
   Feasibility tolerance  1.0D-7
   Hessian limited memory
   Major print level  000011
End
Begin second
   Major iterations 2
End
"""
FIRST = {
    "problem_type": "maximize",
    "major_iterations_limit": 25,
    "minor_feasibility_tolerance": 1e-7,
    "hessian": "limited memory",
    "major_print_level": 11,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.spc"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(form, path):
    path.write_bytes(FORMS[form](TEXT))
    assert dict(read_specs(path)) == FIRST
    assert dict(read_specs(path, 1)) == {"major_iterations_limit": 2}


def test_options_write_themselves_back(path):
    options = Options(FIRST, print_file="my report*.txt", lu_pivoting="rook", elastic_weight=1 / 3)
    path.write_text(options.to_specs("a title"))
    assert read_specs(path) == options


def test_other_keys_override_the_file(path):
    path.write_text("Begin\n Major iterations 1\nEnd\n")
    assert [run(hs71(), specs=path, **extra).nit for extra in ({}, {"maxiter": 2})] == [1, 2]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("Begin\n\n Crash option 9\nEnd", 3, "from 0 to 3"),
        ("Begin\n Crash tolerance 0,5\nEnd", 2, "no comma"),
        ("\nBegin\n Crash option 1\n", 2, "no End"),
        ("Crash option 1\n", None, "no Begin"),
    ],
)
def test_a_fault_is_named_with_its_line(text, line, cause, path):
    path.write_text(text)
    with pytest.raises(ValueError, match=f"run.spc.*{cause}") as caught:
        read_specs(path)
    assert (caught.value.inform, caught.value.line) == (Inform.BAD_SPECS, line)


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_damage_raises_only_the_readers_own_error(path):
    refused, count = 0, int(os.environ.get("SCIPY_SNOPT_FUZZ", 500))
    for data in damaged(TEXT, count):
        path.write_bytes(data)
        try:
            read_specs(path)
        except FileError:
            refused += 1
    assert 0 < refused < count


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_real_files_load(data_folder):
    assert all(len(read_specs(path)) > 0 for path in (data_folder / "specs").iterdir())
