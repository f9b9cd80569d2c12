"""Translates the package's compiled modules to C. meson.build runs this.

    translate.py list               print the modules that are compiled: those that import cython
    translate.py utility FILE       write Cython's memoryview support, which all modules share
    translate.py FOLDER MODULE...   write a C file in FOLDER for each module that has changed

Cython takes longer to start than to translate a module, so one process serves many.
"""

import argparse
import gc
import hashlib
import re
import sys
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent
INCLUDE_PATH = [ROOT, ROOT / "declarations"]
DIRECTIVES = {
    "language_level": 3,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "infer_types": True,
    "auto_pickle": False,
    "binding": False,  # functions that can be introspected cost each module a type of its own
}


def compiled_modules() -> list[str]:
    sources = sorted((ROOT / "scipy_snopt").rglob("*.py"))
    chosen = [path for path in sources if re.search(rb"^(import|from) cython\b", path.read_bytes(), re.M)]
    return [path.relative_to(ROOT).with_suffix("").as_posix() for path in chosen]


@cache
def cimported(path: Path) -> list[Path]:
    names = re.findall(r"^from (?:cython\.cimports\.(\S+)|(\S+) cimport)", path.read_text("utf-8"), re.M)
    files = [f"{''.join(name).replace('.', '/')}.pxd" for name in names]
    declarations = [place / file for file in files for place in INCLUDE_PATH]
    return [declaration for declaration in declarations if declaration.exists()]


def fingerprint(module: str, directives: dict[str, object]) -> str:
    """Of all that the C file depends on. Cython's own list of dependencies misses some indirect ones."""
    from Cython import __version__

    files = [path for path in (ROOT / f"{module}.py", ROOT / f"{module}.pxd") if path.exists()]
    for path in files:
        files += [declaration for declaration in cimported(path) if declaration not in files]
    digest = hashlib.sha256(f"{__version__}{directives}".encode())
    for path in [*files, Path(__file__)]:
        digest.update(path.read_bytes())
    return digest.hexdigest()


def translate(folder: Path, modules: list[str], directives: dict[str, object]) -> None:
    from Cython.Compiler.Main import CompilationOptions, compile_single, default_options

    failed = []
    for module in modules:
        target = folder / f"{module.replace('/', '_')}.c"
        stamp = target.with_suffix(".fingerprint")
        wanted = fingerprint(module, directives)
        if target.exists() and stamp.exists() and stamp.read_text() == wanted:
            continue
        stamp.unlink(missing_ok=True)
        options = CompilationOptions(
            default_options,
            compiler_directives=dict(directives),
            include_path=[str(place) for place in INCLUDE_PATH],
            output_file=str(target),
            shared_utility_qualified_name="scipy_snopt._cyutility",
        )
        if compile_single(str(ROOT / f"{module}.py"), options, module.replace("/", ".")).num_errors:
            failed.append(module)
        else:
            stamp.write_text(wanted)
    if failed:
        sys.exit(f"Cython could not translate {', '.join(failed)}.")


def main() -> None:
    if sys.argv[1] == "list":
        print(*compiled_modules())
        return

    from Cython.Compiler import Options

    # A memoryview is passed by value, with room for seven dimensions. None here has more than two.
    Options.buffer_max_dims = 3  # one more than the most; the compiler's modules read it as they are imported
    gc.set_threshold(200_000, 20, 20)  # syntax trees live long, and Python would search them again and again
    if sys.argv[1] == "utility":
        from Cython.Compiler.Main import setuptools_main

        sys.argv[1:] = ["-3", f"--generate-shared={sys.argv[2]}"]
        setuptools_main()
        return

    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--checked", action="store_true")
    parser.add_argument("modules", nargs="+")
    given = parser.parse_args()
    # Not nonecheck, with which Cython refuses `self.count += 1` in a method that runs without the GIL.
    checks = {"boundscheck": given.checked, "initializedcheck": given.checked}
    translate(given.folder.resolve(), given.modules, DIRECTIVES | checks)


if __name__ == "__main__":
    main()
