"""What AMPL, Pyomo and JuMP expect of a solver that they run as `scipy-snopt stub -AMPL name=value ...`."""

import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scipy_snopt import __version__
from scipy_snopt._api.result import Result
from scipy_snopt._bridges.ampl.names import is_nl, stub_of
from scipy_snopt._bridges.ampl.tokens import open_tokens
from scipy_snopt._files.compression import read_blocks
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.option_kinds import Flag
from scipy_snopt._model.option_names import meanings
from scipy_snopt._model.options import Options

# Pyomo names the variable after the command, and neither AMPL nor a shell allows a hyphen in one.
_VARIABLES = ("scipy_snopt_options", "scipy-snopt_options")
_SOLVED, _DOUBTFUL, _INFEASIBLE, _UNBOUNDED, _LIMIT, _FAILURE = 0, 100, 200, 300, 400, 500
_CODES_OF_EXITS = {0: _SOLVED, 10: _INFEASIBLE, 20: _UNBOUNDED, 30: _LIMIT, 70: _LIMIT}
_REAL_SUFFIX_OF_VARIABLES = 4
_SUFFIX = "bound_multiplier"


class Request(NamedTuple):
    model: str
    solution: str
    objective: int | None
    relax_integers: bool
    options: Options


def read_request(arguments: Sequence[str]) -> Request:
    """From the arguments other than -AMPL, and the environment."""
    if not arguments:
        raise ValueError("-AMPL needs the model's stub: scipy-snopt stub -AMPL.")
    stub, *rest = arguments
    given: dict[str, object] = {"disp": True, **_read_options(rest)}
    given.pop("wantsol", None)  # it asks for what -AMPL always does
    if "outlev" in given:
        given["disp"] = given.pop("outlev") != "0"
    objno = str(given.pop("objno", ""))
    if objno and not objno.isdecimal():
        raise ValueError(f"objno must be an objective's number, from 1, or 0 for none, not {objno!r}.")
    if objno and not int(objno):
        given["problem_type"] = "feasible point"
    relax = given.pop("relax_integers", False)
    try:
        relax_integers = Flag().convert(True if relax == "" else relax)
    except ValueError:
        raise ValueError(f"relax_integers must be 0 or 1, not {relax!r}.") from None
    model = stub if is_nl(stub) and not os.path.exists(stub + ".nl") else stub + ".nl"
    objective = int(objno) - 1 if objno and int(objno) else None
    return Request(model, stub_of(model) + ".sol", objective, relax_integers, Options(given))


def _read_options(arguments: Sequence[str]) -> dict[str, str]:
    """Those of the environment, and then the arguments', which override them."""
    options: dict[str, str] = {}
    for variable in _VARIABLES:
        text = os.environ.get(variable, "")
        # Pyomo repeats the arguments there, and does not quote a name of several words.
        if text.replace('"', "") != " ".join(arguments):
            options.update(_pairs(_words(text, variable)))
    return options | dict(_pairs(arguments))


def _words(text: str, variable: str) -> list[str]:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split = True
    lexer.escape = lexer.commenters = ""  # a path may hold \ or #
    try:
        return list(lexer)
    except ValueError:
        raise ValueError(f"{variable} has a quotation mark that is not closed.") from None


def _pairs(words: Sequence[str]) -> Iterator[tuple[str, str]]:
    """From `name=value`, `name = value`, `name value`, and a keyword like `maximize` by itself."""
    rest = list(words)
    while rest:
        name, equals, value = rest.pop(0).partition("=")
        if not equals and rest and rest[0].startswith("="):
            _, equals, value = rest.pop(0).partition("=")
        is_keyword = not equals and any(meaning.implied is not None for meaning in meanings(name))
        if not value and not is_keyword and rest and "=" not in rest[0]:
            value = rest.pop(0)
        yield name.strip(), value.strip()


def sol_text(request: Request, result: Result) -> str:
    """AMPL's duals have the signs of our multipliers: each is the objective's rate of change with a limit."""
    header, _ = open_tokens(b"".join(read_blocks(request.model, sys.maxsize)))
    ending = " ".join(result.message.split())
    duals = result.constraint_multipliers.tolist() if np.isfinite(result.constraint_multipliers).all() else []
    tolerance = [] if header.tolerance is None else [header.tolerance]
    at_bounds = np.flatnonzero(np.isfinite(result.bound_multipliers) & (result.bound_multipliers != 0))
    lines = [
        f"scipy-snopt {__version__}: {ending}",
        f"{result.nit} iterations, objective {result.fun:.16g}",
        "",
        "Options",
        len(header.options) + 2 * len(tolerance),  # two too many say that a tolerance follows the sizes
        *header.options,
        *(header.n_rows, len(duals), header.n_variables, len(result.x)),
        *tolerance,
        *duals,
        *result.x.tolist(),
        f"objno {request.objective or 0} {_code(result.inform)}",
    ]
    if len(at_bounds):
        lines += [f"suffix {_REAL_SUFFIX_OF_VARIABLES} {len(at_bounds)} {len(_SUFFIX) + 1} 0 0", _SUFFIX]
        lines += [f"{j} {result.bound_multipliers[j]}" for j in at_bounds]
    return "".join(f"{line}\n" for line in lines)


def _code(inform: Inform) -> int:
    return _DOUBTFUL if inform is Inform.INACCURATE else _CODES_OF_EXITS.get(inform.exit, _FAILURE)
