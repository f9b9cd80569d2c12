"""The can of least surface that holds a litre, as an OpenMDAO model. It needs scipy_snopt[openmdao]."""

import openmdao.api as om

from scipy_snopt.openmdao import SnoptDriver

problem = om.Problem(driver=SnoptDriver(), reports=False)
model = problem.model
can = om.ExecComp(["area = 2 * pi * radius * (radius + height)", "volume = pi * radius**2 * height"])
model.add_subsystem("can", can, promotes=["*"])
model.add_design_var("radius", lower=1, upper=20, ref=10)
model.add_design_var("height", lower=1, upper=40, ref=10)
model.add_objective("area", ref=500)
model.add_constraint("volume", lower=1000, ref=1000)
problem.driver.opt_settings["disp"] = True
problem.setup()
problem.set_val("radius", 4)
problem.set_val("height", 20)
problem.run_driver()

_, constraints = problem.driver.compute_lagrange_multipliers()
print(f"radius = {problem['radius'][0]:.2f} cm, height = {problem['height'][0]:.2f} cm")
print(f"One more cm3 takes {-constraints['volume']['multipliers'][0]:.3f} cm2 of metal.")
