"""The shape of the package."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import scipy_snopt

SOURCE = Path(__file__).parent.parent / "scipy_snopt"
LAYERS = ["_model", "_linalg", "_qp", "_sqp", "_sensitivity", "_report", "_interfaces"]


def test_imports_point_down_the_layers():
    for rank, layer in enumerate(LAYERS):
        for path in (SOURCE / layer).rglob("*.p[xy]*"):
            if path.suffix != ".pyc":
                imported = re.findall(
                    r"^\s*(?:from|import) \S*scipy_snopt\.(\w+)", path.read_text("utf-8"), re.M
                )
                assert set(imported) <= set(LAYERS[: rank + 1]), path


def test_no_other_optimizer_and_nothing_private_is_taken_from_scipy():
    taken = set()
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and re.match(r"scipy\b", node.module):
                assert "._" not in node.module, path
                taken |= {alias.name for alias in node.names if node.module == "scipy.optimize"}
    arguments = {"Bounds", "HessianUpdateStrategy", "LinearConstraint", "NonlinearConstraint"}
    assert taken == arguments | {"OptimizeResult", "OptimizeWarning"}


def test_only_the_documented_names_are_public():
    public = {name for name in dir(scipy_snopt) if name[0] != "_"}
    assert public - {"openmdao"} == set(scipy_snopt.__all__)  # a submodule shows once it is imported


def test_the_uncompiled_source_says_what_to_do(tmp_path):
    (tmp_path / "scipy_snopt").mkdir()
    shutil.copy(SOURCE / "__init__.py", tmp_path / "scipy_snopt")
    run = subprocess.run(
        [sys.executable, "-S", "-E", "-c", "import scipy_snopt"],
        cwd=tmp_path,
        capture_output=True,
        check=False,
    )
    assert b"pip install ." in run.stderr.splitlines()[-1]


def test_no_two_compiled_modules_share_a_name():
    """Meson refuses that, though the modules lie in different folders."""
    lists = [path.read_text("utf-8") for path in SOURCE.rglob("meson.build")]
    names = re.findall(r"'(\w+)'", "".join(lists))
    assert names
    assert [name for name in names if names.count(name) > 1] == []
