"""The functions that only the lessons of the first release call."""

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest

from ipfr_support import load_case
from ipfr_support.views import market
from ipfr_support.views.ders import plot_bode, plot_steps
from ipfr_support.vpp.paper import Experiment


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_descent_gives_lesson_04_its_saved_row_of_table_vi():
    experiment = Experiment.of(load_case("ieee30"), "VPP1")
    (row,) = experiment.compare({"order 1": experiment.fit(1, steps=200)}).itertuples()
    found = [row.droop_mw_per_hz, row.nadir_error_percent, row.qss_error_percent]
    assert found == pytest.approx([15.9194, 0.1622, 2.0827], rel=1e-3)


def test_a_lag_is_3_db_down_and_45_degrees_behind_at_its_corner():
    gain, phase = (axes.lines[0] for axes in plot_bode({"ev": control.tf(7, [0.5, 1])}).axes)
    assert np.interp(2, *gain.get_data()) == pytest.approx(-3.01, abs=0.01)
    assert np.interp(2, *phase.get_data()) == pytest.approx(-45, abs=0.01)


def test_a_step_response_is_drawn_in_its_unit():
    (axes,) = plot_steps(np.arange(3), {"sg": np.array([0, 4, 5])}, unit="share").axes
    assert list(axes.lines[0].get_ydata()) == [0, 4, 5]
    assert axes.get_ylabel() == "step response (share)"


def test_the_figure_of_a_vpps_ders_adds_up_to_its_award(bundled_day):
    case, result = bundled_day("summer")
    energy, _ = market.plot_ders(case, result, "VPP1").axes
    award_mw = result.schedule.query("unit == 'VPP1'").energy_mw.sum()
    assert sum(bar.get_height() for bar in energy.patches) == pytest.approx(award_mw)


def test_the_framework_names_each_type_of_der():
    texts = {text.get_text().replace("\n", " ") for text in market.draw_framework().axes[0].texts}
    assert set(market.DER_LABELS.values()) < texts
