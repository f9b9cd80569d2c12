"""The docs and the examples say what the code does."""

import doctest
import re
import runpy
import sys
from pathlib import Path

import pytest

import scipy_snopt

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
    assert_examples_hold(text.replace("```", "\n"), page.name)
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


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
