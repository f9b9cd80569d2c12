"""The command `scipy-snopt`, which solves an MPS or QPS file."""

import argparse
import csv
import json
import math
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

from scipy_snopt import __version__
from scipy_snopt._interfaces.mps import read_mps
from scipy_snopt._interfaces.result import Result
from scipy_snopt._interfaces.solve import solve
from scipy_snopt._model.options import Options
from scipy_snopt._model.problem import SparseNP

_OPTIMAL, _NOT_OPTIMAL, _BAD_INPUT, _INTERRUPTED = 0, 1, 2, 130
_FORMAT_VERSION = 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scipy-snopt",
        description="Solve the linear or quadratic program in an MPS or QPS file.",
        epilog="The exit status is 0 if the solution is optimal, 1 if it is not, and 2 after bad input.",
    )
    add = parser.add_argument
    add("model", help="an MPS or QPS file, in fixed or free form; it may be compressed by gzip")
    add("-s", "--specs", metavar="FILE", help="read options from a SPECS file")
    add(
        "-o",
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set an option; may be repeated",
    )
    add("-p", "--print-file", metavar="FILE", help="write the full report")
    add(
        "--solution",
        metavar="FILE",
        help="write the solution, as CSV if the name ends in .csv and else as JSON",
    )
    add("-q", "--quiet", action="store_true", help="show no progress")
    add("--relax-integers", action="store_true", help="treat integer variables as continuous")
    add("--objective", metavar="ROW", help="the N row to optimize (default: the first)")
    for section in ("rhs", "ranges", "bounds"):
        add(f"--{section}", metavar="SET", help=f"the {section.upper()} set to use (default: the first)")
    add(
        "--max-bytes", type=int, default=2**30, metavar="N", help="the limit on the model's decompressed size"
    )
    add(
        "--max-line-length", type=int, default=2**16, metavar="N", help="the limit on the length of its lines"
    )
    add("--version", action="version", version=f"scipy_snopt {__version__}")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(
                f"scipy-snopt: warning: {message}", file=sys.stderr
            )
            return _solve_file(arguments)
    except (OSError, ValueError, MemoryError) as error:
        print(f"scipy-snopt: error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED


def _solve_file(arguments: argparse.Namespace) -> int:
    pairs = (option.partition("=") for option in arguments.option)
    given = {"disp": not arguments.quiet, "specs": arguments.specs, "print_file": arguments.print_file}
    options = Options(given | {name.strip(): value.strip() for name, _, value in pairs})
    reading = ("objective", "rhs", "ranges", "bounds", "relax_integers", "max_bytes", "max_line_length")
    problem = read_mps(arguments.model, **{name: getattr(arguments, name) for name in reading})
    inputs = [path for path in (arguments.model, arguments.specs) if path]
    for output in (arguments.solution, arguments.print_file):
        if output and os.path.exists(output) and any(os.path.samefile(output, path) for path in inputs):
            raise ValueError(f"{output} is an input file, and would be overwritten.")
    if arguments.solution:
        open(arguments.solution, "a").close()  # fail now, and not after the solve
    result = solve(problem, options=options)
    if arguments.solution:
        write = _write_csv if arguments.solution.lower().endswith(".csv") else _write_json
        with open(arguments.solution, "w", encoding="utf-8", newline="") as file:
            write(file, problem, result)
    if not result.success:
        print(f"scipy-snopt: {result.message}", file=sys.stderr)
    return _OPTIMAL if result.success else _NOT_OPTIMAL


def _entries(problem: SparseNP, result: Result, kind: str) -> Iterator[tuple[str, float, float]]:
    if kind == "column":
        return zip(
            problem.column_names or (), result.x.tolist(), result.bound_multipliers.tolist(), strict=True
        )
    return zip(
        problem.row_names or (),
        result.constraint_values.tolist(),
        result.constraint_multipliers.tolist(),
        strict=True,
    )


def _write_json(file: TextIO, problem: SparseNP, result: Result) -> None:
    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    document: dict[str, Any] = {
        "format_version": _FORMAT_VERSION,
        "name": problem.name,
        "success": result.success,
        "inform": int(result.inform),
        "message": result.message,
        "objective": finite(result.fun),
        "iterations": result.nit,
        "ray": None if result.ray is None else result.ray.tolist(),
    }
    for kind in ("column", "row"):
        entries = _entries(problem, result, kind)
        document[kind + "s"] = [
            {"name": name, "value": finite(v), "multiplier": finite(d)} for name, v, d in entries
        ]
    json.dump(document, file, indent=1)
    file.write("\n")


def _write_csv(file: TextIO, problem: SparseNP, result: Result) -> None:
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(("kind", "name", "value", "multiplier"))
    for kind in ("column", "row"):
        writer.writerows(
            (kind, as_spreadsheet_text(name), v, d) for name, v, d in _entries(problem, result, kind)
        )


def as_spreadsheet_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking text for a formula, a number or a date."""
    return text if not text or text[0].isalpha() or text[0] == "_" else "'" + text
