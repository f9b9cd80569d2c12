"""The `Tokens` of an .nl file in text. A large model has millions of lines, so this is compiled."""

import math

import cython

from scipy_snopt._bridges.ampl.fault import Fault

_LINE_END = cython.declare(cython.uchar, 10)
_COMMENT = cython.declare(cython.uchar, 35)  # the number sign
_MINUS = cython.declare(cython.uchar, 45)
_UNDERSCORE = cython.declare(cython.uchar, 95)  # Python allows it between digits
_ZERO = cython.declare(cython.uchar, 48)
_MOST_DIGITS = cython.declare(cython.int, 18)  # as 64 bits hold


@cython.cfunc
@cython.inline
def _is_blank(byte: cython.uchar) -> cython.bint:
    return byte == 32 or (9 <= byte <= 13 and byte != _LINE_END)


@cython.final
@cython.cclass
class Scanner:
    """Reads UTF-8. A line end is added to the data, and `_place` never passes it, so every scan stops."""

    _data: bytes
    _bytes: cython.p_const_uchar
    _place: cython.Py_ssize_t
    _last: cython.Py_ssize_t
    _line: cython.Py_ssize_t

    def __init__(self, data: bytes) -> None:
        self._data = b"\n" + data.removesuffix(b"\n") + b"\n"
        self._bytes = self._data
        self._place = self._line = 0
        self._last = len(self._data) - 1

    @cython.cfunc
    def _has_field(self) -> cython.bint:
        """Move past blanks, and say whether the line holds more than a comment."""
        while _is_blank(self._bytes[self._place]):
            self._place += 1
        return self._bytes[self._place] != _LINE_END and self._bytes[self._place] != _COMMENT

    @cython.cfunc
    def _enter_next_line(self) -> cython.bint:
        while self._bytes[self._place] != _LINE_END:
            self._place += 1
        if self._place == self._last:
            return False
        self._place += 1
        self._line += 1
        return True

    @cython.cfunc
    def _next_record(self) -> cython.bint:
        if self._has_field():
            raise Fault(f"{self.name()[:40]!r} is more than the line should hold.")
        while self._enter_next_line():
            if self._has_field():
                return True
        return False

    @cython.cfunc
    def _pass_field(self) -> cython.Py_ssize_t:
        """Returns where it began."""
        if not self._has_field():
            raise Fault("the line is cut short.")
        start = self._place
        byte = self._bytes[start]
        while not _is_blank(byte) and byte != _LINE_END and byte != _COMMENT:
            self._place += 1
            byte = self._bytes[self._place]
        return start

    @cython.cfunc
    def _text_from(self, start: cython.Py_ssize_t) -> str:
        return self._data[start : self._place].decode(errors="replace")

    def whole_line(self) -> tuple[int, str] | None:
        """The next line and its number."""
        if not self._enter_next_line():
            return None
        start = self._place
        self._place = self._data.index(b"\n", start)
        return self._line, self._text_from(start) + "\n"

    def letter(self) -> str:
        if not self._next_record():
            return ""
        self._place += 1
        return chr(self._bytes[self._place - 1])

    def begin(self) -> None:
        if not self._next_record():
            raise Fault("the file is cut short.")

    def integer(self, letter: str = "l") -> int:
        start = self._pass_field()
        first: cython.Py_ssize_t = start + 1 if self._bytes[start] == _MINUS else start
        is_whole: cython.bint = 0 < self._place - first <= _MOST_DIGITS
        value: cython.longlong = 0
        k: cython.Py_ssize_t = first
        while is_whole and k < self._place:
            is_whole = _ZERO <= self._bytes[k] <= _ZERO + 9
            value = 10 * value + (self._bytes[k] - _ZERO)
            k += 1
        if not is_whole:
            raise Fault(f"{self._text_from(start)[:40]!r} is not a whole number.")
        return value if first == start else -value

    def real(self) -> float:
        start = self._pass_field()
        word: bytes = self._data[start : self._place]
        value: cython.double
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if value != value or _UNDERSCORE in word:
            raise Fault(f"{self._text_from(start)[:40]!r} is not a number.")
        return value

    def name(self) -> str:
        return self._text_from(self._pass_field())

    def string(self) -> str:
        """Its length, a colon, and then so many characters."""
        start = self._place
        self._place = self._data.index(b"\n", start)
        length, _, rest = self._text_from(start).partition(":")
        if not (length.isdecimal() and len(length) <= _MOST_DIGITS and int(length) <= len(rest)):
            raise Fault("a string must have its length and a colon before it, and end on its line.")
        return rest[: int(length)]

    def locate(self, cause: str) -> Fault:
        return Fault(cause, self._line)
