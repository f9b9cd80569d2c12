"""A Newton step of the interior method counts as a minor iteration."""

import cython
from cython.cimports.scipy_snopt._qp.monitor import Monitor

from scipy_snopt._model.records import MinorRecord


def count_newton_step(monitor: Monitor, factor_size: int, objective: cython.double) -> int:
    """Returns the status of the limit that forbids it, or 0."""
    status = monitor.count_iteration(factor_size)
    if not status and monitor.minor_is_due():
        record = MinorRecord(monitor.iterations, True, False, 0.0, 1.0, 0, 0.0, 0.0, objective)
        monitor.observer.minor(record._replace(factor_size=factor_size))
    return status
