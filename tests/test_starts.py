"""The options `starts` and `seed`."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, OptimizeWarning

from scipy_snopt import Inform, SparseNP, linprog, minimize, solve
from scipy_snopt._api import many_starts


def camel(x):
    """It has six minima, of which two are least."""
    return (4 - 2.1 * x[0] ** 2 + x[0] ** 4 / 3) * x[0] ** 2 + x[0] * x[1] + (4 * x[1] ** 2 - 4) * x[1] ** 2


def search(fun=camel, callback=None, **options):
    bounds = [(-3, 3), (-2, 2)]
    return minimize(fun, [1.7, -0.8], bounds=bounds, callback=callback, options={"starts": 12} | options)


def test_the_best_comes_first_among_distinct_minima():
    alone, result = search(starts=1), search()
    assert (alone.fun, len(alone.minima)) == (pytest.approx(-0.2155, abs=1e-4), 1)
    assert result.success
    assert result.fun == result.minima[0].fun == pytest.approx(-1.0316285)
    values = [minimum.fun for minimum in result.minima]
    assert values == sorted(values)
    assert alone.fun in values
    assert 3 <= len(values) == len({tuple(minimum.x.round(2)) for minimum in result.minima}) <= 6
    assert "EXIT" in pickle.loads(pickle.dumps(result)).minima[1].log


def test_the_counts_are_totals_and_the_seed_decides_them():
    points, iterates = [], []
    result = search(lambda x: points.append(x) or camel(x), iterates.append)
    assert (result.nfev, result.nit) == (len(points), len(iterates))
    assert search().nfev == result.nfev != search(seed=1).nfev


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_free_variable_is_tried_on_its_own_scale(unit):
    def two_wells(x):
        return ((x[0] / unit) ** 2 - 1) ** 2 + 0.3 * x[0] / unit

    assert minimize(two_wells, [1.2 * unit], options={"starts": 8}).x / unit == pytest.approx(
        -1.0356, abs=1e-3
    )


def test_the_starts_are_spread_within_the_linear_rows():
    points = []
    rows = LinearConstraint([[1, 1, 1], [1, -1, 0]], [1, 0], [1, np.inf])
    options = {"starts": 9, "verify_level": -1}
    flat = {"fun": lambda x: points.append(x) or 0.0, "jac": np.zeros_like}
    result = minimize(**flat, x0=[1, 0, 0], bounds=[(0, 9)] * 3, constraints=rows, options=options)
    assert_allclose(np.sum(points, axis=1), 1, atol=1e-6)
    assert np.min(points) >= 0
    assert np.min(np.dot(points, [1, -1, 0])) >= -1e-6
    assert len(result.minima) == 9


def test_workers_give_the_serial_result():
    serial = search(maxiter=90)
    with ThreadPoolExecutor(2) as pool:
        results = [search(maxiter=90, workers=workers) for workers in (2, pool.map)]
    for result in results:
        assert_array_equal([m.x for m in result.minima], [m.x for m in serial.minima])
        assert (result.nfev, result.nit) == (serial.nfev, serial.nit)


def test_functions_that_cannot_be_sent_are_solved_here():
    problem = SparseNP(x0=[1.0], objective=lambda x: np.cos(x[0]), gradient=lambda x: -np.sin(x))
    with pytest.warns(OptimizeWarning, match="cannot be sent"):
        assert "best of 3 of the 3" in solve(problem, options={"starts": 3, "workers": 2}).message


@pytest.mark.parametrize(("option", "count", "limit"), [("maxiter", "nit", 40), ("maxfev", "nfev", 200)])
def test_a_limit_covers_all_the_starts(option, count, limit):
    result = search(starts=50, **{option: limit})
    assert result.success
    assert search(starts=1)[count] < result[count] <= limit


def test_the_time_limit_covers_all_the_starts():
    assert "of the 50000 starts" in (message := search(starts=50_000, time_limit=0.2).message)
    assert "best of 50000" not in message


def test_an_interruption_keeps_the_best_so_far():
    def tiring(x):
        if len(points) > 400:
            raise KeyboardInterrupt
        points.append(x)
        return camel(x)

    points = []
    with pytest.raises(KeyboardInterrupt) as caught:
        search(tiring, starts=50)
    assert caught.value.snopt_result.fun == pytest.approx(-1.0316285)
    assert len(caught.value.__notes__) == 1


def test_a_callback_stops_the_whole_search():
    result = search(callback=lambda intermediate_result: True)
    assert (result.inform, result.nit, result.minima) == (Inform.STOPPED_BY_CALLBACK, 1, [])


def test_disp_shows_a_line_for_each(capsys):
    result = search(starts=5, disp=True)
    assert capsys.readouterr().out == result.log
    lines = result.log.partition("Inform\n")[2].splitlines()
    assert [line.split()[0] for line in lines[:5]] == list("12345")
    assert result.log.count("EXIT") == 1


def test_an_lp_is_solved_once():
    plain, result = (linprog([-1, -2], [[1, 1]], [4], options={"starts": k}) for k in (1, 9))
    assert (result.nit, result.fun, len(result.minima)) == (plain.nit, -8, 1)


def test_a_start_is_given_up_for_its_minor_iterations(monkeypatch):
    patient = search()
    monkeypatch.setitem(many_starts._PATIENCE, "iterations_limit", 0)
    hasty = search()
    assert hasty.success and hasty.nit < patient.nit and len(hasty.minima) < len(patient.minima)
