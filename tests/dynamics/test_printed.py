from dataclasses import replace

import numpy as np
import pytest
from dynamics.test_closed_form import build, wide
from scipy.integrate import solve_ivp

from ipfr_support.dynamics import Response, ThreeStageSystem, printed

SYSTEMS = ThreeStageSystem.draw(30, seed=4)


def transcribed(system):
    """(A-6), (A-11), (A-13) and (A-17), symbol for symbol."""
    loss, sync, virtual, k, governor, lag, _, tau2 = vars(system).values()
    total, droop = sync + virtual, k + governor
    fade = np.exp(-k / (2 * total) * tau2)
    deficit = sync / total * fade * loss
    alpha = (2 * total + k * lag) / (4 * lag * total)
    omega = np.sqrt(abs(droop / (2 * lag * total) - alpha**2))
    sin, cos = np.sin(omega * tau2), np.cos(omega * tau2)
    matrix = np.array([[sin, cos], [omega * cos - alpha * sin, -omega * sin - alpha * cos]])
    c1, c2 = np.linalg.solve(
        deficit * np.exp(-alpha * tau2) * matrix,
        [loss / k * (fade - 1) + deficit / droop, -loss / (2 * total) * fade],
    )

    def curve(t):
        wave = c1 * np.sin(omega * t) + c2 * np.cos(omega * t)
        return deficit * (np.exp(-alpha * t) * wave - 1 / droop)

    return curve, -(np.arctan(c2 / c1) + np.arctan(omega / -alpha)) / omega


def test_equals_the_formulas_of_the_paper():
    kindest = printed.printed_excursion(SYSTEMS)
    literal = printed.printed_excursion(SYSTEMS, errors=[*printed.AS_IN_17, "branch"])
    for index in range(30):
        system = SYSTEMS[index]
        curve, turn_s = transcribed(system)
        times = system.governor_delay_s + np.linspace(0, 30, 30_001)
        assert abs(printed.printed_trajectory(system, times) - curve(times)).max() < 1e-10
        assert kindest.nadir_hz[index] == pytest.approx(-curve(times).min(), rel=1e-6)
        assert literal.nadir_time_s[index] == pytest.approx(turn_s)
        assert literal.nadir_hz[index] == pytest.approx(-curve(turn_s))


def test_no_errors_is_the_corrected_form():
    assert printed.printed_excursion(SYSTEMS, errors=()).nadir_hz == pytest.approx(
        SYSTEMS.excursion().nadir_hz, rel=1e-14
    )


def test_the_forcing_error_by_hand():
    found = printed.printed_excursion(build(30, 35, 10, 60, 100, 8, 0, 1), errors=["forcing"])
    assert found.qss_hz == pytest.approx(35 / 45 * np.exp(-60 / 90) * 30 / 160)
    assert found.nadir_hz == pytest.approx(0.353, abs=5e-4)


def test_the_damping_error_solves_the_printed_equation():
    def rates(_, x):
        return [x[1], (-30 - (2 * 35 + 60 * 8) * x[1] - 160 * x[0]) / (2 * 45 * 8)]

    fade = np.exp(-60 / 90)
    run = solve_ivp(rates, (1, 6), [(fade - 1) / 2, -fade / 3], rtol=1e-10, atol=1e-12)
    system = build(30, 35, 10, 60, 100, 8, 0, 1)
    assert printed.printed_trajectory(system, 6, errors=["damping"]) == pytest.approx(run.y[0, -1])


def test_governors_and_vpps_by_hand():
    fast, slow = Response.droop(30, lag_s=2, start_s=1), Response.droop(10, lag_s=10, start_s=1)
    assert printed.averaged_governor([fast, slow]) == Response.droop(40, lag_s=4, start_s=1)
    assert printed.vpp_readings(Response.droop(30, start_s=0.1), slow) == {
        "(14)": [
            Response.droop(30, lag_s=2.5, start_s=0.1),
            Response.droop(10, lag_s=2.5, start_s=1),
        ],
        "(A-7)": [Response.droop(30, start_s=0.1), Response.droop(10, start_s=1)],
    }


def test_what_the_printed_form_cannot_express_is_refused():
    with pytest.raises(ValueError, match="choose among"):
        printed.printed_excursion(SYSTEMS, errors=["forcng"])
    with pytest.raises(ValueError, match="divides"):
        printed.printed_excursion(replace(SYSTEMS, governor_time_s=0))
    with pytest.raises(ValueError, match="start together"):
        printed.averaged_governor([Response.droop(1), Response.droop(1, start_s=1)])


@pytest.mark.parametrize("error", ["delay", "forcing"])
def test_two_of_the_errors_never_overstate_the_nadir(error):
    systems = wide(50_000, seed=5)
    systems = systems[(systems.governor_time_s > 0) & (systems.fast_droop_mw_per_hz > 0)]
    found = printed.printed_excursion(systems, errors=[error])
    assert (found.nadir_hz <= systems.excursion().nadir_hz * (1 + 1e-9)).all()
