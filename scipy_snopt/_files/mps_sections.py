"""The sections of an MPS or QPS file, and the problem that they describe."""

import math
import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scipy_snopt._model.problem import SparseNP

_OBJECTIVE, _UNUSED = -1, -2  # in place of a row's number
_SENSES = {"MIN": False, "MINIMIZE": False, "MAX": True, "MAXIMIZE": True}
_WITH_VALUE = {"UP", "LO", "FX", "UI", "LI"}
_WITHOUT_VALUE = {"FR", "MI", "PL", "BV"}
_QUADRATIC = ("QUADOBJ", "QSECTION", "QMATRIX")
_FIXED_FIELDS = (slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 36), slice(39, 47), slice(49, 61))
_CARD_NUMBER = 72  # the fixed form has no data from this column on
_LEADING_FIELDS = {"ROWS": 2, "BOUNDS": 2}  # those that cannot begin a comment; elsewhere there is one


class Fault(Exception):
    """What is wrong with the line being read."""


@dataclass
class Doubt:
    """The warning for all lines of one kind: what was said of the first, and how many there are."""

    line: int
    text: str
    count: int = 0

    def __str__(self) -> str:
        others = f" The file has {self.count - 1:,} more of this kind." if self.count > 1 else ""
        return f"line {self.line}: {self.text}{others}"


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
    """After `read`, `doubts` holds the warnings. After a `Fault`, `line` says where it is."""

    def __init__(self, choices: Choices, is_fixed: bool) -> None:
        self.line = 0
        self.doubts: dict[str, Doubt] = {}
        self._choices = choices
        self._is_fixed = is_fixed
        self._section = ""
        self._name = ""
        self._maximize: bool | None = None
        self._maximize_comment_line = 0
        self._objective = choices.objective
        self._sets = dict(choices.sets)
        self._sets_seen: set[str] = set()
        self._name_above = ""  # of a column or a set, which a blank name repeats
        self._rows: dict[str, int] = {}
        self._kinds: list[str] = []
        self._columns: dict[str, int] = {}
        self._linear = _Entries()  # the objective is its row 0
        self._quadratic = _Entries()
        self._row_values: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._bound_lines: dict[int, int] = {}
        self._in_integer_block = False
        self._marked_lines: dict[str, int] = {}  # of the integer columns
        self._readers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._read_nothing,
            "OBJSENSE": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "ROWS": self._read_row,
            "COLUMNS": self._read_column,
            "RHS": self._read_row_values,
            "RANGES": self._read_row_values,
            "BOUNDS": self._read_bound,
            **dict.fromkeys(_QUADRATIC, self._read_quadratic),
        }

    def read(self, lines: Iterator[tuple[int, str]]) -> SparseNP:
        lines = self._without_comments(lines)
        self._read_to_endata(lines)
        while self._finds_quadratic_block(lines):
            self._read_to_endata(lines)
        return self._problem()

    def _without_comments(self, lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
        for number, text in lines:
            if text[0] == "*":
                if re.match(r"(?i)\*\s*SENSE\s*:\s*MAX", text):
                    self._maximize_comment_line = number
            elif not text.isspace():
                yield number, text

    def _read_to_endata(self, lines: Iterator[tuple[int, str]]) -> None:
        for self.line, text in lines:
            if text[0].isspace() or not self._is_heading(words := text.split()):
                if fields := self._fields(text):
                    self._readers.get(self._section, self._read_nothing)(fields)
            elif words[0].upper() == "ENDATA":
                return
            else:
                self._begin_section(words[0].upper(), words[1:])
        raise Fault("the file ends without ENDATA, so it may be cut short.")

    def _finds_quadratic_block(self, lines: Iterator[tuple[int, str]]) -> bool:
        """COIN-OR puts the quadratic after ENDATA, under a second NAME."""
        first_line = 0
        for number, text in lines:
            first_line = first_line or number
            heading, *words = text.split()
            if heading.upper() in _QUADRATIC:
                self.line = number
                self._begin_section(heading.upper(), words)
                return True
            if heading.upper() != "NAME":
                break
        if first_line:
            self._doubt("after the end", "all that follows ENDATA is ignored.", first_line)
        return False

    def _doubt(self, kind: str, text: str, line: int = 0) -> None:
        self.doubts.setdefault(kind, Doubt(line or self.line, text)).count += 1

    def _fields(self, text: str) -> list[str]:
        has_columns = self._is_fixed and self._section != "OBJSENSE"
        fields = self._fixed_fields(text) if has_columns else text.split()
        if "$" in text and not self._is_fixed:
            places = range(_LEADING_FIELDS.get(self._section, 1), len(fields))
            fields = fields[: next((k for k in places if self._begins_comment(fields[k])), None)]
        if self._section == "COLUMNS" and len(fields) in (2, 4) and self._name_above and text[:12].isspace():
            fields.insert(0, self._name_above)
        return fields

    def _fixed_fields(self, text: str) -> list[str]:
        for place in _FIXED_FIELDS[2::2]:
            if self._begins_comment(text[place].rstrip()):
                text = text[: place.start]
        is_overlong = text[60:61].strip() and text[61:62].strip()
        if is_overlong or (text[3:4] + text[12:14] + text[22:24] + text[36:39] + text[47:49]).strip():
            raise Fault("the line fits neither the free form nor the columns of the fixed form.")
        if text[61:_CARD_NUMBER].strip():
            self._doubt("margin", "the text after column 61 is ignored.")
        return [field for place in _FIXED_FIELDS if (field := text[place].strip())]

    def _begins_comment(self, field: str) -> bool:
        return field.startswith("$") and field not in self._rows and field not in self._columns

    def _is_heading(self, words: list[str]) -> bool:
        """For a line that is not indented, as data in the free form need not be."""
        word = words[0].upper()
        if word == "ENDATA" or word in self._readers:
            return len(words) <= 2 or (word == "NAME" and not self._rows)
        if (len(words) == 1 and not self._section.startswith("OBJ")) or word in ("QCMATRIX", "CSECTION"):
            raise Fault(f"the section {_quoted(words[0])} is unknown or not supported.")
        return False

    def _begin_section(self, heading: str, words: list[str]) -> None:
        self._section = heading
        self._name_above = ""
        if heading == "NAME":
            self._name = " ".join(words)
        elif not words:
            return
        elif heading.startswith("OBJ"):
            self._readers[heading](words)
        elif heading != "QSECTION":
            self._doubt("heading", f"{_quoted(' '.join(words))} after {heading} is ignored.")
        elif self._rows.get(words[0]) != _OBJECTIVE:
            raise Fault("quadratic constraints are not supported.")

    def _expect(self, fields: list[str], counts: tuple[int, ...], form: str) -> None:
        if len(fields) not in counts:
            raise Fault(f"a line of {self._section} must hold {form}, but this has {len(fields)} fields.")

    def _read_nothing(self, fields: list[str]) -> None:
        raise Fault(f"{_quoted(fields[0])} stands before any section of data.")

    def _read_sense(self, fields: list[str]) -> None:
        if len(fields) != 1 or fields[0].upper() not in _SENSES:
            raise Fault("OBJSENSE must be MIN or MAX.")
        maximize = _SENSES[fields[0].upper()]
        if self._maximize not in (None, maximize):
            self._doubt("sense", "this replaces the OBJSENSE above.")
        self._maximize = maximize

    def _read_objective_name(self, fields: list[str]) -> None:
        if self._rows:
            raise Fault("OBJNAME must come before ROWS.")
        if self._objective and self._choices.objective is None:
            self._doubt("objective name", "a second OBJNAME is ignored.")
        self._objective = self._objective or " ".join(fields)

    def _read_row(self, fields: list[str]) -> None:
        self._expect(fields, (2,), "a type and a name")
        kind, name = fields[0].upper(), fields[1]
        if name in self._rows:
            raise Fault(f"the row {_quoted(name)} is declared twice.")
        if kind == "N":
            self._objective = self._objective or name
            self._rows[name] = _OBJECTIVE if name == self._objective else _UNUSED
            if name != self._objective and self._choices.objective is None:
                self._doubt(
                    "free row",
                    f"the N row {_quoted(name)} is ignored, since the objective is "
                    f"{_quoted(self._objective)}. To choose the row, give objective.",
                )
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
            self._marked_lines.setdefault(fields[0], self.line)
        self._name_above = fields[0]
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
        """Whether a line of this set counts. A blank name repeats the one above."""
        section = self._section
        name = self._name_above = name or self._name_above
        if (chosen := self._sets[section]) is None:
            chosen = self._sets[section] = name
        if name == chosen:
            self._sets_seen.add(section)
        elif self._choices.sets[section] is None:
            self._doubt(
                section,
                f"this line of the {section} set {_quoted(name)} is ignored, since the first set is "
                f"{_quoted(chosen)}. To choose the set, give {section.lower()}.",
            )
        return name == chosen

    def _read_row_values(self, fields: list[str]) -> None:
        self._expect(fields, (2, 3, 4, 5), "a set, and one or two rows with their values")
        is_chosen = self._is_chosen(fields[0] if len(fields) % 2 else "")
        for k in range(len(fields) % 2, len(fields), 2):
            row = self._row(fields[k])
            value = _number(fields[k + 1], may_be_infinite=row >= 0)
            if is_chosen and row == _OBJECTIVE and self._section == "RANGES":
                self._doubt("objective range", "a range on the objective is ignored.")
            elif is_chosen and row != _UNUSED:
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
            if len(fields) == 4 and names[-1] not in self._columns:
                _number(fields[3], may_be_infinite=True)  # or else a name has a space in it
        else:
            raise Fault(f"the bound type {_quoted(fields[0])} is unknown or not supported.")
        name = names[-1]
        if not self._is_chosen(names[0] if len(names) == 2 else ""):
            return
        if name not in self._columns and name != self._name_above:  # as OR-Tools writes an unused variable
            self._columns[name] = len(self._columns)
            self._doubt("new column", f"{_quoted(name)} is not in COLUMNS, so it is a variable in no row.")
        if kind in ("BV", "UI", "LI"):
            self._meet_integer(name)
        self._set_bounds(kind, name, value)

    def _set_bounds(self, kind: str, name: str, value: float) -> None:
        j = self._column(name)
        before = (self._lower.get(j, math.inf), self._upper.get(j, math.inf))
        if kind in ("UP", "UI") and value < 0 and j not in self._lower:
            self._lower[j] = -math.inf
            self._doubt("negative", f"{_quoted(name)} has a negative upper bound, so it gets no lower one.")
        if kind not in ("UP", "UI", "PL"):
            self._lower[j] = -math.inf if kind in ("FR", "MI") else value
        if kind not in ("LO", "LI", "MI"):
            self._upper[j] = math.inf if kind in ("FR", "PL") else 1.0 if kind == "BV" else value
        for old, bounds in zip(before, (self._lower, self._upper), strict=True):
            if math.isfinite(old) and bounds[j] != old:
                self._doubt("second bound", f"this replaces the bound {old:g} of {_quoted(name)}.")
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

    def _settle_conventions(self) -> None:
        """Those on which programs differ, and which only the whole file decides."""
        for name, line in self._marked_lines.items():
            if (j := self._columns[name]) not in self._bound_lines:
                self._upper[j] = 1.0
                self._doubt(
                    "binary",
                    f"the integer {_quoted(name)} has no bounds, so it gets 0 and 1. "
                    "If it has no upper bound, give it a PL line in BOUNDS.",
                    line,
                )
        if self._maximize_comment_line and self._maximize is None:
            self._doubt(
                "PuLP",
                "only a comment says to maximize, so the costs are minimized as they stand. That is right "
                "if PuLP negated them, as some versions do. If it did not, set the option Maximize.",
                self._maximize_comment_line,
            )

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
        self._settle_conventions()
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
            maximize=bool(self._maximize),
            name=self._name,
            row_names=[name for name, row in self._rows.items() if row >= 0],
            column_names=list(self._columns),
        )


def _spread(values: dict[int, float], size: int, default: float) -> Any:
    vector = np.full(size, default)
    vector[list(values)] = list(values.values())
    return vector
