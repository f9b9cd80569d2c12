"""The sections of an MPS or QPS file, and the problem that they describe."""

import math
from array import array
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scipy_snopt._model.problem import SparseNP

_OBJECTIVE, _UNUSED = -1, -2  # in place of a row's number
_SENSES = {"MIN": False, "MINIMIZE": False, "MAX": True, "MAXIMIZE": True}
_WITH_VALUE = {"UP", "LO", "FX", "UI", "LI"}
_WITHOUT_VALUE = {"FR", "MI", "PL", "BV"}


class Fault(Exception):
    """What is wrong with the line being read."""


class Choices(NamedTuple):
    objective: str | None
    sets: dict[str, str | None]
    relax_integers: bool


def _quoted(word: str) -> str:
    return repr(word[:40])


def _number(word: str, may_be_infinite: bool = False) -> float:
    try:
        value = float(word)
    except ValueError:
        try:
            value = float(word.upper().replace("D", "E").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            value = math.nan
    if value != value or "_" in word or (math.isinf(value) and not may_be_infinite):
        raise Fault(f"{_quoted(word)} is not a finite number.")
    return value


class _Entries:
    """Those of a sparse matrix, with the line of each."""

    def __init__(self) -> None:
        self.rows, self.columns, self.lines, self.values = array("q"), array("q"), array("q"), array("d")

    def add(self, row: int, column: int, value: float, line: int) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)
        self.lines.append(line)

    def first_repeat(self) -> int:
        """The line of an entry that was given before, or 0."""
        keys = (np.asarray(self.rows) << 32) + np.asarray(self.columns)
        order = np.argsort(keys, kind="stable")
        repeats = order[1:][np.diff(keys[order]) == 0]
        return self.lines[repeats.min()] if len(repeats) else 0

    def matrix(self, shape: tuple[int, int]) -> Any:
        return sparse.csr_array(
            (np.asarray(self.values), (np.asarray(self.rows), np.asarray(self.columns))), shape
        )


