"""Sphinx's settings. `./develop docs` builds the site."""

from typing import Any

import scipy_snopt

project = "scipy_snopt"
author = "the scipy_snopt developers"
copyright = f"2026, {author}"
release = scipy_snopt.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
myst_heading_anchors = 3
default_role = "py:obj"
highlight_language = "text"

# The docstrings give the types, in words that suit a user.
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
# Each of these fails the build: an argument that is missing, unknown, or without a description.
numpydoc_validation_checks = {"PR01", "PR02", "PR07"}
numpydoc_validation_exclude = {r"\.Inform$"}  # its signature is that of Python's Enum

html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
html_show_sourcelink = False
html_sidebars: dict[str, list[str]] = {name: [] for name in ("index", "tutorial", "install")}
html_theme_options = {"navbar_align": "left", "header_links_before_dropdown": 6, "show_toc_level": 2}


def _adapt(app: Any, name: str, source: list[str]) -> None:
    """The pages are written to be read in a clone too, where the report is a file outside this folder."""
    source[0] = source[0].replace("](../CUTEst_runs/results/report.md", "](results.md")
    source[0] = source[0].replace("```python\n>>>", "```pycon\n>>>")


def setup(app: Any) -> None:
    app.connect("source-read", _adapt)
