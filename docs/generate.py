"""Write the pages that derive from the code: `python -P docs/generate.py`."""

from collections.abc import Iterator
from pathlib import Path

from scipy_snopt import Inform
from scipy_snopt._model.option_declaration import Declaration
from scipy_snopt._model.option_table import DECLARATIONS

_OPTIONS = """\
# Options

Options come as a mapping: `options={...}` in `minimize`, `linprog` or `solve`. A key is the phrase below in
any letter case, its snake_case form, another listed spelling, or an unambiguous abbreviation. `Options`
validates such a mapping, `read_specs` reads one from a SPECS file, and `Options.to_specs` writes it back.
An unknown key warns, and a bad value is a `ValueError`.

Here n counts the variables, n1 the nonlinear ones, and m the rows. `docs/generate.py` writes this page.
"""
_INFORMS = """\
# Inform codes

`result.inform` says why a solve ended. `success` is true for 1 and 2 only. The EXIT code of the log is the
inform code with 0 for its last digit. Codes from 112 to 113, and 131, come as the `inform` of a `ValueError`.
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


def _option_lines() -> Iterator[str]:
    yield _OPTIONS
    for group in dict.fromkeys(declared.group for declared in DECLARATIONS.values()):
        members = [declared for declared in DECLARATIONS.values() if declared.group == group]
        heads = ["Option", "Default", "Values", "Meaning"] if members[0].has_effect else ["Option", "Why"]
        yield f"## {group}\n\n| {' | '.join(heads)} |\n{'|---' * len(heads)}|"
        for declared in members:
            others = ", ".join((*declared.synonyms, *declared.keywords))
            cells = [f"**{declared.phrase}**" + (f" ({others})" if others else "")]
            cells += [_default(declared), declared.kind.allowed] if declared.has_effect else []
            departure = f" *The manual's default is {declared.departure}*" if declared.departure else ""
            yield f"| {' | '.join(cells)} | {declared.doc}{departure} |"
        yield ""


def pages() -> dict[str, str]:
    informs = [f"| {int(i)} | `{i.name}` | {i.message} | {i.advice} |" for i in Inform]
    return {"options.md": "\n".join(_option_lines()), "inform.md": "\n".join([_INFORMS, *informs, ""])}


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parent / name).write_text(text, encoding="utf-8")
