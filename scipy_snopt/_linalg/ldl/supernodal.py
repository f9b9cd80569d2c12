"""The factors LDLᵀ of a sparse symmetric matrix in a fixed order, by the left-looking supernodal method.

Without pivoting they exist for any quasidefinite matrix, and the signs of D give the inertia of any
matrix for which they exist. The caller regularizes, and refines the solutions. An infinite diagonal
takes its row and column out, and makes its unknown zero.
"""

import cython
from cython.cimports.libc.math import fabs, signbit
from cython.cimports.scipy.linalg.cython_blas import dgemm
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._linalg.ldl.analysis import Analysis
from cython.cimports.scipy_snopt._linalg.ldl.tiles import TILE_PADDING, TILE_WIDTH, subtract_tiles
from cython.cimports.scipy_snopt._linalg.vectors import integers, reals

_BLAS_FROM = cython.declare(cython.int, 24)  # the width and depth from which a product repays its packing
_TILES_FROM = cython.declare(cython.int, 40)  # multiplications in one update
_GATHER_FROM = cython.declare(cython.int, 400)  # entries that one update changes
_BLAS_GAIN = cython.declare(cython.double, 24.0)  # its multiplications in the time of one that is scattered
_BATCH = cython.declare(cython.int, 64)  # columns that are gathered for one product
_LARGEST_INVERSE = cython.declare(cython.double, 1e200)  # of a pivot, which leaves room below overflow
_WORK_A_TICK = cython.declare(cython.double, 1e6)
_UNSHARED_UP_TO = cython.declare(cython.int, 2000)  # entries of L: less work than to hand the GIL over


