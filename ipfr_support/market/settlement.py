"""Who is paid what, and what load pays."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .awards import Awards
from .result import REVENUES


def settle(
    awards: Awards, costs: np.ndarray, energy_price: np.ndarray, service_prices: pd.DataFrame
) -> pd.DataFrame:
    """Uplift makes each unit whole over the horizon."""
    units, hours = awards.units(), awards.inputs.hours
    paid = hours * service_prices["price"] * service_prices["quantity"]
    is_inertia = service_prices["service"].str.endswith("inertia")

    def earned(rows: pd.Series) -> np.ndarray:
        return (paid * rows).groupby(service_prices["unit"]).sum()[units["unit"]].to_numpy()

    table = units[["unit", "kind"]].assign(
        cost=costs,
        energy_revenue=hours * (energy_price[units["bus"]] * awards.energy_mw).sum(axis=1),
        inertia_revenue=earned(is_inertia),
        droop_revenue=earned(~is_inertia),
    )
    margin = table[REVENUES].sum(axis=1) - table["cost"]
    return table.assign(uplift=np.maximum(-margin, 0) + 0.0, profit=np.maximum(margin, 0) + 0.0)


def settle_ders(
    awards: Awards, energy_price: np.ndarray, service_prices: pd.DataFrame, settlement: pd.DataFrame
) -> pd.DataFrame:
    """Each DER earns its VPP's prices on its own set points; uplift follows energy produced."""
    inputs, ders = awards.inputs, awards.ders
    prices = service_prices.groupby(["unit", "service"])["price"]
    uplift = settlement["uplift"].to_numpy()[awards.vpps]
    money = np.zeros((len(inputs.case.ders), 4))
    services = (("sync_inertia", "machine_droop"), ("virtual_inertia", "inverter_droop"))
    for v, name in enumerate(inputs.case.vpps["name"]):
        for part, (inertia, droop) in zip(inputs.parts[v], services, strict=True):
            money[part.rows, :3] = inputs.hours * np.column_stack(
                [
                    ders.energy_mw[part.rows] @ energy_price[inputs.machines.bus[v]],
                    ders.inertia_mws_per_hz[part.rows] @ prices.get_group((name, inertia)),
                    ders.droop_mw_per_hz[part.rows] @ prices.get_group((name, droop)),
                ]
            )
        rows = np.concatenate([part.rows for part in inputs.parts[v]])
        weight = ders.energy_mw[rows].sum(axis=1) + 1e-12
        money[rows, 3] = uplift[v] * weight / weight.sum()
    labels = inputs.case.ders[["vpp", "name"]].rename(columns={"name": "der"})
    return labels.assign(**dict(zip([*REVENUES, "uplift"], money.T, strict=True)))


def load_payments(
    awards: Awards, energy_price: np.ndarray, flows_mw: np.ndarray, settlement: pd.DataFrame
) -> dict[str, float]:
    """Load pays its nodal price for energy, and bears the services and the uplift."""
    inputs = awards.inputs
    energy = inputs.hours * (energy_price * inputs.load_mw).sum()
    services = settlement[["inertia_revenue", "droop_revenue"]].to_numpy().sum()
    uplift = settlement["uplift"].sum()
    rent = -inputs.hours * (flows_mw * (inputs.network.incidence @ energy_price)).sum()
    payments = {
        "load_payment": energy + services + uplift,
        "load_energy_payment": energy,
        "load_service_payment": services,
        "load_uplift_payment": uplift,
        "congestion_rent": rent,
    }
    return {name: float(value) + 0.0 for name, value in payments.items()}
