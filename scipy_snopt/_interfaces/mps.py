"""Reading an MPS or QPS file: its bytes, its limits, and the choice between free and fixed form."""

import gzip
import os
import zlib
from collections.abc import Iterator

from scipy_snopt._interfaces.mps_sections import Choices, Fault, Sections
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.option_names import warn
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.text_files import FileError, decode

_BLOCK = 2**22
_FIELDS = (slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 36), slice(39, 47), slice(49, 61))


def read_mps(
    path: str | os.PathLike[str],
    *,
    objective: str | None = None,
    rhs: str | None = None,
    ranges: str | None = None,
    bounds: str | None = None,
    relax_integers: bool = False,
    max_bytes: int = 2**30,
    max_line_length: int = 2**16,
) -> SparseNP:
    """Read a linear or quadratic program from an MPS or QPS file.

    Parameters
    ----------
    path : str or path-like
        A file in fixed or free form, which may be compressed by gzip.
    objective : str, optional
        The N row to optimize; by default the one that OBJNAME names, or the first. The others are dropped.
    rhs, ranges, bounds : str, optional
        The set to use from each of those sections; by default the first.
    relax_integers : bool, optional
        Read integer variables as continuous ones. Otherwise they are an error.
    max_bytes, max_line_length : int, optional
        The limits on the size after decompression, 1 GiB, and on the characters in a line, 65,536.

    Returns
    -------
    SparseNP

    Raises
    ------
    ValueError
        If the file is malformed or past a limit. The error has the attributes ``inform`` and ``line``.
    """
    name = os.fsdecode(path)
    try:
        text = decode(_read_bytes(name, max_bytes, max_line_length))
    except (UnicodeDecodeError, EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise FileError(Inform.MALFORMED_MPS, name, None, f"it is damaged or cut short: {error}.") from None
    choices, faults = Choices(objective, {"RHS": rhs, "RANGES": ranges, "BOUNDS": bounds}, relax_integers), []
    # Only the fixed form allows spaces in names, and those make a line's number of words wrong.
    for split in (str.split, _split_fixed):
        sections = Sections(choices, split)
        try:
            problem = sections.read(_lines(text, name, max_line_length))
        except Fault as fault:
            faults.append((sections.line, str(fault)))
            continue
        for warning in sections.warnings[:10]:
            warn(f"{name}, {warning}")
        return problem
    line, cause = max(faults, key=lambda fault: fault[0])
    raise FileError(Inform.MALFORMED_MPS, name, line or None, cause)


def _read_bytes(name: str, max_bytes: int, max_line_length: int) -> bytes:
    blocks: list[bytes] = []
    size = unbroken = 0
    with open(name, "rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        while block := file.read(_BLOCK):
            if (size := size + len(block)) > max_bytes:
                raise FileError(
                    Inform.MPS_TOO_LARGE, name, None, f"it is larger than max_bytes, {max_bytes:,}."
                )
            last_end = max(block.rfind(b"\n"), block.rfind(b"\r"))
            unbroken = unbroken + len(block) if last_end < 0 else len(block) - last_end
            blocks.append(block)
            if unbroken > 4 * max_line_length + 4:  # too long in any encoding
                raise _long_line(name, sum(part.count(b"\n") for part in blocks) + 1, max_line_length)
    return b"".join(blocks)


def _long_line(name: str, line: int, limit: int) -> FileError:
    return FileError(Inform.MPS_TOO_LARGE, name, line, f"the line is longer than max_line_length, {limit:,}.")


def _lines(text: str, name: str, max_line_length: int) -> Iterator[tuple[int, str]]:
    """The lines that are not empty, with their numbers."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK)
        block = text[start : end if end >= 0 else len(text)]
        if not block.isspace():
            lines = block.split("\n")
            if len(longest := max(lines, key=len)) > max_line_length:
                raise _long_line(name, number + lines.index(longest), max_line_length)
            yield from ((k, line) for k, line in enumerate(lines, number) if line)
        start, number = start + len(block) + 1, number + block.count("\n") + 1


def _split_fixed(line: str) -> list[str]:
    if (line[3:4] + line[12:14] + line[22:24] + line[36:39] + line[47:49]).strip():
        raise Fault("the line fits neither the free form nor the columns of the fixed form.")
    return [field for place in _FIELDS if (field := line[place].strip())]
