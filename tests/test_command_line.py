"""The command `scipy-snopt`, and the files that it writes."""

import io
import json
import os
import subprocess
import sys
import zipfile
from unittest.mock import Mock

import numpy as np
import pytest

import scipy_snopt
from scipy_snopt import read_mps, solve
from scipy_snopt._command import command_line
from scipy_snopt._command.command_line import main
from scipy_snopt._model.output_files import replacing

MODEL = """\
ROWS
 N cost
 L sum
 L tilt
COLUMNS
 x cost -1 sum 1
 x tilt 1
 =y cost -2 sum 1
 =y tilt 3
RHS
 b sum 4 tilt 10
ENDATA
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and limits")


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "model.mps"
    path.write_text(MODEL)
    return path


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
    assert path.read_text(encoding="utf-8") == MODEL


def test_the_package_runs_as_a_module(tmp_path):
    output = subprocess.check_output(
        [sys.executable, "-m", "scipy_snopt", "--version"], cwd=tmp_path, text=True
    )
    assert output.split() == ["scipy_snopt", scipy_snopt.__version__]


@posix_only
@pytest.mark.parametrize("taken", ["model.mps", "link", "hard", "run.spc", "start.npz", "x.json"])
@pytest.mark.parametrize("option", ["Print file", "Summary file", "Checkpoint file"])
@pytest.mark.parametrize("is_in_specs", [False, True])
def test_no_output_overwrites_an_input_or_another_output(taken, option, is_in_specs, path, capsys):
    os.symlink(path, "link")
    os.link(path, "hard")
    solve(read_mps(path), options={"checkpoint_file": "start.npz"})
    path.with_name("run.spc").write_text(
        f'Begin\n {option} "{taken}"\nEnd\n' if is_in_specs else "Begin\nEnd\n"
    )
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    arguments = [
        "model.mps",
        "-q",
        "-o",
        "specs=run.spc",
        "-o",
        "warm_start=start.npz",
        "--solution",
        "x.json",
    ]
    status = main(arguments if is_in_specs else [*arguments, "-o", f"{option}={taken}"])
    if (option, taken) == ("Checkpoint file", "start.npz"):
        assert status == 0
    else:
        assert (status, "would overwrite" in capsys.readouterr().err) == (2, True)
        assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


@posix_only
def test_a_failed_write_keeps_the_old_solution_and_names_it(path):
    path.with_name("x.json").write_text("old")
    script = (
        "import resource, sys; from scipy_snopt.__main__ import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50)); sys.exit(main())"
    )
    command = [sys.executable, "-c", script, "model.mps", "-q", "--solution", "x.json"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (run.returncode, "File too large: 'x.json'" in run.stderr) == (2, True)
    assert (sorted(os.listdir()), path.with_name("x.json").read_text()) == (["model.mps", "x.json"], "old")


@posix_only
def test_a_replaced_file_keeps_its_links_and_mode_and_a_device_is_written_to(path, capfd):
    path.with_name("x.json").touch(0o600)
    os.symlink("x.json", "latest")
    assert main(["model.mps", "-q", "--solution", "latest"]) == 0
    assert (os.path.islink("latest"), os.stat("x.json").st_mode & 0o777) == (True, 0o600)
    assert main(["model.mps", "-q", "--solution", "/dev/stdout"]) == 0
    assert capfd.readouterr().out == path.with_name("x.json").read_text()


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere an open file can be replaced")
def test_a_solution_file_that_is_held_open_is_refused_before_the_solve(path, capsys):
    path.with_name("x.csv").write_text("old")
    with open("x.csv"):
        assert main(["model.mps", "--solution", "x.csv"]) == 2
    printed = capsys.readouterr()
    assert (printed.out, "the solution cannot be written" in printed.err) == ("", True)
    assert (sorted(os.listdir()), path.with_name("x.csv").read_text()) == (["model.mps", "x.csv"], "old")
    assert main(["model.mps", "--solution", "x.csv"]) == 0


def test_the_draft_of_a_killed_writer_is_removed_and_a_live_ones_is_not(path):
    script = (
        "import os; from scipy_snopt._model.output_files import replacing\n"
        "with replacing('x', 'it') as file: file.write(b'half'); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    assert len(os.listdir()) == 2
    with replacing("x", "it") as slow:
        slow.write(b"slow")
        with replacing("x", "it") as quick:
            quick.write(b"quick")
    assert (sorted(os.listdir()), path.with_name("x").read_text()) == (["model.mps", "x"], "slow")


@pytest.mark.parametrize("shape", [(10**15, 10**15), (10**12,), (-1,), (0, 10**30), (-(10**30), 1)])
def test_a_checkpoint_with_an_absurd_shape_is_refused(shape, path, capsys):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with zipfile.ZipFile("state.npz", "w") as archive:
        archive.writestr("x.npy", header.getvalue() + bytes(16))
    assert main(["model.mps", "-o", "warm_start=state.npz"]) == 2
    assert "state.npz is truncated, damaged" in capsys.readouterr().err


def test_ctrl_c_before_there_is_a_point_writes_nothing(path, monkeypatch, capsys):
    monkeypatch.setattr(command_line, "solve", Mock(side_effect=KeyboardInterrupt))
    assert main(["model.mps", "--solution", "x.json"]) == 130
    assert ("no solution written" in capsys.readouterr().err, os.listdir()) == (True, ["model.mps"])
