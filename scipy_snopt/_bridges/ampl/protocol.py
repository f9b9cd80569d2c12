"""What AMPL, Pyomo and JuMP expect of a solver that they run as `scipy-snopt stub -AMPL name=value ...`."""

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from scipy_snopt import __version__
from scipy_snopt._api.result import Result
from scipy_snopt._bridges.ampl.choices import Choices
from scipy_snopt._bridges.ampl.names import is_nl, stub_of
from scipy_snopt._bridges.ipopt.options import from_ipopt
from scipy_snopt._bridges.warm import from_multipliers
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.option_kinds import Flag
from scipy_snopt._model.option_names import meanings
from scipy_snopt._model.options import Options
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings

if TYPE_CHECKING:
    from scipy_snopt._bridges.ampl.reader import Model

# Pyomo names the variable after the command, and neither AMPL nor a shell allows a hyphen in one.
_VARIABLES = ("scipy_snopt_options", "scipy-snopt_options")
_SOLVED, _DOUBTFUL, _INFEASIBLE, _UNBOUNDED, _LIMIT, _FAILURE = 0, 100, 200, 300, 400, 500
_CODES_OF_EXITS = {0: _SOLVED, 10: _INFEASIBLE, 20: _UNBOUNDED, 30: _LIMIT, 70: _LIMIT}
_REAL_SUFFIX_OF_VARIABLES = 4
_FEWEST_OPTIONS = 3  # in a solution's list of them, unless it has no list


class Request(NamedTuple):
    """How to read the model, and the options for its solve, by IPOPT's names or ours."""

    choices: Choices
    given: dict[str, Any]

    def options_for(self, model: "Model") -> Options:
        """The file's starting duals make a warm start."""
        problem = model.problem
        ours = from_ipopt(self.given, len(problem.nonlinear_variables), problem.maximize)
        options = Options({"disp": True} | ours)
        if "warm_start" in ours | dict(options):
            return options
        multipliers = (
            Settings(options).sense(problem.maximize) * model.multipliers[np.argsort(problem.row_order)]
        )
        n_nonlinear_rows = len(multipliers) - problem.matrix.shape[0]
        start = from_multipliers(problem.x0, problem.lower, problem.upper, multipliers, n_nonlinear_rows)
        return Options(options, warm_start=start)


def make_request(options: Mapping[str, Any]) -> Request:
    """Takes out the options that belong to AMPL's protocol."""
    given = dict(options)
    given.pop("wantsol", None)  # it asks for what -AMPL always does
    if "outlev" in given:
        given["disp"] = str(given.pop("outlev")) != "0"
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
    return Request(Choices(int(objno) - 1 if objno and int(objno) else None, relax_integers), given)


def read_command(arguments: Sequence[str]) -> tuple[str, str, Request]:
    """The model's path and the solution's, from the arguments other than -AMPL, and the environment."""
    if not arguments:
        raise ValueError("-AMPL needs the model's stub: scipy-snopt stub -AMPL.")
    stub, *rest = arguments
    model = stub if is_nl(stub) and not os.path.exists(stub + ".nl") else stub + ".nl"
    return model, stub_of(model) + ".sol", make_request(_read_options(rest))


def _read_options(arguments: Sequence[str]) -> dict[str, str]:
    """Those of the environment, and then the arguments', which override them."""
    options: dict[str, str] = {}
    for variable in _VARIABLES:
        text = os.environ.get(variable, "")
        # Pyomo repeats the arguments there, and does not quote a name of several words.
        if text.replace('"', "") != " ".join(arguments).replace('"', ""):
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
        yield name.strip(), _unquoted(value.strip())


def _unquoted(value: str) -> str:
    """JuMP quotes each string, and uses no shell that would take the marks off."""
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    return value[1:-1] if is_quoted else value


class Answer(NamedTuple):
    """What a .sol file holds. Each multiplier is the objective's rate of change with a limit, as ours are."""

    message: str
    code: int
    x: Vector
    duals: Vector
    suffixes: dict[str, Vector]  # of the variables


def make_answer(model: "Model", options: Options, result: Result) -> Answer:
    """Pyomo and JuMP look for the multipliers of the bounds under IPOPT's names."""
    inform = result.inform
    reduced = np.nan_to_num(result.bound_multipliers, posinf=0.0, neginf=0.0)
    is_lower = Settings(options).sense(model.problem.maximize) * reduced > 0
    return Answer(
        message=f"scipy-snopt {__version__}: {' '.join(result.message.split())}",
        code=_DOUBTFUL if inform is Inform.INACCURATE else _CODES_OF_EXITS.get(inform.exit, _FAILURE),
        x=result.x,
        duals=np.nan_to_num(result.constraint_multipliers, posinf=0.0, neginf=0.0),
        suffixes={
            "bound_multiplier": reduced,
            "rc": reduced,
            "ipopt_zL_out": np.where(is_lower, reduced, 0.0),
            "ipopt_zU_out": np.where(is_lower, 0.0, reduced),
        },
    )


def sol_text(request: Request, model: "Model", options: Options, result: Result) -> str:
    header = model.header
    answer = make_answer(model, options, result)
    lines: list[object] = [answer.message, f"{result.nit} iterations, objective {result.fun:.16g}", ""]
    if len(header.options) >= _FEWEST_OPTIONS:
        tolerance = [] if header.tolerance is None else [header.tolerance]
        count = len(header.options) + 2 * len(
            tolerance
        )  # two too many say that a tolerance follows the sizes
        sizes = [header.n_rows] * 2 + [header.n_variables] * 2
        lines += ["Options", count, *header.options, *sizes, *tolerance]
    lines += [
        *answer.duals.tolist(),
        *answer.x.tolist(),
        f"objno {request.choices.objective or 0} {answer.code}",
    ]
    for name, values in answer.suffixes.items():
        lines += [f"suffix {_REAL_SUFFIX_OF_VARIABLES} {len(values)} {len(name) + 1} 0 0", name]
        lines += [f"{j} {value}" for j, value in enumerate(values.tolist())]
    return "".join(f"{line}\n" for line in lines)
