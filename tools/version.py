#!/usr/bin/env python3
"""Prints the package's version for meson.build, which cannot import a package that it has yet to build."""

import re
from pathlib import Path

source = Path(__file__).resolve().parent.parent / "scipy_snopt" / "__init__.py"
print(*re.findall(r'^__version__ = "(.+)"', source.read_text("utf-8"), re.M))
