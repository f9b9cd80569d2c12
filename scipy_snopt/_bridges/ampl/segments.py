"""The segments of an .nl file, each of which begins with a letter."""

import math
from collections.abc import Callable, Iterator

import casadi
import numpy as np
from scipy import sparse

from scipy_snopt._bridges.ampl.choices import Choices
from scipy_snopt._bridges.ampl.expressions import Expressions
from scipy_snopt._bridges.ampl.fault import Fault
from scipy_snopt._bridges.ampl.graph import Graph
from scipy_snopt._bridges.ampl.names import Names
from scipy_snopt._bridges.ampl.tokens import Header, Tokens
from scipy_snopt._model.records import Vector

_ORDERED_SET_SUFFIXES = ("sos", "sosno")
_REAL_SUFFIX = 4  # a bit of a suffix's kind. The two below it say what the suffix belongs to.
_OWNERS = ("variable", "row", "objective")


class Sums:
    """The rows, or the objectives. Each is the sum of a node of the graph and linear terms."""

    def __init__(self, names: list[str], kind: str) -> None:
        self.names = names
        self.kind = kind
        self.nodes: dict[int, int] = {}
        self.with_terms: set[int] = set()
        self.rows: list[int] = []
        self.columns: list[int] = []
        self.coefficients: list[float] = []

    def matrix(self, n: int) -> sparse.csr_array:
        places = np.array(self.rows, dtype=int), np.array(self.columns, dtype=int)
        matrix = sparse.csr_array((np.array(self.coefficients, dtype=float), places), (len(self.names), n))
        matrix.eliminate_zeros()  # they stand for the variables of the nonlinear part
        return matrix

    def check_complete(self, n_terms: int) -> None:
        for i, name in enumerate(self.names):
            if i not in self.nodes:
                raise Fault(f"the {self.kind} {name!r} is missing, so the file may be cut short.")
        if len(self.rows) < n_terms:
            raise Fault(
                f"the {self.kind}s have {len(self.rows):,} of the {n_terms:,} linear terms that the header "
                "declares, so the file may be cut short."
            )


