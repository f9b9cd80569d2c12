"""From what a user wrote to an option and its value: any letter case, synonyms and abbreviations."""

import difflib
import os
import reprlib
from typing import Any, NamedTuple

from scipy_snopt._model.option_declaration import Declaration
from scipy_snopt._model.option_kinds import Flag, to_number
from scipy_snopt._model.option_table import DECLARATIONS
from scipy_snopt._model.warning import warn

_SHORTEST_ABBREVIATION = 3


class Meaning(NamedTuple):
    """The option that a phrase names, and the value that it implies if it is a keyword like Maximize."""

    name: str
    implied: Any = None


def _words(phrase: str) -> tuple[str, ...]:
    return tuple(phrase.lower().replace("_", " ").split())


def _spellings(declared: Declaration) -> dict[str, Meaning]:
    plain = dict.fromkeys((declared.phrase, *declared.synonyms, declared.name), Meaning(declared.name))
    return plain | {phrase: Meaning(declared.name, value) for phrase, value in declared.keywords.items()}


_SPELLINGS = {phrase: meaning for d in DECLARATIONS.values() for phrase, meaning in _spellings(d).items()}
_BY_WORDS = {_words(phrase): meaning for phrase, meaning in _SPELLINGS.items()}


def meanings(phrase: str) -> list[Meaning]:
    """What the phrase could name: its words may be cut short, and its last words left out."""
    if phrase in _SPELLINGS:
        return [_SPELLINGS[phrase]]
    words = _words(phrase)
    if words in _BY_WORDS:
        return [_BY_WORDS[words]]

    def abbreviates(short: str, full: str) -> bool:
        return short == full or (len(short) >= _SHORTEST_ABBREVIATION and full.startswith(short))

    fits = [full for full in _BY_WORDS if 0 < len(words) <= len(full) and all(map(abbreviates, words, full))]
    # A lone word that begins longer phrases too, like "Sol" or "Iter", is read as the phrase of that length.
    complete = [full for full in fits if len(full) == len(words)]
    return list(dict.fromkeys(_BY_WORDS[full] for full in complete or fits))


def assign(values: dict[str, Any], phrase: str, value: Any, where: str = "") -> None:
    """Validate one option and put it in `values`. `where` begins a warning, and names a file's line."""
    found = meanings(phrase)
    if len(found) != 1:
        warn(where + _unknown(phrase, found))
        return
    name, implied = found[0]
    if isinstance(value, str) and not value:
        name = DECLARATIONS[name].alone or name
    declared = DECLARATIONS[name]
    if declared.raises_hopes and _names_a_file_or_function(value):
        warn(f"{where}{declared.phrase} has no effect. {declared.doc}")
    kind = declared.kind if implied is None else Flag()
    if value is None or (isinstance(value, str) and not value):
        if declared.has_effect and not isinstance(kind, Flag):
            if value is not None:
                raise ValueError(f"{declared.phrase} needs a value: {kind.allowed}.")
            values.pop(name, None)
            return
        # A keyword that stands alone. SciPy's disp=None is no such thing.
        value = name != "disp" if declared.has_effect else None
    try:
        if name == "scale_option" and to_number(value) == 3:
            warn(f"{where}Scale option 3 does not exist; it acts as 2.")
            value = 2
        value = kind.convert(value)
    except ValueError as error:
        known = (
            declared.phrase if _words(phrase) == _words(declared.phrase) else f"{phrase} ({declared.phrase})"
        )
        shown = reprlib.repr(value)
        raise ValueError(f"{known} must be {kind.allowed}, not {shown}. {error}".strip()) from None
    if implied is None:
        values[name] = value
    elif value:
        values[name] = implied


def _names_a_file_or_function(value: Any) -> bool:
    if isinstance(value, str):
        return bool(value.strip()) and not value.strip().lstrip("+-").isdecimal()
    return isinstance(value, os.PathLike) or callable(value) or hasattr(value, "write")


def _unknown(phrase: str, candidates: list[Meaning]) -> str:
    text = f"Unknown solver options: {phrase[:80]!r} is ignored."
    if candidates:
        phrases = dict.fromkeys(DECLARATIONS[meaning.name].phrase for meaning in candidates)
        return f"{text} It could stand for any of: {', '.join(phrases)}."
    known = {" ".join(_words(spelling)): spelling for spelling in reversed(_SPELLINGS)}
    nearest = difflib.get_close_matches(" ".join(_words(phrase[:80])), known, n=1, cutoff=0.65)
    if not nearest:
        return text
    suggestion = nearest[0].replace(" ", "_") if phrase.islower() and " " not in phrase else known[nearest[0]]
    return f"{text} Did you mean {suggestion!r}?"
