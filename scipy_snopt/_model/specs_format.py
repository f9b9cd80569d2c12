"""The text of a SPECS file: its Begin/End blocks, and the option on each line."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from scipy_snopt._model.inform import Inform
from scipy_snopt._model.option_kinds import Path
from scipy_snopt._model.option_names import assign, meanings
from scipy_snopt._model.option_table import DECLARATIONS
from scipy_snopt._model.text_files import FileError, decode

_LARGEST_FILE = 2**24  # bytes
_LONGEST_PHRASE = 5  # words
# A quoted file name, which may hold spaces and asterisks; a comment; or a word.
_TOKEN = re.compile(r'"[^"]*"|\*.*|[^\s*=]+')
_NUMERIC = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d")


class Block(NamedTuple):
    """The lines from Begin to End, and the options that they set."""

    lines: list[str]
    values: dict[str, Any]


def read_block(path: str | os.PathLike[str], block: int = 0) -> Block:
    """One block of a file, counted from 0. Lines outside the blocks are ignored."""
    name = os.fsdecode(path)
    with open(path, "rb") as file:
        data = file.read(_LARGEST_FILE + 1)
    if len(data) > _LARGEST_FILE:
        raise FileError(Inform.BAD_SPECS, name, None, "it is too large to be a SPECS file.")
    try:
        lines = decode(data).split("\n")
    except UnicodeDecodeError as error:
        raise FileError(Inform.BAD_SPECS, name, None, f"it is not text, or is cut short: {error}.") from None
    tokens = [[token for token in _TOKEN.findall(line) if token[0] != "*"] for line in lines]
    span = _find_block(tokens, block, name)
    values: dict[str, Any] = {}
    for number in span[1:-1]:
        if tokens[number]:
            try:
                assign(values, *_split(tokens[number]), f"{name}, line {number + 1}: ")
                if "specs" in values:
                    raise ValueError("a SPECS file cannot name another.")
            except ValueError as error:
                raise FileError(Inform.BAD_SPECS, name, number + 1, str(error)) from None
    return Block([lines[number].expandtabs().rstrip() for number in span], values)


def _find_block(tokens: list[list[str]], block: int, name: str) -> range:
    count = 0
    begin = None
    for number, line in enumerate(tokens):
        first = line[0].lower() if line else ""
        if first == "begin":
            if begin is not None:
                break
            begin = number
        elif first == "end" and begin is not None:
            if count == block:
                return range(begin, number + 1)
            count = count + 1
            begin = None
    if begin is not None:
        raise FileError(Inform.BAD_SPECS, name, begin + 1, "this Begin has no End.")
    if count == 0:
        cause = "it has no Begin line. The options of a SPECS file stand between Begin and End."
    else:
        cause = f"it has no block {block!r}; its blocks are numbered from 0 to {count - 1}."
    raise FileError(Inform.BAD_SPECS, name, None, cause)


def _split(tokens: list[str]) -> tuple[str, str]:
    """The phrase and the value of a line: the longest phrase that names one option, and the rest."""
    n_words = next((k for k, token in enumerate(tokens) if _NUMERIC.match(token)), len(tokens))
    for length in range(min(n_words, _LONGEST_PHRASE), 0, -1):
        phrase = " ".join(tokens[:length])
        value = " ".join(tokens[length:])
        found = meanings(phrase)
        if len(found) != 1:
            continue
        if isinstance(DECLARATIONS[found[0].name].kind, Path) and length == len(
            DECLARATIONS[found[0].name].phrase.split()
        ):
            return phrase, value.strip('"')
        # Words left over before a number belong to a phrase that is unknown, as in "Hessian colour 3".
        if length == n_words or n_words == len(tokens):
            return phrase, value.strip('"')
    return " ".join(tokens[: n_words or 1]), " ".join(tokens[n_words or 1 :])


def format_block(values: Mapping[str, Any], title: str) -> str:
    """A block that reads back as `values`. What a file cannot hold, such as a stream, becomes a comment."""
    lines = [f"Begin {' '.join(title.split())}".rstrip()]
    for name, declared in DECLARATIONS.items():
        if name not in values or name == "specs":
            continue
        value = values[name]
        text = "" if value is None else declared.kind.text(value)
        keyword = next((phrase for phrase, implied in declared.keywords.items() if implied == value), None)
        if text is None or not text.isprintable():
            lines.append(f"*  {declared.phrase}: a {type(value).__name__} cannot be written here")
        else:
            lines.append(f"   {keyword or f'{declared.phrase:<34}{text}'}".rstrip())
    return "\n".join([*lines, "End", ""])