class Sections:
    """`split` makes the fields of a data line. After a `Fault`, `line` says where it is."""

    def __init__(self, choices: Choices, split: Callable[[str], list[str]]) -> None:
        self._choices, self._split, self.line, self.warnings = choices, split, 0, list[str]()
        self._name, self._maximize, self._section = "", False, ""
        self._objective, self._sets, self._sets_seen = choices.objective, dict(choices.sets), set[str]()
        self._rows: dict[str, int] = {}
        self._kinds: list[str] = []
        self._columns: dict[str, int] = {}
        self._linear, self._quadratic = _Entries(), _Entries()  # the objective is row 0 of the first
        self._row_values: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._bound_lines: dict[int, int] = {}
        self._in_integer_block = False
        self._readers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._read_nothing,
            "OBJSENSE": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "ROWS": self._read_row,
            "COLUMNS": self._read_column,
            "RHS": self._read_row_values,
            "RANGES": self._read_row_values,
            "BOUNDS": self._read_bound,
            "QUADOBJ": self._read_quadratic,
            "QSECTION": self._read_quadratic,
            "QMATRIX": self._read_quadratic,
        }

    def read(self, lines: Iterable[tuple[int, str]]) -> SparseNP:
        reader: Callable[[list[str]], None] = self._read_nothing
        for self.line, text in lines:
            if text[0] == "*" or text.isspace():
                continue
            if text[0].isspace() or not self._is_heading(words := text.split()):
                if fields := self._split(text):
                    reader(fields)
            elif (heading := words[0].upper()) == "ENDATA":
                return self._problem()
            else:
                self._section, reader = heading, self._readers[heading]
                self._begin_section(words[1:])
        raise Fault("the file ends without ENDATA, so it may be cut short.")

    def _is_heading(self, words: list[str]) -> bool:
        """For a line that is not indented, as data in the free form need not be."""
        word = words[0].upper()
        if word == "ENDATA" or word in self._readers:
            return len(words) <= 2 or (word == "NAME" and not self._section)
        if (len(words) == 1 and not self._section.startswith("OBJ")) or word in ("QCMATRIX", "CSECTION"):
            raise Fault(f"the section {_quoted(words[0])} is unknown or not supported.")
        return False

    def _begin_section(self, words: list[str]) -> None:
        if self._section == "NAME":
            self._name = " ".join(words)
        elif self._section.startswith("OBJ") and words:
            self._readers[self._section](words)
        elif self._section == "QSECTION" and words and self._rows.get(words[0]) != _OBJECTIVE:
            raise Fault("quadratic constraints are not supported.")

    def _expect(self, fields: list[str], counts: tuple[int, ...], form: str) -> None:
        if len(fields) not in counts:
            raise Fault(f"a line of {self._section} must hold {form}, but this has {len(fields)} fields.")

    def _read_nothing(self, fields: list[str]) -> None:
        raise Fault(f"{_quoted(fields[0])} stands before any section of data.")

    def _read_sense(self, fields: list[str]) -> None:
        if len(fields) != 1 or fields[0].upper() not in _SENSES:
            raise Fault("OBJSENSE must be MIN or MAX.")
        self._maximize = _SENSES[fields[0].upper()]

    def _read_objective_name(self, fields: list[str]) -> None:
        if self._rows:
            raise Fault("OBJNAME must come before ROWS.")
        self._objective = self._objective or " ".join(fields)

    def _read_row(self, fields: list[str]) -> None:
        self._expect(fields, (2,), "a type and a name")
        kind, name = fields[0].upper(), fields[1]
        if name in self._rows:
            raise Fault(f"the row {_quoted(name)} is declared twice.")
        if kind == "N":
            self._objective = self._objective or name
            self._rows[name] = _OBJECTIVE if name == self._objective else _UNUSED
        elif kind in ("E", "L", "G"):
            self._rows[name] = len(self._kinds)
            self._kinds.append(kind)
        else:
            raise Fault(f"the row type {_quoted(fields[0])} is none of N, E, L and G.")

    def _row(self, name: str) -> int:
        if (row := self._rows.get(name)) is None:
            raise Fault(f"the row {_quoted(name)} is not declared in ROWS.")
        return row

    def _column(self, name: str) -> int:
        if (column := self._columns.get(name)) is None:
            raise Fault(f"the column {_quoted(name)} is not in COLUMNS.")
        return column

    def _read_column(self, fields: list[str]) -> None:
        if len(fields) == 3 and fields[1] not in self._rows and fields[1].strip("'\"").upper() == "MARKER":
            if (marker := fields[2].strip("'\"").upper()) not in ("INTORG", "INTEND"):
                raise Fault(f"the marker {_quoted(marker)} is not supported.")
            self._in_integer_block = marker == "INTORG"
            return
        self._expect(fields, (3, 5), "a column, and one or two rows with their values")
        if self._in_integer_block:
            self._meet_integer(fields[0])
        column = self._columns.setdefault(fields[0], len(self._columns))
        for k in range(1, len(fields), 2):
            row, value = self._row(fields[k]), _number(fields[k + 1])
            if row != _UNUSED:
                self._linear.add(row + 1, column, value, self.line)

    def _meet_integer(self, name: str) -> None:
        if not self._choices.relax_integers:
            raise Fault(
                f"the variable {_quoted(name)} is integer, and only continuous ones are supported. "
                "To solve the relaxation, give relax_integers."
            )

    def _is_chosen(self, name: str) -> bool:
        if self._sets[self._section] is None:
            self._sets[self._section] = name
        if name == self._sets[self._section]:
            self._sets_seen.add(self._section)
        return name == self._sets[self._section]

    def _read_row_values(self, fields: list[str]) -> None:
        self._expect(fields, (2, 3, 4, 5), "a set, and one or two rows with their values")
        is_chosen = self._is_chosen(fields[0] if len(fields) % 2 else "")
        for k in range(len(fields) % 2, len(fields), 2):
            row = self._row(fields[k])
            value = _number(fields[k + 1], may_be_infinite=row >= 0)
            if is_chosen and row != _UNUSED:
                if row in self._row_values[self._section]:
                    raise Fault(f"the row {_quoted(fields[k])} has two values in {self._section}.")
                self._row_values[self._section][row] = value

    def _read_bound(self, fields: list[str]) -> None:
        kind, value = fields[0].upper(), 0.0
        if kind in _WITH_VALUE:
            self._expect(fields, (3, 4), "a type, a set, a column and a value")
            names, value = fields[1:-1], _number(fields[-1], may_be_infinite=True)
        elif kind in _WITHOUT_VALUE:
            self._expect(fields, (2, 3, 4), "a type, a set and a column")
            has_idle_value = (
                len(fields) == 3 and fields[2] not in self._columns and fields[1] in self._columns
            )
            names = fields[1 : 2 if has_idle_value else 3]
        else:
            raise Fault(f"the bound type {_quoted(fields[0])} is unknown or not supported.")
        j = self._column(names[-1])
        if not self._is_chosen(names[0] if len(names) == 2 else ""):
            return
        if kind in ("BV", "UI", "LI"):
            self._meet_integer(names[-1])
        if kind in ("UP", "UI") and value < 0 and j not in self._lower:
            self._lower[j] = -math.inf
            self.warnings.append(
                f"line {self.line}: {names[-1]!r} has a negative upper bound, so it gets no lower one."
            )
        if kind not in ("UP", "UI", "PL"):
            self._lower[j] = -math.inf if kind in ("FR", "MI") else value
        if kind not in ("LO", "LI", "MI"):
            self._upper[j] = math.inf if kind in ("FR", "PL") else 1.0 if kind == "BV" else value
        self._bound_lines[j] = self.line

    def _read_quadratic(self, fields: list[str]) -> None:
        self._expect(fields, (3, 5), "a column, and one or two columns with their values")
        j = self._column(fields[0])
        for k in range(1, len(fields), 2):
            i, value = self._column(fields[k]), _number(fields[k + 1])
            self._quadratic.add(i, j, value, self.line)
            if i != j and self._section != "QMATRIX":
                self._quadratic.add(j, i, value, self.line)

    def _row_limits(self) -> tuple[Any, Any]:
        kinds, rhs, spread = (
            np.array(self._kinds, dtype=str),
            self._dense("RHS", 0.0),
            self._dense("RANGES", math.nan),
        )
        below = (kinds == "L") | ((kinds == "E") & (spread < 0))
        width = np.where(np.isnan(spread), np.where(kinds == "E", 0.0, math.inf), np.abs(spread))
        with np.errstate(all="ignore"):
            return np.where(below, rhs - width, rhs), np.where(below, rhs, rhs + width)

    def _dense(self, section: str, default: float) -> Any:
        return _spread(self._row_values[section], len(self._kinds) + 1, default)[:-1]

    def _problem(self) -> SparseNP:
        m, n = len(self._kinds), len(self._columns)
        if not n:
            raise Fault("the file has no columns.")
        if self._objective is not None and self._rows.get(self._objective) != _OBJECTIVE:
            raise Fault(f"there is no N row named {_quoted(self._objective)}.")
        for section, name in self._choices.sets.items():
            if name is not None and section not in self._sets_seen:
                raise Fault(f"{section} has no set named {_quoted(name)}.")
        if repeat := self._linear.first_repeat() or self._quadratic.first_repeat():
            self.line = repeat
            raise Fault("this entry has been given before.")
        lower, upper = _spread(self._lower, n, 0.0), _spread(self._upper, n, math.inf)
        for j in np.flatnonzero((lower > upper) | (lower == math.inf) | (upper == -math.inf))[:1].tolist():
            self.line = self._bound_lines[j]
            raise Fault(
                f"the bounds of {_quoted(list(self._columns)[j])} cross: they are {lower[j]} and {upper[j]}."
            )
        linear, (row_lower, row_upper) = self._linear.matrix((m + 1, n)), self._row_limits()
        return SparseNP(
            cost=linear[[0]].toarray()[0],
            quadratic=self._quadratic.matrix((n, n)) if self._quadratic.values else None,
            constant=-self._row_values["RHS"].get(_OBJECTIVE, -0.0),
            lower=lower,
            upper=upper,
            matrix=linear[1:],
            linear_lower=row_lower,
            linear_upper=row_upper,
            maximize=self._maximize,
            name=self._name,
            row_names=[name for name, row in self._rows.items() if row >= 0],
            column_names=list(self._columns),
        )


def _spread(values: dict[int, float], size: int, default: float) -> Any:
    vector = np.full(size, default)
    vector[list(values)] = list(values.values())
    return vector
