"""Write the pages that derive from the code: `python -P docs/generate.py`."""

from collections.abc import Iterator
from pathlib import Path

from scipy_snopt import Inform
from scipy_snopt._model.methods import Method
from scipy_snopt._model.option_declaration import Declaration
from scipy_snopt._model.option_table import DECLARATIONS

_OPTIONS = """\
# Options

Options come as a mapping: `options={...}` in `minimize`, `linprog` or `solve`. A key is the phrase below in
any letter case, its snake_case form, another listed spelling, or an unambiguous abbreviation. `Options`
validates such a mapping, `read_specs` reads one from a SPECS file, and `Options.to_specs` writes it back.
An unknown key warns, and a bad value is a `ValueError`.

Here n counts the variables, n1 the nonlinear ones, and m the rows. `docs/generate.py` writes this page.

## Which solves read an option

The log's `Plan` line names the methods of a solve. If none of them reads an option that you have changed, a
warning says what would make it act.

| Read by | Means |
|---|---|"""
# By their names on the page: some methods, and when they run.
_READERS = {
    "nonlinear": ([Method.SQP], "Any solve but that of an LP or a convex QP, by whichever method"),
    "line search": ([Method.LINE_SEARCH], "SQP's iterations, and not the interior or the bundle method's"),
    "nonlinear rows": ([Method.ELASTIC], "SQP's iterations, on a problem that has such rows"),
    "linear rows": ([Method.PROXIMAL_POINT], "A nonlinear solve that has such rows"),
    "differences": ([Method.DIFFERENCES], "A nonlinear solve that estimates a first derivative"),
    "LP or QP": ([Method.DIRECT], "The solve of an LP or a convex QP"),
    "scaling": ([Method.SCALING], "Any solve, unless Scale option is 0"),
    "full memory": ([Method.FULL_MEMORY], "Dense BFGS, the default for a small problem with no Hessian"),
    "limited memory": ([Method.LIMITED_MEMORY], "BFGS from the last few steps"),
    "sparse Hessian": (
        [Method.EXACT, Method.STRUCTURED, Method.GAUSS_NEWTON],
        "A solve with the [exact or structured Hessian](large.md#curvature), or a large sparse fit",
    ),
    "active set": (
        [Method.CHOLESKY, Method.QUASI_NEWTON, Method.CG],
        "QPSolver cholesky, qn or cg. The first is the default for small convex QPs, such as those of BFGS.",
    ),
    "KKT": ([Method.KKT], "QPSolver kkt, the default for [all other QPs](large.md#qps)"),
    "dual simplex": ([Method.DUAL_SIMPLEX], "An LP, by default"),
    "primal simplex": ([Method.PRIMAL_SIMPLEX], "An LP, with LP method primal"),
}
_INFORMS = """\
# Inform codes

`result.inform` says why a solve ended. `success` is true for 1 and 2 only. The EXIT code of the log is the
inform code with 0 for its last digit. Codes 91, 112, 113 and 131 come as the `inform` of a `ValueError`.
`docs/generate.py` writes this page.

| Code | Name | Message | What to do |
|--:|---|---|---|"""


def _default(declared: Declaration) -> str:
    value = declared.default
    if declared.rule or value is None:
        return declared.rule
    return (
        ("Yes" if value else "No")
        if isinstance(value, bool)
        else f"{value:.3g}"
        if isinstance(value, float)
        else str(value)
    )


def _option_cells(declared: Declaration) -> list[str]:
    names = {method: name for name, (methods, _) in _READERS.items() for method in methods}
    readers = ", ".join(dict.fromkeys(names[method] for method in declared.read_by)) or "all"
    departure = f" *SNOPT's default is {declared.departure}*" if declared.departure else ""
    return [
        _spellings(declared),
        _default(declared),
        declared.kind.allowed,
        readers,
        declared.doc + departure,
    ]


def _spellings(declared: Declaration) -> str:
    others = ", ".join((*declared.synonyms, *declared.keywords))
    return f"**{declared.phrase}**" + (f" ({others})" if others else "")


def _option_lines() -> Iterator[str]:
    yield _OPTIONS
    yield from (f"| {name} | {meaning} |" for name, (_, meaning) in _READERS.items())
    for group in dict.fromkeys(declared.group for declared in DECLARATIONS.values()):
        members = [declared for declared in DECLARATIONS.values() if declared.group == group]
        yield f"\n## {group}\n"
        if members[0].has_effect:
            yield "| Option | Default | Values | Read by | Meaning |\n|---|---|---|---|---|"
            yield from (f"| {' | '.join(_option_cells(declared))} |" for declared in members)
        else:
            yield "| Options | Why |\n|---|---|"
            for why in dict.fromkeys(declared.doc for declared in members):
                yield f"| {', '.join(_spellings(each) for each in members if each.doc == why)} | {why} |"
    yield ""


def pages() -> dict[str, str]:
    informs = [f"| {int(i)} | `{i.name}` | {i.message} | {i.advice} |" for i in Inform]
    return {"options.md": "\n".join(_option_lines()), "inform.md": "\n".join([_INFORMS, *informs, ""])}


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parent / name).write_text(text, encoding="utf-8")
