"""The solver time and peak memory of one solve of examples/trajectory.py. Needs Linux."""

import os

# Before NumPy loads its BLAS.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import resource
import runpy
import time
from pathlib import Path

import numpy as np
from models import Meter, Model
from scipy import sparse
from solvers import SOLVERS


def swing_up(steps: int) -> Model:
    example = Path(__file__).resolve().parent.parent / "examples" / "trajectory.py"
    problem = runpy.run_path(str(example))["swing_up"](steps)
    (linear, curved), bounds, zeros = problem["constraints"], problem["bounds"], np.zeros(2 * steps)
    limits = bounds.lb, bounds.ub, zeros, zeros
    functions = problem["fun"], problem["jac"], curved.fun, lambda x: sparse.csr_array(curved.jac(x))
    return Model(problem["x0"], *limits, sparse.csr_array(linear.A), *functions)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=SOLVERS)
    parser.add_argument("steps", type=int, help="there are three variables a step")
    arguments = parser.parse_args()
    model, meter = swing_up(arguments.steps), Meter()
    call, started = SOLVERS[arguments.solver](model, meter, {}), time.perf_counter()
    x, success, _ = call()
    seconds = time.perf_counter() - started - meter.seconds
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{len(x)} variables, success {success}, objective {model.objective(x):.6f},")
    print(f"{meter.points} points, {seconds:.2f} s in the solver, {megabytes:.0f} MB in the whole process")


if __name__ == "__main__":
    main()
