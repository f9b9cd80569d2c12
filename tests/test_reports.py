"""The PRINT and SUMMARY files."""

import io
import re
from dataclasses import replace

import matplotlib
import pytest
from problems import hs71, rosenbrock, run, toy1
from scipy.optimize import OptimizeWarning

from scipy_snopt import SparseNP, plot_history, solve


def printed(problem=None, **options):
    report = io.StringIO()
    solve(problem or toy1(), options={"print_file": report, **options})
    return report.getvalue()


def test_toy1s_summary_has_the_manuals_columns_and_figures():
    log = solve(toy1()).log
    assert re.search(r"Major +Minors +Step +nCon +Feasible +Optimal +MeritFunction +nS +Penalty", log)
    for label in (
        "SNOPTA EXIT 0 -- finished successfully",
        "SNOPTA INFO 1 -- optimality conditions satisfied",
        "Nonlinear constraints 2 Linear constraints 0",
        "The user has defined 6 out of 6 first derivatives",
        "Objective value -1.00000",
        "Max x 2 1.0E+00 Max pi 1 1.2E-01",
        "No. of calls to funcon",
        "Nonlinear constraint violn",
    ):
        assert label in " ".join(log.split())


def test_the_log_is_the_summary_file_and_disp_shows_it(tmp_path, capsys):
    result = run(hs71(), summary_file=tmp_path / "summary", disp=True)
    assert result.log == (tmp_path / "summary").read_text() == capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "shows_end", "shows_iterations"),
    [({}, False, False), ({"disp": True, "iprint": 1}, True, False), ({"verbose": 2}, True, True)],
)
def test_what_scipys_options_show(options, shows_end, shows_iterations, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(hs71(), **options)
    text = capsys.readouterr().out
    assert ("EXIT" in text, "Minors" in text) == (shows_end, shows_iterations)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"major_print_level": 11}, "Factorize"),
        ({"major_print_level": 10}, "Crash option 3"),
        ({"major_print_level": 101}, "Nonlinear variables x"),
        ({"major_print_level": 1001}, "Multipliers of the nonlinear"),
        ({"major_print_level": 10001}, "constraint values F"),
        ({"major_print_level": 100001}, "Jacobian J"),
        ({"print_frequency": 1}, "+SBS"),
        ({"scale_option": 2, "scale_print": True}, "Column scales"),
        ({"verify_level": 3}, "constraint gradients seem to be OK"),
        ({"qpsolver": "kkt", "system_information": True}, "KKT matrix"),
    ],
)
def test_an_option_adds_to_the_print_file(options, text):
    assert text in printed(**options)
    assert text not in printed()


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"major_print_level": 0}, "MeritFunction"),
        ({"minor_print_level": 0, "print_frequency": 1}, "+SBS"),
        ({"solution": "if infeasible"}, "Obj Gradient"),
        ({"suppress_options_listing": True}, "Elastic weight"),
        ({"timing_level": 0}, "Time for"),
    ],
)
def test_an_option_takes_from_the_print_file(options, text):
    assert text not in printed(**options)
    assert text in printed(print_frequency=1)


def test_summary_frequency():
    assert "QPstep" in solve(toy1(), options={"summary_frequency": 1}).log
    assert "QPstep" not in solve(toy1()).log


def test_lines_keep_their_width_whatever_the_names():
    problem = replace(
        toy1(), name="n" * 300, row_names=["first\nrow", "r" * 200], column_names=["\x1b[1m", "é"]
    )
    options = {"major_print_level": 111111, "print_frequency": 1, "summary_frequency": 1, "verify_level": 3}
    text = printed(problem, **options)
    assert max(map(len, text.splitlines())) < 131
    assert max(map(len, solve(problem, options=options).log.splitlines())) < 72
    assert "first\\nrow" in text


def test_the_solution_sections_give_states():
    text = printed(
        SparseNP(cost=[-1, -2], matrix=[[1, 1]], linear_upper=4, lower=0, upper=3, column_names="ab")
    )
    assert re.search(r"linear\[0\] +UL +4\.0", text)
    assert re.search(r" a +BS +1\.0.*\n.* b +UL +3\.0", text)


def test_reports_are_flushed_as_the_solve_goes(tmp_path):
    paths, sizes = {"print_file": tmp_path / "full", "summary_file": tmp_path / "brief"}, []
    run(
        rosenbrock(callback=lambda x: sizes.append([path.stat().st_size for path in paths.values()])), **paths
    )
    assert all(len(set(column)) == len(sizes) for column in zip(*sizes, strict=True))


@pytest.mark.parametrize("option", ["print_file", "summary_file", "checkpoint_file"])
def test_an_unwritable_path_fails_before_the_solve(option, tmp_path):
    with pytest.raises(OSError, match=option):
        run(rosenbrock(fun=lambda x: 1 / 0), **{option: tmp_path / "missing" / "file"})


def test_a_full_disk_does_not_cost_the_result():
    class Filling(io.StringIO):
        def write(self, text):
            if self.tell() > 500:
                raise OSError(28, "No space left on device")
            return super().write(text)

    with pytest.warns(OptimizeWarning, match="No space"):
        assert run(rosenbrock(), print_file=Filling()).success


def test_plot_history_draws_each_iteration():
    matplotlib.use("Agg")
    result = run(hs71())
    figure = plot_history(result)
    assert list(figure.axes[0].lines[0].get_ydata()) == [record.objective for record in result.history]
