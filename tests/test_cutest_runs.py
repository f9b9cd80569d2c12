"""The tool that compares solvers."""

import csv
import json
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from platform import python_version

import pytest

from scipy_snopt import __version__

pytest.importorskip("optiprofiler")
TOOLS = Path(__file__).parent.parent / "CUTEst_runs"
FORMAT_1 = Path(__file__).parent / "data" / "run-format-1"
FORMAT_2 = FORMAT_1.with_name("run-format-2")
SPARSE = ("snopt", "snopt-exact", "IPOPT", "IPOPT-exact")
HS114 = -1768.80696  # its least objective; it has linear and nonlinear rows
CURVED_NL = (  # maximize x, with x² <= 9
    "g3 1 1 0;1 1 1 0 0;1 0;0 0;1 0 0;0 0 0 1;0 0 0 0 0;1 1;0 0;0 0 0 0 0;"
    "C0;o5;v0;n2;O0 1;n0;r;1 9;b;3;J0 1;0 0;G0 1;0 1;"
).replace(";", "\n")


def compare(out, *arguments, script="run.py"):
    command = [sys.executable, TOOLS / script, "--out", out, *arguments]
    return subprocess.run(command, cwd=out.parent, capture_output=True, text=True, check=False)


def rows(out):
    with open(out / "results.csv", newline="") as file:
        return {(row["problem"], row["solver"]): row for row in csv.DictReader(file)}


def report(out):
    return (out / "report.md").read_text(encoding="utf-8")


