"""The solver time and peak memory of one solve of examples/trajectory.py. Needs Linux."""

import os
import sys

# Before NumPy loads its BLAS.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))  # as Python does, except under -P

import argparse
import json
import re
import runpy
import time
from pathlib import Path
from typing import Any

import numpy as np
from models import Meter, Model
from scipy import sparse
from solvers import SOLVERS


def swing_up(steps: int) -> Model:
    example = Path(__file__).resolve().parent.parent / "examples" / "trajectory.py"
    problem = runpy.run_path(str(example))["swing_up"](steps)
    linear, curved = problem["constraints"]
    nodes = steps + 1
    zeros = np.zeros(3 * nodes)
    # The objective is a weighted sum of squares, and the rows' only nonlinear term is integral @ sin(q).
    hessian = sparse.diags_array(problem["jac"](zeros + 1), format="csr")
    integral = sparse.csr_array(curved.jac(zeros))[:, :nodes]
    angles = np.arange(nodes)
    return Model(
        x0=problem["x0"],
        lower=problem["bounds"].lb,
        upper=problem["bounds"].ub,
        row_lower=np.zeros(2 * steps),
        row_upper=np.zeros(2 * steps),
        matrix=sparse.csr_array(linear.A),
        objective=problem["fun"],
        gradient=problem["jac"],
        hessian=lambda z: hessian,
        rows=curved.fun,
        jacobian=lambda z: sparse.csr_array(curved.jac(z)),
        row_hessian=lambda z, v: sparse.csr_array(
            (-(v @ integral) * np.sin(z[:nodes]), (angles, angles)), hessian.shape
        ),
    )


def measure(solver: str, steps: int) -> dict[str, Any]:
    model = swing_up(steps)
    meter = Meter()
    call = SOLVERS[solver](model, meter, {})
    started = time.process_time()
    x, success, _ = call()
    seconds = time.process_time() - started - meter.seconds
    # getrusage would give the peak of the process that started this one, if that was higher.
    kilobytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return {
        "n": len(x),
        "m": len(model.row_lower),
        "success": bool(success),
        "objective": float(model.objective(x)),
        "points": meter.points,
        "solver_seconds": seconds,
        "megabytes": int(kilobytes) / 1024,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=SOLVERS)
    parser.add_argument("steps", type=int, help="there are three variables a step")
    parser.add_argument("--json", action="store_true", help="print the figures as one JSON object")
    arguments = parser.parse_args()
    figures = measure(arguments.solver, arguments.steps)
    text = (
        "{n} variables, success {success}, objective {objective:.6f},\n"
        "{points} points, {solver_seconds:.2f} s in the solver, {megabytes:.0f} MB in the whole process"
    )
    print(json.dumps(figures) if arguments.json else text.format(**figures))


if __name__ == "__main__":
    main()