class Segments:
    """`read` fills in the public attributes, or raises a `Fault`."""

    def __init__(self, header: Header, tokens: Tokens, names: Names, choices: Choices) -> None:
        self.graph = Graph(header.n_variables)
        self.rows = Sums(names.rows, "row")
        self.objectives = Sums(names.objectives, "objective")
        self.maximized: set[int] = set()
        self.start = np.zeros(header.n_variables)
        self.multipliers = np.zeros(header.n_rows)
        # For the variables, the rows and the objectives; 0 where there is none.
        self.scaling_factors = [np.zeros(len(group)) for group in names]
        self.bounds = np.empty((2, 0))  # the lower ones, and the upper
        self.row_limits = np.empty((2, 0))
        self._header = header
        self._tokens = tokens
        self._names = names
        self._choices = choices
        self._expressions = Expressions(tokens, self.graph, choices.max_depth, choices.library)

    def read(self) -> None:
        header = self._header
        if not header.n_variables:
            raise Fault("the model has no variables.", 2)
        if header.n_logical_rows:
            raise Fault("logical constraints are not supported.", 2)
        if header.first_integer is not None and not self._choices.relax_integers:
            raise Fault(
                f"the variable {self._names.columns[header.first_integer]!r} is integer, and only continuous "
                "ones are supported. To solve the relaxation, give relax_integers.",
                7,
            )
        readers: dict[str, Callable[[], None]] = {
            "F": self._read_function,
            "S": self._read_suffix,
            "V": self._read_defined_variable,
            "C": self._read_row,
            "O": self._read_objective,
            "d": self._read_multipliers,
            "x": self._read_start,
            "r": self._read_row_limits,
            "b": self._read_bounds,
            "k": self._skip_column_lengths,
            "J": lambda: self._read_linear_terms(self.rows),
            "G": lambda: self._read_linear_terms(self.objectives),
        }
        try:
            while letter := self._tokens.letter():
                if letter not in readers:
                    raise Fault(f"no segment begins with {letter!r}.")
                readers[letter]()
            self._check_complete()
        except Fault as fault:
            raise self._tokens.locate(str(fault)) from None

    def _check_complete(self) -> None:
        self.rows.check_complete(self._header.n_jacobian_entries)
        self.objectives.check_complete(self._header.n_gradient_entries)
        if not self.bounds.size or (self._header.n_rows and not self.row_limits.size):
            raise Fault("the limits of the variables or rows are missing, so the file may be cut short.")

    def _index(self, count: int, kind: str) -> int:
        if not 0 <= (index := self._tokens.integer()) < count:
            raise Fault(f"there is no {kind} {index}: the header declares {count:,}.")
        return index

    def _finite(self) -> float:
        if math.isinf(value := self._tokens.real()):
            raise Fault(f"{value} is not a finite number.")
        return value

    def _records(self, count: int) -> Iterator[None]:
        """Begin so many records with no letter, one after another."""
        if count < 0:
            raise Fault(f"a segment cannot have {count} entries.")
        for _ in range(count):
            self._tokens.begin()
            yield None

    def _read_function(self) -> None:
        index = self._tokens.integer()
        for _ in ("its type", "its number of arguments"):
            self._tokens.integer()
        name = self._expressions.imported[index] = self._tokens.name()
        if self._choices.library is None:
            raise Fault(
                f"the imported function {name[:80]!r} is called, and only scipy_snopt.pyomo can call those."
            )

    def _read_suffix(self) -> None:
        """Suffixes are hints, except for those that make special ordered sets."""
        tokens = self._tokens
        kind = tokens.integer()
        owner = kind % _REAL_SUFFIX
        read_value = tokens.real if kind & _REAL_SUFFIX else tokens.integer
        count = tokens.integer()
        name = tokens.name()
        for _ in self._records(count):
            if name == "scaling_factor" and owner < len(_OWNERS):
                factors = self.scaling_factors[owner]
                k = self._index(len(factors), _OWNERS[owner])
                factors[k] = read_value()
                continue
            tokens.integer()
            if read_value() and name in _ORDERED_SET_SUFFIXES:
                raise Fault(
                    f"the suffix {name} makes a special ordered set (SOS), and those are not supported."
                )

    def _read_defined_variable(self) -> None:
        tokens, graph, expressions = self._tokens, self.graph, self._expressions
        index = self._index(graph.n + self._header.n_defined_variables, "variable")
        if index < graph.n or index in expressions.defined:
            raise Fault(f"the variable {index} is defined twice.")
        count = tokens.integer()
        tokens.integer()  # where it is used
        terms = [
            graph.apply(casadi.OP_MUL, expressions.variable(tokens.integer()), graph.constant(self._finite()))
            for _ in self._records(count)
        ]
        expressions.defined[index] = graph.reduce(casadi.OP_ADD, [*terms, expressions.read()])

    def _new_index(self, sums: Sums, taken: set[int] | dict[int, int]) -> int:
        if (i := self._index(len(sums.names), sums.kind)) in taken:
            raise Fault(f"the {sums.kind} {sums.names[i]!r} has two segments of this kind.")
        return i

    def _read_row(self) -> None:
        i = self._new_index(self.rows, self.rows.nodes)
        self.rows.nodes[i] = self._expressions.read()

    def _read_objective(self) -> None:
        i = self._new_index(self.objectives, self.objectives.nodes)
        if self._tokens.integer():
            self.maximized.add(i)
        self.objectives.nodes[i] = self._expressions.read()

    def _read_linear_terms(self, sums: Sums) -> None:
        i = self._new_index(sums, sums.with_terms)
        sums.with_terms.add(i)
        count = self._tokens.integer()
        n = self.graph.n
        for _ in self._records(count):
            sums.columns.append(self._index(n, "variable"))
            sums.coefficients.append(self._finite())
        sums.rows += [i] * count

    def _read_start(self) -> None:
        for _ in self._records(self._tokens.integer()):
            j = self._index(self.graph.n, "variable")
            self.start[j] = self._finite()

    def _read_multipliers(self) -> None:
        for _ in self._records(self._tokens.integer()):
            i = self._index(self._header.n_rows, "row")
            self.multipliers[i] = self._finite()

    def _skip_column_lengths(self) -> None:
        for _ in self._records(self._tokens.integer()):
            self._tokens.integer()

    def _read_bounds(self) -> None:
        self.bounds = self._limits(self._names.columns, self.bounds, may_cross=False)

    def _read_row_limits(self) -> None:
        """Limits that cross make a row infeasible, which is the solver's to report."""
        self.row_limits = self._limits(self._names.rows, self.row_limits, may_cross=True)

    def _limits(self, names: list[str], earlier: Vector, may_cross: bool) -> Vector:
        if earlier.size:
            raise Fault("these limits have been given before.")
        tokens = self._tokens
        limits: list[float] = []
        for name in names:
            kind = tokens.letter()  # 0 a range, 1 at most, 2 at least, 3 free, 4 equal
            if kind == "5":
                raise Fault(f"{name!r} is a complementarity constraint, and those are not supported.")
            if kind not in ("0", "1", "2", "3", "4"):
                raise Fault(f"the limits of {name!r} must begin with a digit from 0 to 4.")
            lower = tokens.real() if kind in "024" else -math.inf
            upper = tokens.real() if kind in "01" else lower if kind == "4" else math.inf
            if lower == math.inf or upper == -math.inf or (lower > upper and not may_cross):
                raise Fault(f"the limits of {name!r}, which are {lower} and {upper}, leave it no value.")
            limits.extend((lower, upper))
        return np.reshape(limits, (-1, 2)).T.copy()
