"""A pendulum is swung up and held by a motor that is too weak to lift it. Needs scipy_snopt[casadi]."""

import casadi
import numpy as np

from scipy_snopt.casadi import nlpsol

HORIZON = 40
STEP = 0.1  # seconds
TORQUE = 6.0  # at most, against gravity's 9.81


def move(state, torque):
    """The angle from upright, and its rate, one step later."""
    rate = state[1] + STEP * (9.81 * casadi.sin(state[0]) + torque)
    return casadi.vertcat(state[0] + STEP * rate, rate)


measured = casadi.SX.sym("measured", 2)
plan = casadi.SX.sym("plan", 3, HORIZON)  # for each step: the torque, and the state that it leads to
states = [measured] + [plan[1:, k] for k in range(HORIZON)]
solver = nlpsol(
    {
        "x": casadi.vec(plan),
        "p": measured,
        "f": casadi.sumsqr(plan * np.tile([[0.1], [1.0], [0.1]], HORIZON)),
        "g": casadi.vertcat(*(states[k + 1] - move(states[k], plan[0, k]) for k in range(HORIZON))),
    }
)

limits = np.tile([TORQUE, np.inf, np.inf], HORIZON)
state = np.array([np.pi, 0.0])
start = np.tile([0.0, *state], HORIZON)
iterations = []
for _ in range(50):
    answer = solver(x0=start, p=state, lbx=-limits, ubx=limits, lbg=0, ubg=0)["x"].full().ravel()
    assert solver.stats()["success"], solver.result.message
    iterations.append(solver.stats()["iter_count"])
    state = move(state, answer[0]).full().ravel()
    start = np.r_[answer[3:], answer[-3:]]  # the same plan, one step on

print(f"angle = {abs(state[0]):.3f}")
print(f"iterations: {iterations[0]} in the first step, and {np.median(iterations):.0f} in a typical one")