def in_tools(program):
    """The tools' modules have plain names, such as `models`, so they stay out of this process."""
    prelude = f"import sys; sys.path.insert(0, {str(TOOLS)!r})\n"
    run = subprocess.run(
        [sys.executable, "-P", "-c", prelude + program], capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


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
    assert "| snopt | 2 | 2 | 0 |" in report(out)
    assert "| SLSQP | 2 | 0 | 0 |" in report(out)
    assert (out / "profile-time.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((out / "run.json").read_text())["format_version"] == 2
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
    (tmp_path / "curved.nl").write_text(CURVED_NL)
    arguments = "--problems", "DTOC4:500", "--folder", tmp_path, "--no-trace", "--time-limit", "0.2"
    assert compare(out, "--solvers", "snopt", *arguments).returncode == 0
    by_name = {Path(problem).name: row for (problem, _), row in rows(out).items()}
    assert by_name["DTOC4:500"]["message"] == "time limit"
    assert by_name["bad.mps"]["message"].startswith("raised")
    assert float(by_name["good.mps"]["objective"]) == 6
    assert float(by_name["curved.nl"]["objective"]) == pytest.approx(-3)


@pytest.mark.parametrize("variation", [(), ("--units", "1", "--offsets", "2")], ids=["stored", "varied"])
def test_each_kind_of_problem_has_the_same_answer_for_each_solver(tmp_path, variation):
    out = tmp_path / "out"
    (tmp_path / "bowl.qps").write_text(  # maximize 4x − x², with x <= 1
        "OBJSENSE\n MAX\nROWS\n N c\n L r\nCOLUMNS\n x c 4 r 1\nRHS\n b r 1\nQUADOBJ\n x x -2\nENDATA\n"
    )
    (tmp_path / "curved.nl").write_text(CURVED_NL)
    compare(out, "--problems", "HS114", "--folder", tmp_path, "--solvers", *SPARSE, *variation)
    found = {
        (Path(problem).name, solver): float(row["objective"]) for (problem, solver), row in rows(out).items()
    }
    answers = {"HS114": HS114, "bowl.qps": -3, "curved.nl": -3}
    assert found == pytest.approx({(name, s): answers[name] for name in answers for s in SPARSE}, rel=1e-5)
    assert ("units changed by up to 1e±1, origins moved by up to 1e2" in report(out)) == bool(variation)


def test_second_derivatives_and_variations_agree_with_differences(tmp_path):
    errors = in_tools(f"""
import json, pathlib, numpy as np, cutest, large_models, variation
errors = []
cache = pathlib.Path({str(tmp_path)!r})
large = [make(5) for make in large_models.MODELS.values()]
for model in cutest.load("HS114", None), cutest.load("HS114", cache), *large:
    model.x0 = model.x0 + 0.1  # where no derivative vanishes
    m, original = variation.vary(model, variation.Variation(2, 2))
    rng = np.random.default_rng(0)
    x, v = m.x0, rng.normal(size=m.n_nonlinear_rows)
    h = 1e-6 * rng.normal(size=len(x)) / (original(x + 1) - original(x))
    for function, derivative in (
        (m.objective, m.gradient(x)),
        (m.gradient, m.hessian(x)),
        (m.rows, m.jacobian(x)),
        (lambda x: v @ m.jacobian(x), m.row_hessian(x, v)),
    ):
        change = (function(x + h) - function(x - h)) / 2
        errors.append(np.linalg.norm(change - derivative @ h) / np.linalg.norm(change))
    errors.append(np.abs(original(x) - model.x0).max())
print(json.dumps(errors))
""")
    assert len(errors) == 20
    assert max(errors) < 1e-4


@pytest.mark.skipif(sys.platform == "win32", reason="it hands a file descriptor to a child")
def test_the_limit_is_on_processor_time():
    waited, spun = in_tools("""
import json, multiprocessing, subprocess, execution
news = []
for work in "time.sleep(1.5)", "while True: pass":
    receiver, sender = multiprocessing.Pipe(duplex=False)
    command = [sys.executable, "-S", "-c", "import time\\n" + work]
    child = subprocess.Popen(command, pass_fds=[sender.fileno()])
    sender.close()
    news.append(execution._has_news(receiver, child.pid, 0.5))
    child.kill()
print(json.dumps(news))
""")
    assert waited
    assert not spun


def test_a_solver_is_charged_for_all_of_its_threads():
    figures = in_tools("""
import json, multiprocessing, threading, time, execution
def spin(seconds):
    while time.thread_time() < seconds:
        pass
def threaded(model, meter, options):
    def call():
        helper = threading.Thread(target=spin, args=[0.2])
        helper.start()
        helper.join()
        return model.x0, False, ""
    return call
execution.SOLVERS["threaded"] = threaded
receiver, sender = multiprocessing.Pipe(duplex=False)
execution._attempt(execution.Job("HS71", "threaded", {}, 30, 30, None), sender)
while receiver.poll():
    figures, _ = receiver.recv()
print(json.dumps(figures))
""")
    assert figures["solver_seconds"] >= 0.2


def test_a_record_of_format_2_is_reported(tmp_path):
    out = shutil.copytree(FORMAT_2, tmp_path / "out")
    assert compare(out, "--report").returncode == 0
    assert (out / "results.csv").read_bytes() == (FORMAT_2 / "results.csv").read_bytes()
    assert "| 800 variables or more | 1 | 1 (0) | 1 (0) | 1 (0) | 1 (0) |" in report(out)
    assert "| IPOPT | True | 2.704509 | 21 | 18.92 s | 301 MB |" in report(out)


def test_the_readmes_figures_are_those_of_the_published_run():
    figures = in_tools(f"""
import json, pathlib, headline, store
print(json.dumps(headline.figures(*store.read_run(pathlib.Path({str(TOOLS / "results")!r})))))
""")
    assert "| Up to 200 variables |" in figures
    assert figures in (TOOLS.parent / "README.md").read_text(encoding="utf-8"), "run publish.py --report"


def test_a_record_of_format_1_is_reported_and_resumed(tmp_path):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    assert compare(out, "--report").returncode == 0
    assert (out / "results.csv").read_bytes() == (FORMAT_1 / "results.csv").read_bytes()
    assert "| trust-constr | 3 | 3 | 0 |" in report(out)
    assert "Beside snopt, trust-constr solves what it misses: YATP1CNE." in report(out)
    assert "to build: EIGENA:50." in report(out)

    record = json.loads((out / "run.json").read_text())
    packages = "numpy", "scipy", "optiprofiler", "casadi"
    record["versions"] = {name: metadata.version(name) for name in packages}
    record["versions"] |= {"python": python_version(), "scipy_snopt": __version__}
    (out / "run.json").write_text(json.dumps(record))
    limits = "--time-limit", "3", "--load-limit", "10"
    assert compare(out, "--problems", "HS71", "HS21", "--solvers", "snopt", *limits).returncode == 0
    assert len(rows(out)) == 18
    assert "The first 17 rows come from a record of format 1" in report(out)

    (out / "run.json").write_text(json.dumps(record | {"format_version": 3}))
    assert "has format 3" in compare(out, "--report").stderr


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")
def test_the_published_run_states_its_sample_and_replaces_the_last(tmp_path):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    sample = "--counts", "0", "0", "1", "0", "1", "--steps", "20", "--cache", tmp_path / "cache"
    readme = Path(shutil.copy(TOOLS.parent / "README.md", tmp_path))
    before, *_, after = readme.read_text(encoding="utf-8").split("<!--")
    others = "--side", "4", "--cases", "fit-100", "--readme", readme
    assert compare(out, *sample, *others, script="publish.py").returncode == 0
    assert {problem for problem, _ in rows(out)} == {"CHACONN2"}
    assert "| Up to 200 variables | 1 | 1 (0) | 1 (0) | 1 (0) | 1 (0) |" in report(out)
    assert "| Up to 200 variables, units changed by up to 1e±4 | 1 |" in report(out)
    assert "--counts 0 0 1 0 1" in report(out)
    assert [report(out).count(f"| {solver} | True | 2.718") for solver in SPARSE] == [1] * 4
    record = json.loads((out / "run.json").read_text())
    for solves in record["heated_body"], record["cases"]["A fit to 100 points"]:
        ours, *peers = (figures["objective"] for figures in solves.values())
        assert peers == pytest.approx([ours] * len(peers), rel=1e-5)
    assert "| A fit to 100 points | lm | 0.004386569 |" in report(out)
    head, figures, tail = readme.read_text(encoding="utf-8").split("<!--")
    assert (head, tail) == (before, after)
    for row in "Up to 200 variables | 1 | 1 |", "A heated body in 32 variables", "A fit to 100 points |":
        assert f"\n| {row}" in figures
    assert "800 variables" not in figures


def test_each_solver_of_a_repeated_solve_ends_at_the_same_objective():
    objectives = in_tools("""
import json, cases
objectives = []
for kind, size, solvers in (cases.Controller, 20, "snopt IPOPT Fatrop"), (cases.Sweep, 20, "snopt linprog"):
    objectives.append([])
    for solver in solvers.split():
        benchmark = kind()
        benchmark.setup(size, solver)
        objectives[-1].append(benchmark.run())
print(json.dumps(objectives))
""")
    for ours, *peers in objectives:
        assert peers == pytest.approx([ours] * len(peers), rel=1e-5)


def test_a_published_run_out_of_time_takes_one_problem_a_part():
    taken = in_tools("""
import argparse, json, pathlib, publish
parts = publish._parts()
list(publish._tasks(parts, argparse.Namespace(minutes=1e-12, counts=None, cache=pathlib.Path())))
print(json.dumps([part.taken for part in parts]))
""")
    assert taken == [1] * 5


def test_on_a_dask_cluster(tmp_path):
    distributed, out = pytest.importorskip("distributed"), tmp_path / "out"
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        compare(
            out, "--problems", "HS35", "HS71", "--solvers", "snopt", "--scheduler", cluster.scheduler_address
        )
    assert [row["claimed"] for row in rows(out).values()] == ["1", "1"]
