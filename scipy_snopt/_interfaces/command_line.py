"""The command `scipy-snopt`, which solves an MPS or QPS file."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from scipy_snopt import __version__
from scipy_snopt._interfaces.mps import read_mps
from scipy_snopt._interfaces.result import Result
from scipy_snopt._interfaces.solution_files import solution_text
from scipy_snopt._interfaces.solve import solve
from scipy_snopt._model.options import Options
from scipy_snopt._model.output_files import check_distinct, check_writable, replacing
from scipy_snopt._model.problem import SparseNP

_OPTIMAL, _NOT_OPTIMAL, _BAD_INPUT, _INTERRUPTED = 0, 1, 2, 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scipy-snopt",
        description="Solve the linear or quadratic program in an MPS or QPS file.",
        epilog="The exit status is 0 if the solution is optimal, 1 if it is not, and 2 after bad input.",
    )
    add = parser.add_argument
    add("model", help="an MPS or QPS file, in fixed or free form; it may be compressed")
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
        print("scipy-snopt: interrupted, with no solution written.", file=sys.stderr)
        return _INTERRUPTED


def _solve_file(arguments: argparse.Namespace) -> int:
    pairs = (option.partition("=") for option in arguments.option)
    given = {"disp": not arguments.quiet, "specs": arguments.specs, "print_file": arguments.print_file}
    options = Options(given | {name.strip(): value.strip() for name, _, value in pairs})
    reading = ("objective", "rhs", "ranges", "bounds", "relax_integers", "max_bytes", "max_line_length")
    check_distinct(options, {"the model": arguments.model}, {"the solution": arguments.solution or None})
    if arguments.solution:
        check_writable(arguments.solution, "the solution")
    problem = read_mps(arguments.model, **{name: getattr(arguments, name) for name in reading})
    result, is_interrupted = _solve_until_interrupted(problem, options)
    if is_interrupted:
        print(
            f"scipy-snopt: interrupted. At the best point so far the objective is {result.fun:.10g}, "
            f"and the largest violation is {result.constr_violation:.3g}.",
            file=sys.stderr,
        )
    elif not result.success:
        print(f"scipy-snopt: {result.message}", file=sys.stderr)
    if arguments.solution:
        with replacing(arguments.solution, "the solution") as file:
            file.write(solution_text(arguments.solution, problem, result).encode())
    return _INTERRUPTED if is_interrupted else _OPTIMAL if result.success else _NOT_OPTIMAL


def _solve_until_interrupted(problem: SparseNP, options: Options) -> tuple[Result, bool]:
    """The result, and whether Ctrl-C cut it short."""
    try:
        return solve(problem, options=options), False
    except KeyboardInterrupt as interrupt:
        if not hasattr(interrupt, "snopt_result"):
            raise
        return interrupt.snopt_result, True
