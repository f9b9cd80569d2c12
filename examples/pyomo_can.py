"""The can of one litre with the least metal, as a Pyomo model."""

import math

import pyomo.environ as pyo

import scipy_snopt.pyomo  # registers the solver  # noqa: F401

model = pyo.ConcreteModel()
model.radius = pyo.Var(bounds=(1, 20), initialize=3)
model.height = pyo.Var(bounds=(1, 50), initialize=20)
model.area = pyo.Objective(expr=2 * math.pi * model.radius * (model.radius + model.height))
model.volume = pyo.Constraint(expr=math.pi * model.radius**2 * model.height >= 1000)
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

results = pyo.SolverFactory("scipy_snopt").solve(model, options={"time_limit": 60})
print(results.solver.termination_condition)
print(f"radius = {model.radius():.3f} cm, height = {model.height():.3f} cm")
print(f"One more millilitre takes {model.dual[model.volume]:.4f} square centimetres of metal.")
