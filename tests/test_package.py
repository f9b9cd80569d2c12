"""The shape of the package."""

import ast
import graphlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

import scipy_snopt

SOURCE = Path(__file__).parent.parent / "scipy_snopt"
LAYERS = [
    "_model",
    "_linalg",
    "_qp",
    "_functions",
    "_views",
    "_hessians",
    "_iterates",
    "_certificate",
    "_methods",
    "_diagnosis",
    "_solver",
    "_sensitivity",
    "_report",
    "_files",
    "_api",
    "_bridges",
    "_command",
    "_interfaces",
]


def imports_between_folders():
    """For each private folder, the others that its modules import."""
    graph = {}
    for path in [*SOURCE.glob("_*/**/*.py"), *SOURCE.glob("_*/**/*.pxd")]:
        folder = path.parent.relative_to(SOURCE)
        for name in re.findall(
            r"^\s*(?:from|import) \S*scipy_snopt\.([\w.]+)", path.read_text("utf-8"), re.M
        ):
            imported = Path(*name.split("."))
            graph.setdefault(folder, set()).add(imported if (SOURCE / imported).is_dir() else imported.parent)
    return {folder: others - {folder} for folder, others in graph.items()}


def test_imports_point_down_the_layers():
    for folder, others in imports_between_folders().items():
        assert {other.parts[0] for other in others} <= set(LAYERS[: LAYERS.index(folder.parts[0]) + 1]), (
            folder
        )


def test_no_folders_import_one_another_in_a_circle():
    graph = imports_between_folders()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(LAYERS)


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
    bridges = {path.stem for path in SOURCE.glob("*.py")}  # each shows once it is imported
    assert public - bridges == set(scipy_snopt.__all__)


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
    listed = subprocess.check_output([sys.executable, SOURCE.parent / "translate.py", "list"], text=True)
    names = [Path(module).name for module in listed.split()]
    assert names
    assert [name for name in names if names.count(name) > 1] == []