@cython.cclass
class LDL:
    """`factorize` and `solve` may be called with the GIL or without. They let other threads run.

    `values` are the panels of L, and `inverses` the diagonal of D⁻¹. Between `forward` and `backward`,
    `partial` is L⁻¹b in the order of elimination.
    """

    def __init__(
        self, analysis: Analysis, rows: cython.int[::1], columns: cython.int[::1], clock: Clock
    ) -> None:
        analysis.lay_out(rows, columns)
        self.analysis = analysis
        self._clock = clock
        self.values = reals(analysis.size + TILE_PADDING)
        self._pivots = reals(analysis.n)
        self.inverses = reals(analysis.n)
        self.partial = reals(analysis.n)
        tallest: cython.Py_ssize_t = analysis.tallest
        self._block = reals(tallest * analysis.widest)
        self._scaled = reals((analysis.widest + TILE_WIDTH) * analysis.widest)
        self._batch = reals(tallest * _BATCH)
        self._scaled_batch = reals(analysis.widest * _BATCH)
        self._batched = 0
        self._relative = integers(analysis.n)
        self._places = integers(analysis.tallest)
        self._waiting = integers(analysis.n_supernodes)
        self._next = integers(analysis.n_supernodes)
        self._reached = integers(analysis.n_supernodes)

    @cython.ccall
    @cython.nogil
    @cython.exceptval(-2, check=False)
    def factorize(self, diagonal: cython.double[::1], entries: cython.double[::1]) -> cython.int:
        """Returns the number of negative eigenvalues; -1 at a pivot that is zero, or if time is up."""
        if self.analysis.size <= _UNSHARED_UP_TO:
            return self._eliminate(self.analysis, diagonal, entries)
        with cython.nogil:
            return self._eliminate(self.analysis, diagonal, entries)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-2, check=False)
    def _eliminate(
        self, plan: Analysis, diagonal: cython.double[::1], entries: cython.double[::1]
    ) -> cython.int:
        negative: cython.int = 0
        work = 0.0
        for s in range(plan.n_supernodes):
            self._waiting[s] = -1
        for s in range(plan.n_supernodes):
            first = plan.first_column[s]
            width = plan.first_column[s + 1] - first
            height: cython.Py_ssize_t = plan.first_row[s + 1] - plan.first_row[s]
            panel = cython.address(self.values[plan.first_value[s]])
            for i in range(height * width):
                panel[i] = 0.0
            for k in range(plan.first_entry[s], plan.first_entry[s + 1]):
                panel[plan.place[k]] = entries[plan.entry[k]]
            for j in range(width):
                panel[j * height + j] = diagonal[plan.order[first + j]]
            earlier = self._waiting[s]
            if earlier >= 0:
                for i in range(height):
                    self._relative[plan.rows[plan.first_row[s] + i]] = i
            while earlier >= 0:
                following = self._next[earlier]
                self._update(plan, s, earlier)
                earlier = following
            if self._batched:
                self._subtract_batch(panel, height, width)
            inverses = cython.address(self.inverses[first])
            if width <= TILE_WIDTH:
                factorize_strip(panel, height, height, width, cython.address(self._pivots[first]), inverses)
            else:
                for i in range(height):
                    self._places[i] = i
                self._factorize_panel(panel, height, height, width, first)
            own = count_negative(inverses, width)
            if own < 0:
                return -1
            negative += own
            self._wait(plan, s, plan.first_row[s] + width)
            work += 1.0 * height * height * width
            if work > _WORK_A_TICK:
                if self._clock.tick(work):
                    return -1
                work = 0.0
        return negative

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _wait(self, plan: Analysis, s: cython.int, row: cython.int) -> cython.void:
        """Queue a finished supernode at the next one that it changes."""
        self._reached[s] = row
        if row < plan.first_row[s + 1]:
            target = plan.supernode_of[plan.rows[row]]
            self._next[s] = self._waiting[target]
            self._waiting[target] = s

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _update(self, plan: Analysis, s: cython.int, earlier: cython.int) -> cython.void:
        """Subtract an earlier supernode's L D Lᵀ from panel s."""
        top = self._reached[earlier]
        rows = cython.address(plan.rows[top])
        relative = cython.address(self._relative[0])
        below: cython.Py_ssize_t = plan.first_row[earlier + 1] - top
        stride: cython.Py_ssize_t = plan.first_row[earlier + 1] - plan.first_row[earlier]
        depth: cython.int = plan.first_column[earlier + 1] - plan.first_column[earlier]
        across: cython.int = 1
        while across < below and rows[across] < plan.first_column[s + 1]:
            across += 1
        source = cython.address(self.values[plan.first_value[earlier] + top - plan.first_row[earlier]])
        pivots = cython.address(self._pivots[plan.first_column[earlier]])
        panel = cython.address(self.values[plan.first_value[s]])
        height: cython.Py_ssize_t = plan.first_row[s + 1] - plan.first_row[s]
        width: cython.int = plan.first_column[s + 1] - plan.first_column[s]
        if _is_worth_gathering(below * across, depth, height, width):
            for k in range(depth):
                self._gather(source + k * stride, pivots[k], rows, below, height, width)
                if self._batched == _BATCH:
                    self._subtract_batch(panel, height, width)
        elif depth == 1 or below * across * depth < _TILES_FROM:
            for j in range(across):
                target = panel + relative[rows[j]] * height
                for k in range(depth):
                    column = source + k * stride
                    factor = column[j] * pivots[k]
                    if factor != 0.0:
                        for i in range(j, below):
                            target[relative[rows[i]]] -= factor * column[i]
        else:
            for i in range(below):
                self._places[i] = relative[rows[i]]
            self._subtract(source, stride, pivots, below, across, depth, panel, height)
        self._wait(plan, earlier, top + across)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _subtract(
        self,
        source: cython.p_double,
        stride: cython.Py_ssize_t,
        pivots: cython.p_double,
        below: cython.int,
        across: cython.int,
        depth: cython.int,
        target: cython.p_double,
        height: cython.Py_ssize_t,
    ) -> cython.void:
        """Subtract the first `across` columns of L D Lᵀ from the target's rows and columns at `_places`.

        L is the source, of `below` rows and `depth` columns.
        """
        scaled = cython.address(self._scaled[0])
        places = cython.address(self._places[0])
        if min(across, depth) < _BLAS_FROM:
            strip = scaled
            for tile in range((across + TILE_WIDTH - 1) // TILE_WIDTH):
                for k in range(depth):
                    for j in range(TILE_WIDTH):
                        strip[j] = source[k * stride + tile * TILE_WIDTH + j] * pivots[k]
                    strip += TILE_WIDTH
            subtract_tiles(source, stride, scaled, below, across, depth, target, height, places)
            return
        for k in range(depth):
            for j in range(across):
                scaled[k * across + j] = -source[k * stride + j] * pivots[k]
        if places[below - 1] - places[0] == below - 1:
            corner = target + places[0] * (height + 1)
            add_product(source, stride, scaled, corner, height, below, across, depth, 1.0)
            return
        block = cython.address(self._block[0])
        add_product(source, stride, scaled, block, below, below, across, depth, 0.0)
        for j in range(across):
            column = target + places[j] * height
            for i in range(j, below):
                column[places[i]] += block[i]
            block += below

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _factorize_panel(
        self,
        panel: cython.p_double,
        stride: cython.Py_ssize_t,
        height: cython.int,
        width: cython.int,
        first: cython.int,
    ) -> cython.void:
        """From column `first`, by halves, so that the work is in products. `_places` must count from 0."""
        pivots = cython.address(self._pivots[first])
        if width <= TILE_WIDTH:
            factorize_strip(panel, stride, height, width, pivots, cython.address(self.inverses[first]))
            return
        half: cython.int = (width + TILE_WIDTH) // (2 * TILE_WIDTH) * TILE_WIDTH
        rest = panel + half * (stride + 1)
        self._factorize_panel(panel, stride, height, half, first)
        self._subtract(panel + half, stride, pivots, height - half, width - half, half, rest, stride)
        self._factorize_panel(rest, stride, height - half, width - half, first + half)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _gather(
        self,
        column: cython.p_double,
        pivot: cython.double,
        rows: cython.p_int,
        count: cython.Py_ssize_t,
        height: cython.Py_ssize_t,
        width: cython.int,
    ) -> cython.void:
        """Add a column of L to the batch, spread out over the rows of the panel in hand."""
        spread = cython.address(self._batch[self._batched * height])
        relative = cython.address(self._relative[0])
        for i in range(height):
            spread[i] = 0.0
        for i in range(count):
            spread[relative[rows[i]]] = column[i]
        scaled = cython.address(self._scaled_batch[self._batched * width])
        for i in range(width):
            scaled[i] = -pivot * spread[i]
        self._batched += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _subtract_batch(self, panel: cython.p_double, height: cython.int, width: cython.int) -> cython.void:
        batch = cython.address(self._batch[0])
        scaled = cython.address(self._scaled_batch[0])
        add_product(batch, height, scaled, panel, height, height, width, self._batched, 1.0)
        self._batched = 0

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def solve(self, vector: cython.double[::1]) -> cython.void:
        self.forward(vector)
        self.backward(vector)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def forward(self, vector: cython.double[::1]) -> cython.void:
        for j in range(self.analysis.n):
            self.partial[j] = vector[self.analysis.order[j]]
        if self.analysis.size > _UNSHARED_UP_TO:
            with cython.nogil:
                self._forward(self.analysis, cython.address(self.partial[0]))
        elif self.analysis.n:
            self._forward(self.analysis, cython.address(self.partial[0]))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def backward(self, vector: cython.double[::1]) -> cython.void:
        for j in range(self.analysis.n):
            self.partial[j] *= self.inverses[j]
        if self.analysis.size > _UNSHARED_UP_TO:
            with cython.nogil:
                self._backward(self.analysis, cython.address(self.partial[0]))
        elif self.analysis.n:
            self._backward(self.analysis, cython.address(self.partial[0]))
        for j in range(self.analysis.n):
            vector[self.analysis.order[j]] = self.partial[j]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _forward(self, plan: Analysis, x: cython.p_double) -> cython.void:
        """x = L⁻¹ x. Four columns at a time share their indices."""
        column = cython.address(self.values[0])
        for s in range(plan.n_supernodes):
            rows = cython.address(plan.rows[plan.first_row[s]])
            own = x + plan.first_column[s]
            height: cython.Py_ssize_t = plan.first_row[s + 1] - plan.first_row[s]
            width: cython.Py_ssize_t = plan.first_column[s + 1] - plan.first_column[s]
            whole = width - width % 4
            for j in range(0, whole, 4):
                second, third, fourth = column + height, column + 2 * height, column + 3 * height
                a = own[j]
                b = own[j + 1] = own[j + 1] - a * column[j + 1]
                c = own[j + 2] = own[j + 2] - a * column[j + 2] - b * second[j + 2]
                d = own[j + 3] = own[j + 3] - a * column[j + 3] - b * second[j + 3] - c * third[j + 3]
                for i in range(j + 4, height):
                    x[rows[i]] -= (a * column[i] + b * second[i]) + (c * third[i] + d * fourth[i])
                column += 4 * height
            for j in range(whole, width):
                a = own[j]
                for i in range(j + 1, height):
                    x[rows[i]] -= a * column[i]
                column += height

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _backward(self, plan: Analysis, x: cython.p_double) -> cython.void:
        """x = L⁻ᵀ x. Each sum runs upward, since the entries that were found last may not be ready yet."""
        column = cython.address(self.values[0]) + plan.size
        for s in range(plan.n_supernodes - 1, -1, -1):
            rows = cython.address(plan.rows[plan.first_row[s]])
            own = x + plan.first_column[s]
            height: cython.Py_ssize_t = plan.first_row[s + 1] - plan.first_row[s]
            width: cython.Py_ssize_t = plan.first_column[s + 1] - plan.first_column[s]
            whole = width - width % 4
            for j in range(width - 1, whole - 1, -1):
                column -= height
                a = own[j]
                for i in range(height - 1, j, -1):
                    a -= column[i] * x[rows[i]]
                own[j] = a
            for j in range(whole - 4, -1, -4):
                column -= 4 * height
                second, third, fourth = column + height, column + 2 * height, column + 3 * height
                a, b, c, d = own[j], own[j + 1], own[j + 2], own[j + 3]
                for i in range(height - 1, j + 3, -1):
                    known = x[rows[i]]
                    a -= column[i] * known
                    b -= second[i] * known
                    c -= third[i] * known
                    d -= fourth[i] * known
                own[j + 3] = d
                c = own[j + 2] = c - d * third[j + 3]
                b = own[j + 1] = b - d * second[j + 3] - c * second[j + 2]
                own[j] = a - d * column[j + 3] - c * column[j + 2] - b * column[j + 1]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _is_worth_gathering(
    changed: cython.double, depth: cython.int, height: cython.double, width: cython.int
) -> cython.bint:
    """Whether `depth` columns that change so many of a panel's entries are best treated as changing all."""
    if changed < _GATHER_FROM:
        return False
    return depth * height * (_BLAS_GAIN + width) < changed * (_BLAS_GAIN + depth)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def factorize_strip(
    panel: cython.p_double,
    stride: cython.Py_ssize_t,
    height: cython.Py_ssize_t,
    width: cython.int,
    pivots: cython.p_double,
    inverses: cython.p_double,
) -> cython.void:
    """Column by column. An infinite pivot is kept as 0, so that it makes no NaN with its column of zeros."""
    for j in range(width):
        column = panel + j * stride
        for k in range(j):
            earlier = panel + k * stride
            factor = earlier[j] * pivots[k]
            for i in range(j, height):
                column[i] -= factor * earlier[i]
        inverse = inverses[j] = 1.0 / column[j]
        pivots[j] = column[j] if inverse else 0.0
        for i in range(j + 1, height):
            column[i] *= inverse


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def count_negative(inverses: cython.p_double, count: cython.int) -> cython.int:
    """Among the pivots with these inverses; -1 if one is as good as zero, or NaN."""
    negative: cython.int = 0
    for j in range(count):
        if not fabs(inverses[j]) < _LARGEST_INVERSE:
            return -1
        negative += signbit(inverses[j]) != 0
    return negative


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def add_product(
    a: cython.p_double,
    stride: cython.int,
    b: cython.p_double,
    product: cython.p_double,
    height: cython.int,
    m: cython.int,
    n: cython.int,
    k: cython.int,
    kept: cython.double,
) -> cython.void:
    """product = kept · product + a bᵀ, for a of m by k and b of n by k.

    The columns of a are `stride` apart, and those of the product `height`.
    """
    one = 1.0
    plain: cython.p_char = b"N"
    transposed: cython.p_char = b"T"
    rows = cython.address(m)
    columns = cython.address(n)
    depth = cython.address(k)
    unit = cython.address(one)
    old = cython.address(kept)
    step = cython.address(stride)
    leap = cython.address(height)
    dgemm(plain, transposed, rows, columns, depth, unit, a, step, b, columns, old, product, leap)
