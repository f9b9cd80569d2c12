"""The time and peak memory of one solver on repeated solves or a fit, from the asv suite. Needs Linux."""

import os
import sys

# Before NumPy loads its BLAS.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))  # as Python does, except under -P
sys.path.insert(1, os.path.join(sys.path[0], os.pardir, "benchmarks"))

import argparse
import json
import time
from typing import Any, NamedTuple

from models import peak_megabytes
from suite.fits import Fit
from suite.repeats import Controller, Sweep

# The least time of several runs counts. The first mostly measures the loading of code.
_LEAST_RUNS = 3
_LEAST_SECONDS = 0.5


class Case(NamedTuple):
    """`parameters` are those of the benchmark but for the last, which is the solver."""

    title: str
    benchmark: Any
    parameters: tuple[Any, ...]

    @property
    def solvers(self) -> tuple[str, ...]:
        return self.benchmark.params[-1]


CASES = {
    "controller-20": Case("A controller, with a horizon of 20", Controller, (20,)),
    "controller-200": Case("A controller, with a horizon of 200", Controller, (200,)),
    "sweep": Case("A sweep of an LP in 10,000 variables", Sweep, (100,)),
    "fit-100": Case("A fit to 100 points", Fit, (100, "estimated")),
    "fit-100-jacobian": Case("A fit to 100 points, with its Jacobian", Fit, (100, "given")),
    "fit-million": Case("A fit to 1,000,000 points", Fit, (1_000_000, "estimated")),
    "fit-million-jacobian": Case("A fit to 1,000,000 points, with its Jacobian", Fit, (1_000_000, "given")),
}


def measure(case: Case, solver: str) -> dict[str, float]:
    """`seconds` is the processor time of one solve, on all threads and with the model's included."""
    times: list[float] = []
    begun = time.process_time()
    while len(times) < _LEAST_RUNS or time.process_time() - begun < _LEAST_SECONDS:
        benchmark = case.benchmark()
        benchmark.setup(*case.parameters, solver)
        started = time.process_time()
        objective = benchmark.run()
        times.append((time.process_time() - started) / benchmark.solves)
    return {"objective": float(objective), "seconds": min(times), "megabytes": peak_megabytes()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("solver", help="snopt, or one of the case's peers")
    arguments = parser.parse_args()
    case = CASES[arguments.case]
    if arguments.solver not in case.solvers:
        parser.error(f"The solvers of {arguments.case} are {', '.join(case.solvers)}.")
    print(json.dumps(measure(case, arguments.solver)))


if __name__ == "__main__":
    main()
