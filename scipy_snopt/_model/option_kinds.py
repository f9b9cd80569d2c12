"""The kinds of value that an option can take. Each converts what a user wrote, or raises ValueError.

A value may be a Python object or the text of a SPECS line; both pass through the same `convert`.
"""

import math
import numbers
import os
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# Counts are clipped to this, so that compiled code can hold any of them in a C int.
UNLIMITED = 2**31 - 1

# Fortran's I, F, E and D formats. It also lets a signed exponent stand without its letter: 1.0-6.
_FORTRAN_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ed]([+-]?\d+)|([+-]\d+))?", re.I | re.A)


def to_number(value: Any) -> float:
    """A real number, or its text, as a float that is not NaN."""
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if match := _FORTRAN_NUMBER.fullmatch(text):
            if match[3] and "." not in match[1]:  # 1-6 is more likely a slip than 1e-6
                raise ValueError
            return float(f"{match[1]}e{match[2] or match[3] or 0}")
        if text.lower().lstrip("+-") in ("inf", "infinity"):
            return float(text)
        raise ValueError("Write a decimal point, and no comma." if re.search(r"\d,|,\d", text) else "")
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, float | int | numbers.Real) or value != value:
        raise ValueError
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


class Kind:
    """Any value at all, kept as it is."""

    allowed = "anything"

    def convert(self, value: Any) -> Any:
        return value

    def text(self, value: Any) -> str | None:
        """The value as a SPECS file spells it, or None if a file cannot hold it."""
        return str(value) if isinstance(value, str | int | float) else None


@dataclass
class Integer(Kind):
    least: int = 0
    most: int = UNLIMITED
    truncates: bool = False  # as SciPy does with maxiter

    def __post_init__(self) -> None:
        bounded = self.most < UNLIMITED
        self.allowed = f"an integer {f'from {self.least} to {self.most}' if bounded else f'>= {self.least}'}"

    def convert(self, value: Any) -> int:
        number = min(to_number(value), UNLIMITED)
        if not self.least <= number <= self.most or not (self.truncates or number == int(number)):
            raise ValueError
        return int(number)


@dataclass
class Real(Kind):
    """A number in an interval, whose `ends` are written as in mathematics."""

    least: float = 0.0
    most: float = math.inf
    ends: str = "()"

    def __post_init__(self) -> None:
        self.allowed = f"a number in {self.ends[0]}{self.least:g}, {self.most:g}{self.ends[1]}"

    def convert(self, value: Any) -> float:
        number = to_number(value)
        at_closed_end = (number, self.ends[0]) == (self.least, "[") or (number, self.ends[1]) == (
            self.most,
            "]",
        )
        if not (self.least < number < self.most or at_closed_end):
            raise ValueError
        return number

    def text(self, value: float) -> str:
        return repr(value)


@dataclass
class Lengths(Kind):
    """One positive number for all the variables or rows, or one for each."""

    each: str = "variable"
    may_lack: bool = False  # then NaN stands for one that is not given

    def __post_init__(self) -> None:
        self.allowed = f"a positive number, or one for each {self.each}"

    def convert(self, value: Any) -> Any:
        if isinstance(value, str) or np.ndim(value) == 0:
            return Real().convert(value)
        steps = np.array(value)
        if steps.dtype.kind not in "iuf" or steps.ndim != 1:
            raise ValueError
        if not np.all((np.isfinite(steps) & (steps > 0)) | (np.isnan(steps) & self.may_lack)):
            raise ValueError
        return steps.astype(float)


@dataclass
class Choice(Kind):
    """One of some lower-case phrases or their unambiguous beginnings. `others` are further spellings."""

    choices: tuple[str, ...]
    others: dict[Any, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.allowed = "one of " + ", ".join(self.choices)
        self._values = {choice: choice for choice in self.choices} | self.others

    def convert(self, value: Any) -> Any:
        if isinstance(value, str):
            value = " ".join(re.split(r"[\s_,]+", value.strip().lower()))
            if value not in self._values and value.isdecimal():
                value = int(value)
        elif not isinstance(value, numbers.Real | np.bool_):
            raise ValueError
        if value in self._values:
            return self._values[value]
        begun = {v for k, v in self._values.items() if isinstance(k, str) and k.startswith(f"{value}")}
        if len(begun) != 1 or value == "":
            raise ValueError
        return begun.pop()


YES_NO: dict[Any, bool] = {"yes": True, "no": False, "true": True, "false": False, 1: True, 0: False}


class Flag(Choice):
    """Yes or No, as a bool. A keyword that stands alone means Yes."""

    def __init__(self) -> None:
        super().__init__(("yes", "no"), YES_NO)

    def convert(self, value: Any) -> bool:
        return bool(value) if isinstance(value, int) else super().convert(value)

    def text(self, value: bool) -> str:
        return "Yes" if value else "No"


class ElasticMode(Kind):
    """The manual's No and Yes are 1 and 2 in the numbering of later releases."""

    allowed = "one of no, yes, 0, 1, 2"

    def convert(self, value: Any) -> int:
        if isinstance(value, bool | np.bool_) or (isinstance(value, str) and value.strip().isalpha()):
            return 1 + Flag().convert(value)
        return Integer(0, 2).convert(value)


class Path(Kind):
    allowed = "a path"

    def convert(self, value: Any) -> Any:
        if not isinstance(value, str | os.PathLike) or not os.fspath(value):
            raise ValueError
        return value

    def text(self, value: Any) -> str | None:
        if not isinstance(value, str | os.PathLike):
            return super().text(value)
        path = os.fsdecode(value)
        return f'"{path}"' if path.isprintable() and '"' not in path else None


class Destination(Path):
    """Where a report goes. A Fortran unit number is kept as an int, and names no file."""

    allowed = "a path, an open text stream or a unit number"

    def convert(self, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError
        if isinstance(value, numbers.Real) or (isinstance(value, str) and value.lstrip("+-").isdecimal()):
            return Integer(-UNLIMITED).convert(value)
        return value if hasattr(value, "write") else super().convert(value)


class Start(Path):
    allowed = "an earlier result, or the path of a checkpoint"

    def convert(self, value: Any) -> Any:
        return value if isinstance(value, dict) else super().convert(value)


class Workers(Kind):
    allowed = "a number of processes, -1 for all cores, or a function like map"

    def convert(self, value: Any) -> Any:
        if callable(value):
            return value
        if (count := Integer(-1).convert(value)) == 0:
            raise ValueError
        return count
