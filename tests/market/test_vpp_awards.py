"""From a VPP's award to its DERs, and the loop that closes over them."""

import numpy as np
import pytest
from markets import battery, der, generator, market, vpp, wide

from ipfr_support import NoSecureSchedule, clear
from ipfr_support.vpp.sharing import share_inverters, split_vpps


def test_energy_is_shared_in_merit_order_and_pro_rata_among_equals():
    ders = [
        der("dear", "ev", 10, energy_cost=14),
        der("cheap", "ev", 10, energy_cost=9),
        der("small", "fl", 5),
        der("large", "fl", 15),
    ]
    case = market([6, 18, 33], [generator("A", 100, 50)], vpps=[vpp()], ders=ders)
    energy = wide(clear(case, security=False).der_schedule, "energy_mw", "der")
    expected = [[6, 0, 0, 0], [10, 2, 6, 0], [10, 5, 15, 3]]
    assert energy[["cheap", "small", "large", "dear"]].to_numpy() == pytest.approx(
        np.array(expected)
    )


@pytest.mark.parametrize("seed", range(10))
def test_any_award_within_the_pooled_limits_can_be_shared(seed):
    rng = np.random.default_rng(seed)
    ders = [
        der(f"d{i}", "gfm", rng.uniform(1, 5), droop_pu=rng.uniform(0.005, 0.05), profile="there")
        | {"inertia_constant_s": rng.uniform(1, 25), "droop_cost": rng.integers(1, 4)}
        for i in range(8)
    ]
    profiles = {"there": rng.uniform(0, 1, 30)}
    case = market([9] * 30, [generator("A", 99, 5)], vpps=[vpp()], ders=ders, profiles=profiles)
    _, part = split_vpps(case)[0]
    inertia = rng.uniform(0, 1.3, 30).clip(max=1) * part.inertia_mws_per_hz.sum(axis=0)
    room_mw = part.reserve_max_mw.sum(axis=0) - inertia
    droop = np.minimum(part.droop_mw_per_hz.sum(axis=0), room_mw / 0.4)
    energy = part.p_max_mw.sum(axis=0) - inertia - 0.4 * droop
    shares = share_inverters(part, energy, inertia, droop)
    parts = np.array([shares.energy_mw, shares.inertia_mws_per_hz, shares.droop_mw_per_hz])
    assert parts.sum(axis=1) == pytest.approx(np.array([energy, inertia, droop]), abs=1e-9)
    assert (np.tensordot([1, 1, 0.4], parts, 1) <= part.p_max_mw + 1e-9).all()


def machines(*sizes_mw):
    return [
        der(f"m{i}", "sg", size, p_min_mw=size / 2, inertia_constant_s=5, energy_cost=30 + i)
        for i, size in enumerate(sizes_mw)
    ]


def test_whole_machines_start_in_merit_order_until_they_cover_the_award():
    # RoCoF needs 12.5 MW·s/Hz: A has 10, and each machine 1.
    limits = {"disturbance_mw": 12.5, "nadir_max_hz": 1.5, "qss_max_hz": 1}
    ders = machines(10, 10, 10, 10, 10)
    result = clear(market(50, [generator("A", 100, 20)], security=limits, vpps=[vpp()], ders=ders))
    assert result.der_schedule.on.tolist() == [1, 1, 1, 0, 0]
    assert result.schedule.on.tolist() == pytest.approx([1, 0.6])
    assert result.summary["commitment_cost"] == pytest.approx(1000 + 12.5 * 13)
    assert result.summary["total_cost"] == pytest.approx(1000 + 15 * 13)


def test_a_machine_too_large_for_the_load_gives_way_to_one_that_fits():
    case = market(8, [generator("A", 100, 90)], vpps=[vpp()], ders=machines(40, 10))
    result = clear(case, security=False)
    assert result.der_schedule.on.tolist() == [0, 1]
    assert result.summary["total_cost"] == pytest.approx(8 * 33)


def lopsided(fast_mw, *units, planes="tangent", **tables):
    """The slow DER is the cheaper, so a partial award is slower than the VPP's bid."""
    ders = [
        der("slow", "ev", 30, droop_pu=0.02, response_time_s=9, droop_cost=1),
        der("fast", "gfm", fast_mw, droop_pu=0.02, response_time_s=0, droop_cost=2),
    ]
    return market(
        [60, 70],
        [generator("A", 150, 5), *units],
        security={"disturbance_mw": 13},
        settings={"market": {"nadir_planes": planes}},
        vpps=[vpp()],
        ders=ders,
        **tables,
    )


@pytest.mark.parametrize("planes", ["tangent", "fitted"])
def test_ders_slower_than_their_bid_are_made_up_for(planes):
    result = clear(lopsided(40, planes=planes), gap=0)
    assert result.summary["secure"]
    assert result.summary["total_cost"] > result.summary["commitment_cost"] + 10
    assert result.frequency.nadir_hz.max() <= 0.4
    if planes == "tangent":
        assert result.frequency.nadir_hz.min() >= 0.995 * 0.4


def test_a_commitment_that_the_ders_cannot_back_is_made_again():
    # The bid averages in a fast DER that is never there.
    case = lopsided(40, generator("B", 300, 9, no_load_cost=900, governor_time_s=2))
    absent = case.ders.assign(profile=["", "away"])
    case = case.with_tables(ders=absent, profiles=case.profiles.assign(away=0))
    result = clear(case, gap=0)
    assert result.summary["secure"]
    assert wide(result.schedule, "on").B.tolist() == [1, 1]
    with pytest.raises(NoSecureSchedule, match="nadir"):
        clear(case.with_tables(generators=case.generators[:1]))


def test_a_fleet_too_large_to_simulate_one_by_one_states_its_error():
    rng = np.random.default_rng(1)
    ders = [
        der(f"d{i}", kind, 0.05, response_time_s=rng.uniform(0.1, 1))
        | {"sg": {"reheat_time_s": rng.uniform(4, 9), "inertia_constant_s": 4}, "ev": {}}[kind]
        for i, kind in enumerate(["sg", "ev"] * 1000)
    ]
    store = [battery(droop_cost=9)]
    limits = {"disturbance_mw": 17}
    case = market(
        90, [generator("A", 150, 5)], security=limits, vpps=[vpp()], ders=ders, storage=store
    )
    (row,) = clear(case).frequency.itertuples()
    assert row.nadir_error_hz > 0
    assert 0.995 * 0.4 <= row.nadir_hz <= 0.4 - row.nadir_error_hz
