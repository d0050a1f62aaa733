"""A case as PyPSA's plain unit commitment: the same units and network, no frequency limits."""

from __future__ import annotations

import logging
import math
import warnings

import numpy as np
import pandas as pd
import pypsa

from ipfr_support import Case


def solve_with_pypsa(case: Case, gap: float, limit_s: float) -> float:
    """Build and solve; returns the cost, or NaN if time ran out. Periods are hours."""
    logging.disable(logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        network = _build(case)

        def match_the_ends(network: pypsa.Network, snapshots: pd.Index) -> None:
            _free_initial_status(network, case)
            if len(case.storage):
                _end_no_emptier(network)

        status, condition = network.optimize(
            solver_name="highs",
            solver_options={
                "mip_rel_gap": gap,
                "threads": 1,
                "output_flag": False,
                "time_limit": limit_s,
            },
            extra_functionality=match_the_ends,
            io_api="direct",
        )
    if condition == "time_limit":
        return math.nan
    if status != "ok":
        raise RuntimeError(f"PyPSA ended with {status}")
    return float(network.objective)


def _free_initial_status(network: pypsa.Network, case: Case) -> None:
    """PyPSA has no free initial status. So a generator without one has long been on, and being off
    in the first hour does not count as a stop. That leaves it as free as it is in our model."""
    free = case.generators["name"][case.generators["initial_status_h"].isna()].tolist()
    stops = network.model.constraints["Generator-com-transition-shut-down"]
    least = stops.rhs.copy()
    least.loc[{"snapshot": network.snapshots[0], "name": free}] = 0
    stops.update(rhs=least)


def _end_no_emptier(network: pypsa.Network) -> None:
    stored = network.model["StorageUnit-state_of_charge"].sel(snapshot=network.snapshots[-1])
    initial = network.storage_units["state_of_charge_initial"].to_xarray()
    network.model.add_constraints(stored >= initial, name="final_charge")


def _build(case: Case) -> pypsa.Network:
    profiles = case.profiles.assign(**{"": 1.0})

    def shapes(units: pd.DataFrame) -> pd.DataFrame:
        return profiles[units["profile"].tolist()].set_axis(units.index, axis=1)

    network = pypsa.Network()
    network.set_snapshots(profiles.index)
    buses, lines = case.buses.set_index("bus"), case.lines.set_index("line")
    network.add("Bus", buses.index)
    network.add(
        "Line",
        lines.index,
        bus0=lines.from_bus,
        bus1=lines.to_bus,
        x=lines.reactance_pu * lines.tap_ratio,
        s_nom=lines.limit_mw,
    )
    load_mw = pd.DataFrame(np.outer(profiles.load_mw, buses.load_share), columns=buses.index)
    network.add("Load", buses.index, bus=buses.index, p_set=load_mw)

    units = case.generators.set_index("name").fillna({"initial_status_h": 1000})
    # A stepped offer becomes its average cost at full output, which spares PyPSA the steps.
    for name, steps in case.offers[case.offers.unit.isin(units.index)].groupby("unit"):
        widths_mw = np.diff(steps.up_to_mw, prepend=0)
        units.loc[name, "energy_cost"] = np.average(steps.energy_cost, weights=widths_mw)
    ramp = (units.ramp_mw_per_h / units.p_max_mw).where(lambda share: share < 1)
    edge = np.maximum(ramp, units.p_min_mw / units.p_max_mw)
    network.add(
        "Generator",
        units.index,
        bus=units.bus,
        committable=True,
        p_nom=units.p_max_mw,
        p_min_pu=units.p_min_mw / units.p_max_mw,
        p_max_pu=shapes(units),
        marginal_cost=units.energy_cost,
        start_up_cost=units.startup_cost,
        stand_by_cost=units.no_load_cost,
        min_up_time=units.min_up_h.map(math.ceil),
        min_down_time=units.min_down_h.map(math.ceil),
        up_time_before=units.initial_status_h.clip(lower=0).astype(int),
        down_time_before=(-units.initial_status_h).clip(lower=0).astype(int),
        ramp_limit_up=ramp,
        ramp_limit_down=ramp,
        ramp_limit_start_up=edge,
        ramp_limit_shut_down=edge,
    )
    units = case.renewables.set_index("name")
    network.add(
        "Generator",
        units.index,
        bus=units.bus,
        p_nom=units.p_max_mw,
        p_max_pu=shapes(units),
        marginal_cost=units.energy_cost,
    )
    units = case.storage.set_index("name")
    network.add(
        "StorageUnit",
        units.index,
        bus=units.bus,
        p_nom=units.p_max_mw,
        max_hours=units.capacity_mwh / units.p_max_mw,
        efficiency_store=units.efficiency,
        efficiency_dispatch=units.efficiency,
        state_of_charge_initial=units.initial_soc * units.capacity_mwh,
        marginal_cost=units.energy_cost,
    )
    vpps = case.vpps.set_index("name").sort_index()  # as grouping sorts the DERs
    for part, machines in (("sg", True), ("other", False)) if len(vpps) else ():
        ders = case.ders[(case.ders["type"] == "sg") == machines]
        size_mw = ders.groupby("vpp").p_max_mw.sum()
        available_mw = (shapes(ders) * ders.p_max_mw).T.groupby(ders.vpp).sum().T
        ramp = (vpps.sg_ramp_mw_per_h / size_mw).where(lambda share: share < 1)
        network.add(
            "Generator",
            vpps.index,
            suffix=f" {part}",
            bus=vpps.bus,
            p_nom=size_mw,
            p_max_pu=available_mw / size_mw,
            marginal_cost=vpps[f"{part}_energy_cost"],
            ramp_limit_up=ramp if machines else np.nan,
            ramp_limit_down=ramp if machines else np.nan,
        )
    return network
