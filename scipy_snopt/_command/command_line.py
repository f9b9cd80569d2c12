"""The command `scipy-snopt`, which solves an MPS, QPS or .nl file."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from scipy_snopt import __version__
from scipy_snopt._api.result import Result
from scipy_snopt._api.solve import solve
from scipy_snopt._bridges.ampl.entry import open_model, read_nl
from scipy_snopt._bridges.ampl.names import is_nl, stub_of
from scipy_snopt._bridges.ampl.protocol import read_command, sol_text
from scipy_snopt._command.solution_files import solution_text
from scipy_snopt._files.mps import read_mps
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.options import Options
from scipy_snopt._model.output_files import check_distinct, check_writable, replacing
from scipy_snopt._model.problem import SparseNP

_OPTIMAL, _NOT_OPTIMAL, _BAD_INPUT, _INTERRUPTED = 0, 1, 2, 130
_MPS_ONLY = ("rhs", "ranges", "bounds", "max_line_length")
_NL_ONLY = ("max_depth",)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scipy-snopt",
        description="Solve the model in an MPS, QPS or AMPL .nl file.",
        epilog="The exit status is 0 if the solution is optimal, 1 if it is not, and 2 after bad input. "
        "AMPL, Pyomo and JuMP call it as: scipy-snopt stub -AMPL [NAME=VALUE ...]",
    )
    add = parser.add_argument
    add("model", help="an .nl file if it is so named, and else MPS or QPS; it may be compressed")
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
    add("--objective", metavar="ROW", help="the N row or .nl objective to optimize (default: the first)")
    for section in ("rhs", "ranges", "bounds"):
        add(f"--{section}", metavar="SET", help=f"the {section.upper()} set to use (default: the first)")
    add("--max-bytes", type=int, metavar="N", help="the limit on the model's decompressed size")
    add("--max-line-length", type=int, metavar="N", help="the limit on the length of an MPS file's lines")
    add("--max-depth", type=int, metavar="N", help="the limit on the nesting of an .nl file's expressions")
    add("-v", "--version", action="version", version=f"scipy_snopt {__version__}")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            if "-AMPL" in words:
                return _serve_ampl([word for word in words if word != "-AMPL"])
            return _solve_file(_parser().parse_args(words))
    except (OSError, ValueError, MemoryError, ImportError) as error:
        _say(f"error: {error}")
        return _BAD_INPUT
    except KeyboardInterrupt:
        _say("interrupted, with no solution written.")
        return _INTERRUPTED


def _say(text: str) -> None:
    print(f"scipy-snopt: {text}", file=sys.stderr)


def _solve_file(arguments: argparse.Namespace) -> int:
    pairs = (option.partition("=") for option in arguments.option)
    given = {"disp": not arguments.quiet, "specs": arguments.specs, "print_file": arguments.print_file}
    options = Options(given | {name.strip(): value.strip() for name, _, value in pairs})
    _check_outputs(arguments.model, arguments.solution or None, options)
    problem = _read_model(arguments)
    result = _solve_until_interrupted(problem, options)
    is_interrupted = result.inform is Inform.INTERRUPTED
    if is_interrupted:
        _say(
            f"interrupted. At the best point so far the objective is {result.fun:.10g}, "
            f"and the largest violation is {result.constr_violation:.3g}."
        )
    elif not result.success:
        _say(result.message)
    if arguments.solution:
        _write_solution(arguments.solution, solution_text(arguments.solution, problem, result))
    return _INTERRUPTED if is_interrupted else _OPTIMAL if result.success else _NOT_OPTIMAL


def _serve_ampl(words: list[str]) -> int:
    """The .sol file says how the solve ended. A status other than 0 would keep the caller from reading it."""
    path, solution, request = read_command(words)
    model = open_model(path, request.choices)
    options = request.options_for(model)
    _check_outputs(path, solution, options)
    result = _solve_until_interrupted(model.problem, options)
    _write_solution(solution, sol_text(request, model, options, result))
    return 0


def _check_outputs(model: str, solution: str | None, options: Options) -> None:
    inputs = {"the model": model}
    if is_nl(model):
        inputs |= {f"the model's {suffix} file": stub_of(model) + suffix for suffix in (".row", ".col")}
    check_distinct(options, inputs, {"the solution": solution})
    if solution is not None:
        check_writable(solution, "the solution")


def _write_solution(path: str, text: str) -> None:
    with replacing(path, "the solution") as file:
        file.write(text.encode())


def _read_model(arguments: argparse.Namespace) -> SparseNP:
    names = ("objective", "relax_integers", "max_bytes", *_MPS_ONLY, *_NL_ONLY)
    choices = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    for name in _MPS_ONLY if is_nl(arguments.model) else _NL_ONLY:
        if name in choices:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {arguments.model}.")
    if not is_nl(arguments.model):
        return read_mps(arguments.model, **choices)
    if choices.get("objective", "").isdecimal():
        choices["objective"] = int(choices["objective"])
    return read_nl(arguments.model, **choices)


def _solve_until_interrupted(problem: SparseNP, options: Options) -> Result:
    try:
        return solve(problem, options=options)
    except KeyboardInterrupt as interrupt:
        if not hasattr(interrupt, "snopt_result"):
            raise
        return interrupt.snopt_result
