"""The tool that compares solvers."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("optiprofiler")
SCRIPT = Path(__file__).parent.parent / "CUTEst_runs" / "run.py"


def compare(out, *arguments):
    command = [sys.executable, SCRIPT, "--out", out, *arguments]
    return subprocess.run(command, cwd=out.parent, capture_output=True, text=True, check=False)


def rows(out):
    with open(out / "results.csv", newline="") as file:
        return {(row["problem"], row["solver"]): row for row in csv.DictReader(file)}


def test_a_run_reports_resumes_and_refuses_other_settings(tmp_path):
    out, solvers = tmp_path / "out", ("--solvers", "snopt", "SLSQP", "--option", "SLSQP:maxiter=1")
    assert compare(out, "--problems", "hs71", *solvers).returncode == 0
    first = rows(out)
    assert float(first["HS71", "snopt"]["objective"]) == pytest.approx(17.0140173)
    with open(out / "results.csv", "a") as file:
        file.write("DTOC3:10,snopt,29")
    assert compare(out, "--problems", "HS71", "DTOC3:10", "--workers", "2", *solvers).returncode == 0
    assert len(rows(out)) == 4
    assert rows(out).items() >= first.items()
    report = (out / "report.md").read_text(encoding="utf-8")
    assert "| snopt | 2 | 2 | 0 |" in report
    assert "| SLSQP | 2 | 0 | 0 |" in report
    assert (out / "profile-time.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((out / "run.json").read_text())["format_version"] == 1
    for changed in (("--time-limit", "9", *solvers), ("--solvers", "SLSQP")):
        assert "Choose another --out" in compare(out, "--problems", "HS71", *changed).stderr


def test_unknown_names_get_the_nearest(tmp_path):
    assert "ROSENBR" in compare(tmp_path / "out", "--problems", "ROSENBROK").stderr
    assert (
        "names: trust-constr" in compare(tmp_path / "out", "--problems", "HS1", "--solvers", "trust").stderr
    )
    assert not (tmp_path / "out").exists()


def test_a_time_limit_or_a_bad_file_costs_one_row(tmp_path):
    out = tmp_path / "out"
    (tmp_path / "bad.mps").write_text("ROWS\n")
    (tmp_path / "good.mps").write_text("ROWS\n N c\n G r\nCOLUMNS\n x c 2 r 1\nRHS\n b r 3\nENDATA\n")
    header = "g3 1 1 0;1 1 1 0 0;1 0;0 0;1 0 0;0 0 0 1;0 0 0 0 0;1 1;0 0;0 0 0 0 0;"
    segments = "C0;o5;v0;n2;O0 1;n0;r;1 9;b;3;J0 1;0 0;G0 1;0 1;"  # maximize x, with x² <= 9
    (tmp_path / "curved.nl").write_text((header + segments).replace(";", "\n"))
    arguments = "--problems", "DTOC4:500", "--folder", tmp_path, "--no-trace", "--time-limit", "0.2"
    assert compare(out, "--solvers", "snopt", *arguments).returncode == 0
    by_name = {Path(problem).name: row for (problem, _), row in rows(out).items()}
    assert by_name["DTOC4:500"]["message"] == "time limit"
    assert by_name["bad.mps"]["message"].startswith("raised")
    assert float(by_name["good.mps"]["objective"]) == 6
    assert float(by_name["curved.nl"]["objective"]) == pytest.approx(-3)


def test_on_a_dask_cluster(tmp_path):
    distributed, out = pytest.importorskip("distributed"), tmp_path / "out"
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        compare(
            out, "--problems", "HS35", "HS71", "--solvers", "snopt", "--scheduler", cluster.scheduler_address
        )
    assert [row["claimed"] for row in rows(out).values()] == ["1", "1"]
