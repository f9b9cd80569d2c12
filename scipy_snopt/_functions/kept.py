"""What a run makes for the patterns of a problem, and later runs use again."""

from scipy_snopt._functions.calls.sparsity import Pattern
from scipy_snopt._linalg.assembly import Assembly
from scipy_snopt._qp.kkt.system import KKTSystem
from scipy_snopt._qp.monitor import Monitor


class Kept:
    """None of it depends on the problem's numbers, or on its units. A pattern that is outgrown is made anew.

    `kkt_system` is that of all the rows and the Hessian, and `nearest_system` that of the first point's QP.
    `detected` holds the patterns that differences have found, by the function's name.
    """

    def __init__(self, memory_limit: float, monitor: Monitor) -> None:
        self.kkt_system = KKTSystem(memory_limit, monitor)
        self.nearest_system = KKTSystem(memory_limit, monitor)
        self.detected: dict[str, Pattern | None] = {}
        self._assemblies: dict[tuple[str, int, int], Assembly] = {}

    def assembly(self, name: str, n_rows: int, n_columns: int) -> Assembly:
        key = name, n_rows, n_columns
        if key not in self._assemblies:
            self._assemblies[key] = Assembly(n_rows, n_columns)
        return self._assemblies[key]
