"""The header of an .nl file, and the letters, numbers and names that follow it in text or in binary."""

import io
import math
import re
import struct
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, Protocol

from scipy_snopt._bridges.ampl.fault import Fault
from scipy_snopt._bridges.ampl.scanner import Scanner
from scipy_snopt._model.text_files import decode

_HEADER_LINES = 10
_LEAST_COUNTS = (3, 2, 2, 2, 2, 2, 2, 2, 1)  # on each line after the first; old writers omit the others
_MOST_COUNTS = 6
_BIG_ENDIAN = 2  # the header's code for the arithmetic
_HAS_TOLERANCE = 3  # as the second option, it says that a real number follows the options


class Header(NamedTuple):
    is_binary: bool
    is_big_endian: bool
    options: list[int]  # these and the tolerance go back to AMPL with the solution
    tolerance: float | None
    n_variables: int
    n_rows: int
    n_objectives: int
    n_logical_rows: int
    n_defined_variables: int
    n_jacobian_entries: int
    n_gradient_entries: int
    first_integer: int | None


class Tokens(Protocol):
    """A record is a letter, or nothing, and then fields. In text it is a line."""

    def letter(self) -> str:
        """Begin a record with a letter. At the end of the file it is empty."""

    def begin(self) -> None:
        """Begin a record with no letter."""

    def integer(self, letter: str = "l") -> int:
        """After the letter s, it is a short one."""

    def real(self) -> float: ...

    def name(self) -> str: ...

    def string(self) -> str:
        """An argument of an imported function, which may hold any character."""

    def locate(self, cause: str) -> Fault:
        """The fault, with the place that has been reached."""


def open_tokens(data: bytes) -> tuple[Header, Tokens]:
    if not data.startswith(b"b"):
        text = decode(data)
        lines = Scanner((text if text.isascii() else re.sub(r"[^\S\n]", " ", text)).encode())
        header = _read_header(iter(lines.whole_line, None), len(data))
        if header.is_binary:
            raise Fault("it is a binary .nl file that has been saved as text.", 1)
        return header, lines
    file = io.BytesIO(data)
    header = _read_header(enumerate((line.decode("latin-1") for line in file), 1), len(data))
    return header, _Binary(data, file.tell(), ">" if header.is_big_endian else "<")


def _read_header(numbered_lines: Iterator[tuple[int, str]], size: int) -> Header:
    lines = list(islice((line for line in numbered_lines if not line[1].isspace()), _HEADER_LINES))
    first = lines[0][1].lstrip() if lines else ""
    if not re.match(r"[gb](\d|\s)", first):
        raise Fault("it is not an .nl file, which begins with g for text or b for binary.", 1)
    try:
        count, *words = first[1:].partition("#")[0].split() or ["0"]
        options = [int(words[k]) for k in range(int(count))]
        tolerance = float(words[len(options)]) if options[1:2] == [_HAS_TOLERANCE] else None
    except (ValueError, IndexError):
        raise Fault("the header must begin with the number of options, and then those.", 1) from None
    if len(lines) < _HEADER_LINES:
        raise Fault("the file is cut short in its header.", lines[-1][0])
    table = []
    for (number, line), least in zip(lines[1:], _LEAST_COUNTS, strict=True):
        words = line.partition("#")[0].split()
        if len(words) < least or not all(re.fullmatch(r"[0-9]{1,18}", word) for word in words):
            raise Fault(f"this line of the header must hold whole numbers, at least {least}.", number)
        table.append([*map(int, words), *[0] * (_MOST_COUNTS - len(words))])
    sizes, _, _, nonlinear, kinds, integers, entries, _, defined = table
    if max(sizes[:3]) > size:  # before anything of that size is made
        raise Fault("the header declares more variables or rows than the file can hold.", 2)
    first_integer = _first_integer(sizes[0], nonlinear, integers)
    if first_integer is not None and not 0 <= first_integer < sizes[0]:
        raise Fault("the numbers of integer variables do not fit the numbers of variables.", 7)
    return Header(
        is_binary=first[0] == "b",
        is_big_endian=kinds[2] == _BIG_ENDIAN,
        options=options,
        tolerance=tolerance,
        n_variables=sizes[0],
        n_rows=sizes[1],
        n_objectives=sizes[2],
        n_logical_rows=sizes[5],
        n_defined_variables=sum(defined),
        n_jacobian_entries=entries[0],
        n_gradient_entries=entries[1],
        first_integer=first_integer,
    )


def _first_integer(n: int, nonlinear: list[int], integers: list[int]) -> int | None:
    """Variables come in groups, each with its integers last.

    The groups are: nonlinear in both rows and objectives, in rows only, in objectives only, and linear.
    """
    in_rows, in_objectives, in_both = nonlinear[:3]
    ends = (in_both, in_rows, max(in_rows, in_objectives), n)
    counts = (*integers[2:5], integers[0] + integers[1])
    return next((end - count for end, count in zip(ends, counts, strict=True) if count), None)


class _Binary:
    def __init__(self, data: bytes, start: int, order: str) -> None:
        self._data = data
        self._place = start
        self._short, self._long, self._double = (struct.Struct(order + code) for code in "hid")

    def _take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._data) - self._place:
            raise Fault("the file is cut short.")
        self._place += size
        return self._data[self._place - size : self._place]

    def letter(self) -> str:
        return self._take(1).decode("latin-1") if self._place < len(self._data) else ""

    def begin(self) -> None:
        """Nothing stands between records."""

    def integer(self, letter: str = "l") -> int:
        form = self._short if letter == "s" else self._long
        return form.unpack(self._take(form.size))[0]

    def real(self) -> float:
        if math.isnan(value := self._double.unpack(self._take(self._double.size))[0]):
            raise Fault("NaN is not a number.")
        return value

    def name(self) -> str:
        return self._take(self.integer()).decode(errors="replace")

    string = name

    def locate(self, cause: str) -> Fault:
        return Fault(f"at byte {self._place:,}, {cause}")
