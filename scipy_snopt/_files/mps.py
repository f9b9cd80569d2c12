"""Reading an MPS or QPS file: its bytes, its limits, and the choice between free and fixed form."""

import os
import re
from collections.abc import Iterator

from scipy_snopt._files.compression import BLOCK, TooLarge, Unreadable, read_blocks
from scipy_snopt._files.mps_sections import Choices, Fault, Sections
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.text_files import FileError, decode
from scipy_snopt._model.warning import warn

# How files of other formats begin. Those in the LP format may have comments first.
_OTHER_FORMATS = {
    r"(?is)(\s|\\[^\n]*|//[^\n]*|/\*.*?\*/)*+(min|max)(imi[sz]e|imum)?\b": (
        "it is in the LP format, which is not supported. Have its program write an MPS file."
    ),
    r"[gb]\d+ +\d": "it is an AMPL .nl file, which read_nl reads.",
}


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
        A file in fixed or free form, which may be compressed by gzip, bzip2, xz or zip.
    objective : str, optional
        The N row to optimize; by default the one that OBJNAME names, or the first.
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

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If data is left out that the arguments did not exclude, or if other programs read a line otherwise.
    """
    name = os.fsdecode(path)
    try:
        text = decode(_read_bytes(name, max_bytes, max_line_length))
    except TooLarge as error:
        raise FileError(Inform.MPS_TOO_LARGE, name, None, str(error)) from None
    except Unreadable as error:
        raise FileError(Inform.MALFORMED_MPS, name, None, str(error)) from None
    except UnicodeDecodeError as error:
        raise FileError(Inform.MALFORMED_MPS, name, None, f"it is damaged or cut short: {error}.") from None
    choices = Choices(objective, {"RHS": rhs, "RANGES": ranges, "BOUNDS": bounds}, relax_integers)
    faults = []
    # Only the fixed form allows spaces in names, and those make a line's number of words wrong.
    for is_fixed in (False, True):
        sections = Sections(choices, is_fixed)
        try:
            problem = sections.read(_lines(text, name, max_line_length))
        except Fault as fault:
            faults.append((sections.line, str(fault)))
            continue
        for doubt in sections.doubts.values():
            warn(f"{name}, {doubt}")
        return problem
    for beginning, cause in _OTHER_FORMATS.items():
        if re.match(beginning, text):
            raise FileError(Inform.MALFORMED_MPS, name, None, cause)
    line, cause = max(faults, key=lambda fault: fault[0])
    raise FileError(Inform.MALFORMED_MPS, name, line or None, cause)


def _read_bytes(name: str, max_bytes: int, max_line_length: int) -> bytes:
    blocks: list[bytes] = []
    unbroken = 0
    for block in read_blocks(name, max_bytes):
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
        end = text.find("\n", start + BLOCK)
        block = text[start : end if end >= 0 else len(text)]
        if not block.isspace():
            lines = block.split("\n")
            if len(longest := max(lines, key=len)) > max_line_length:
                raise _long_line(name, number + lines.index(longest), max_line_length)
            yield from ((k, line) for k, line in enumerate(lines, number) if line)
        start, number = start + len(block) + 1, number + block.count("\n") + 1
