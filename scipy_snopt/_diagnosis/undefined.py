"""Which functions have no value at a point, or no derivative."""

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._model.records import Undefined


def undefined_at(point: Point) -> Undefined | None:
    places = np.flatnonzero(~np.isfinite(point.minimized()))
    if len(places):
        return Undefined((places - 1).tolist(), None)
    if not point.has_derivatives:
        return None
    places, columns, values = point.derivatives()
    faults = np.flatnonzero(~np.isfinite(values))
    if not len(faults):
        return None
    return Undefined((np.unique(places[faults]) - 1).tolist(), int(columns[faults[0]]))
