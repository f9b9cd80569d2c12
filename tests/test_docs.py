"""The docs and the examples say what the code does."""

import doctest
import re
import runpy
import sys
from pathlib import Path

import pytest

import scipy_snopt
from scipy_snopt._model.events import Event, Mark
from scipy_snopt._report.events import event_line, is_notice

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run docs/generate.py"


def assert_examples_hold(text, name):
    test = doctest.DocTestParser().get_doctest(text, dict(vars(scipy_snopt)), name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_hold_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for extra in re.findall(r"^>>> import (casadi|cvxpy|jax|pyomo|pyoptsparse)", text, re.M):
        pytest.importorskip(extra)
    assert_examples_hold(text.replace("```", "\n"), page.name)


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_readmes_first_example_prints_what_it_shows(capsys):
    program, output = re.findall(r"```(?:python|text)\n(.*?)```", read("README.md"), re.S)[:2]
    exec(program, {})
    assert capsys.readouterr().out == output


def test_the_readme_names_files_that_exist_and_has_no_link_that_pypi_would_break():
    text = read("README.md")
    assert re.findall(r"\]\((?!https://)[^)]*", text) == []
    paths = re.findall(r"`([\w/-]+\.md)`", text)
    assert "docs/tutorial.md" in paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_api_page_has_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: scipy_snopt\.([\w.]+)", read("docs/api.md"), re.M)
    assert sorted(listed) == sorted([*scipy_snopt.__all__, "casadi.nlpsol", "openmdao.SnoptDriver"])


def test_the_log_page_explains_every_letter_notice_and_key():
    page = read("docs/log.md")
    first_cells = re.findall(r"^\| (.+?) \|", page, re.M)
    assert set(Mark) <= {word for cell in first_cells for word in cell.split(", ")}
    for event in filter(is_notice, Event):
        assert event_line(event, 1.0).replace("1.0E+00", "…") in first_cells
    result = runpy.run_path(str(ROOT / "examples" / "first_solve.py"))["result"]
    assert [key for key in result.history[0] if f"`{key}`" not in page] == []
    assert re.search("^Major .*", result.log, re.M)[0] in page, "run docs/log_figures.py"


@pytest.mark.parametrize("name", scipy_snopt.__all__)
def test_a_docstrings_examples_hold(name):
    assert_examples_hold(getattr(scipy_snopt, name).__doc__, name)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("first_solve", "f = 17.0140173"),
        ("trajectory", "effort = 2.7045"),
        ("transport", "cost = 1630.0"),
        ("warm_sweep", "risk 0.070  return 0.11"),
    ],
)
def test_example(name, text, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert text in capsys.readouterr().out
