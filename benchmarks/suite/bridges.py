"""Other packages' models: IDAES's many small solves beside IPOPT, and the reading of a large .nl file."""

import logging
import shutil

from scipy_snopt import read_nl

from .skipping import require


class FlashDrum:
    """IDAES initializes a drum of benzene and toluene. It needs idaes-pse, and `ipopt` on the path."""

    params = (("scipy_snopt", "ipopt"),)
    param_names = ("solver",)
    number = 1  # each needs a new drum
    warmup_time = 0

    def setup(self, solver):
        require("casadi", "idaes")
        if solver == "ipopt" and not shutil.which(solver):
            raise NotImplementedError
        from idaes.core import FlowsheetBlock
        from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
        from idaes.models.unit_models import Flash
        from pyomo.environ import ConcreteModel

        import scipy_snopt.pyomo  # noqa: F401

        logging.disable(logging.INFO)
        self.model = model = ConcreteModel()
        model.sheet = FlowsheetBlock(dynamic=False)
        model.sheet.mixture = BTXParameterBlock(
            valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal", state_vars="FTPz"
        )
        model.sheet.drum = drum = Flash(property_package=model.sheet.mixture)
        drum.inlet.flow_mol.fix(1)
        drum.inlet.temperature.fix(368)
        drum.inlet.pressure.fix(101325)
        drum.inlet.mole_frac_comp.fix(0.5)
        drum.heat_duty.fix(0)
        drum.deltaP.fix(0)

    def time_initialize(self, solver):
        self.model.sheet.drum.initialize(solver=solver)


class ReadNL:
    """The buckling of a clamped beam, in 100,000 variables."""

    number = 1
    timeout = 300

    def setup_cache(self):
        require("casadi", "pyomo")
        import pyomo.environ as pyo

        model = pyo.ConcreteModel()
        steps = range(33_333)
        h = 1 / len(steps)
        model.angle = angle = pyo.Var(range(len(steps) + 1), bounds=(-1, 1), initialize=0.05)
        model.offset = offset = pyo.Var(angle.index_set(), bounds=(-0.05, 0.05), initialize=0.01)
        model.bend = bend = pyo.Var(angle.index_set(), initialize=0.01)
        energy = (bend[k] ** 2 + 350 * pyo.cos(angle[k]) for i in steps for k in (i, i + 1))
        model.energy = pyo.Objective(expr=h / 2 * sum(energy))
        model.rows = pyo.ConstraintList()
        for i in steps:
            model.rows.add(offset[i + 1] - offset[i] == h / 2 * (pyo.sin(angle[i + 1]) + pyo.sin(angle[i])))
            model.rows.add(angle[i + 1] - angle[i] == h / 2 * (bend[i + 1] + bend[i]))
        model.write("beam.nl")

    def time_read(self):
        read_nl("beam.nl")

    def peakmem_read(self):
        read_nl("beam.nl")
