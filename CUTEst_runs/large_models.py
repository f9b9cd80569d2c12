"""The solver time and peak memory of one solve of a large model. Needs Linux."""

import os
import sys

# Before NumPy loads its BLAS.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))  # as Python does, except under -P

import argparse
import json
import runpy
import time
from pathlib import Path
from typing import Any

import numpy as np
from models import Meter, Model, peak_megabytes
from scipy import sparse
from solvers import SOLVERS

_CLONE = Path(__file__).resolve().parent.parent


def swing_up(steps: int) -> Model:
    problem = runpy.run_path(str(_CLONE / "examples" / "trajectory.py"))["swing_up"](steps)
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


def heated_square(side: int) -> Model:
    problem = runpy.run_path(str(_CLONE / "benchmarks" / "suite" / "problems.py"))["heated_body"](side, 2)
    heat = problem["constraints"]
    cells = side**2
    diagonal = np.arange(cells)
    return Model(
        x0=problem["x0"],
        lower=problem["bounds"].lb,
        upper=problem["bounds"].ub,
        row_lower=np.zeros(cells),
        row_upper=np.zeros(cells),
        matrix=sparse.csr_array((0, 2 * cells)),
        objective=problem["fun"],
        gradient=problem["jac"],
        hessian=lambda z: sparse.csr_array(problem["hess"](z)),
        rows=heat.fun,
        jacobian=lambda z: sparse.csr_array(heat.jac(z)),
        # The zeros at the start stay stored, since IPOPT's pattern is fixed.
        row_hessian=lambda z, v: sparse.csr_array(
            (heat.hess(z, v).diagonal()[:cells], (diagonal, diagonal)), (2 * cells, 2 * cells)
        ),
    )


MODELS = {"trajectory": swing_up, "heated_body": heated_square}


def measure(model: Model, solver: str) -> dict[str, Any]:
    meter = Meter()
    call = SOLVERS[solver](model, meter, {})
    started = time.process_time()
    x, success, _ = call()
    seconds = time.process_time() - started - meter.seconds
    return {
        "n": len(x),
        "m": len(model.row_lower),
        "success": bool(success),
        "objective": float(model.objective(x)),
        "points": meter.points,
        "solver_seconds": seconds,
        "megabytes": peak_megabytes(),
    }


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=MODELS)
    parser.add_argument("solver", choices=SOLVERS)
    parser.add_argument("size", type=int, help="the trajectory's steps, or the cells along the body's side")
    parser.add_argument("--json", action="store_true", help="print the figures as one JSON object")
    arguments = parser.parse_args(words)
    if arguments.size < 2:
        parser.error("The size must be at least 2.")
    figures = measure(MODELS[arguments.model](arguments.size), arguments.solver)
    text = (
        "{n} variables, success {success}, objective {objective:.6f},\n"
        "{points} points, {solver_seconds:.2f} s in the solver, {megabytes:.0f} MB in the whole process"
    )
    print(json.dumps(figures) if arguments.json else text.format(**figures))


if __name__ == "__main__":
    main(sys.argv[1:])
