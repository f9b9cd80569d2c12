"""The model of the Hessian that a plan names."""

from scipy_snopt._functions.evaluator import Evaluator
from scipy_snopt._hessians.bfgs import BFGS
from scipy_snopt._hessians.exact import Exact
from scipy_snopt._hessians.gauss_newton import GaussNewton
from scipy_snopt._hessians.memories import FullMemory, LimitedMemory
from scipy_snopt._hessians.model import HessianModel
from scipy_snopt._hessians.sparse_gauss_newton import SparseGaussNewton
from scipy_snopt._hessians.structured import Structured
from scipy_snopt._model.memory import require_memory
from scipy_snopt._model.methods import Method
from scipy_snopt._model.settings import Settings


def make_model(method: Method | None, evaluator: Evaluator, settings: Settings) -> HessianModel:
    n = evaluator.n
    nonlinear = evaluator.problem.nonlinear
    if method is Method.FULL_MEMORY:
        require_memory(8.0 * len(nonlinear) ** 2, settings.memory_limit)
        return BFGS(FullMemory(n, nonlinear), settings.hessian_frequency, False, settings)
    if method is Method.LIMITED_MEMORY:
        return BFGS(LimitedMemory(n, nonlinear), settings.hessian_updates, True, settings)
    if method is Method.GAUSS_NEWTON:
        is_sparse = evaluator.squares.is_large_and_sparse
        return SparseGaussNewton(evaluator, settings) if is_sparse else GaussNewton(evaluator)
    return Exact(evaluator, settings) if method is Method.EXACT else Structured(evaluator, settings)
