"""Every period simulated with the units and DERs that the schedule names."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from ...case import Case
from ...dynamics import Response, simulate_many
from ...dynamics.lags import share_lags
from ...vpp.fleet import make_fleet
from .findings import Findings
from .network import island_names

MAX_EXACT_STATES = 250
LIMITED = {"rocof": "rocof_hz_per_s", "nadir": "nadir_hz", "qss": "qss_hz"}
_TOLERANCE = 1e-7


class Responders:
    """The generators, renewables, storage and DERs of a case, in that order.

    Each keeps its own transfer function while that takes no more than `max_states` states.
    Beyond, they are grouped onto shared lags and `nadir_error_hz` bounds what that may hide.
    """

    def __init__(self, case: Case, *, max_states: int = MAX_EXACT_STATES) -> None:
        limits, generators = case.settings.security, case.generators
        fleet = make_fleet(case.ders, case.settings.nominal_frequency_hz)
        plants = len(generators) + len(case.renewables) + len(case.storage)
        # A row is: rotates or not, two numerator coefficients, four denominator coefficients.
        shapes = np.tile([0.0, 0, 1, 0, 0, 0, 1], (plants, 1))
        shapes[: len(generators), 0] = 1
        shapes[: len(generators), 5] = generators["governor_time_s"]
        ders = np.column_stack([fleet.is_machine, fleet.numerators, fleet.denominators])
        shapes = np.vstack([shapes, ders])
        self._rotates = shapes[:, 0] > 0
        distinct, kind = np.unique(shapes, axis=0, return_inverse=True)
        exact = np.count_nonzero(distinct[:, 3:6]) <= max_states

        self._responses = [
            Response.inertia(1),
            Response.inertia(1, start_s=limits.inverter_delay_s),
        ]
        weights, errors = [], []
        for rotates, start_s in ((0, limits.inverter_delay_s), (1, limits.governor_delay_s)):
            own = distinct[distinct[:, 0] == rotates]
            if exact:
                self._responses += [Response(start_s, row[1:3], row[3:]) for row in own]
                weights.append(sparse.eye_array(len(own)))
                errors.append(np.zeros(len(own)))
            else:
                lags = share_lags(own[:, 1:3], own[:, 3:])
                self._responses += lags.responses(start_s)
                weights.append(sparse.csr_array(lags.weights))
                errors.append(lags.step_error)
        self._weights = sparse.block_diag(weights, format="csr")[kind]
        self._step_error = np.concatenate(errors)[kind]

        island = pd.Series(np.asarray(case.islands()), case.buses["bus"])
        der_buses = case.ders["vpp"].map(case.vpps.set_index("name")["bus"])
        buses = [generators["bus"], case.renewables["bus"], case.storage["bus"], der_buses]
        self._island = np.concatenate([island[list(names)].to_numpy(int) for names in buses])
        self._losses_mw = {
            int(number): _loss_mw(case, share)
            for number, share in case.buses["load_share"].groupby(island.to_numpy()).sum().items()
            if share > 0
        }

    def _amounts(
        self, island: int, inertia: np.ndarray, droop: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Periods × responses, and the bound on each period's step response in MW/Hz."""
        here = (self._island == island)[:, None]
        inertia, droop = (np.fmax(values, 0) * here for values in (inertia, droop))
        sync, virtual = self._rotates @ inertia, ~self._rotates @ inertia
        amounts = np.column_stack([sync, virtual, (self._weights.T @ droop).T])
        return amounts, self._step_error @ droop

    def responses(self, island: int, inertia: np.ndarray, droop: np.ndarray) -> list[Response]:
        """The responses of one period, from one figure for each responder."""
        (amounts,), _ = self._amounts(island, inertia[:, None], droop[:, None])
        pairs = zip(self._responses, amounts, strict=True)
        return [response.with_amount(amount) for response, amount in pairs if amount]

    def simulate(self, inertia: np.ndarray, droop: np.ndarray) -> pd.DataFrame:
        """The table of frequency.csv, from arrays of responders × periods."""
        tables = []
        for island, loss_mw in self._losses_mw.items():
            amounts, step_error = self._amounts(island, inertia, droop)
            found = simulate_many(self._responses, amounts, loss_mw)
            # The power error is at most the step error times the distance the frequency travels,
            # and each MW of it moves the frequency by at most that distance per MW lost. This
            # holds to first order; the factor of two covers the rest.
            travel_hz = np.where(np.isfinite(found.travel_hz), found.travel_hz, 0)
            error_mw = step_error * travel_hz
            columns = {
                "period": np.arange(1, len(loss_mw) + 1),
                "disturbance_mw": loss_mw,
                "rocof_hz_per_s": found.rocof_hz_per_s,
                "nadir_hz": found.nadir_hz,
                "nadir_time_s": found.nadir_time_s,
                "qss_hz": found.qss_hz,
                "nadir_error_hz": 2 * error_mw * travel_hz / np.where(loss_mw > 0, loss_mw, 1),
                "island": island + 1,
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables).sort_values(["period", "island"], ignore_index=True)


def _loss_mw(case: Case, load_share: float) -> np.ndarray:
    limits, profiles = case.settings.security, case.profiles
    fixed_mw = profiles.get("disturbance_mw", limits.disturbance_mw)
    if fixed_mw is not None:
        return np.broadcast_to(fixed_mw, len(profiles)).astype(float)
    load_mw = load_share * profiles["load_mw"].to_numpy(float)
    return np.maximum(load_mw * limits.disturbance_share_of_load, 0)


def check_frequency(
    found: Findings, case: Case, simulated: pd.DataFrame, reported: pd.DataFrame | None
) -> None:
    limits, periods = case.settings.security, len(case.profiles)
    islands = simulated[["island"]].drop_duplicates()
    names = np.array(island_names(max(case.islands()) + 1))[islands["island"] - 1]
    columns = [*LIMITED.values(), "disturbance_mw"]
    *ours, error_hz = found.arrays(
        "frequency", simulated, islands, periods, [*columns, "nadir_error_hz"]
    )
    worst = (ours[0], ours[1] + error_hz, ours[2])
    allowed = (limits.rocof_max_hz_per_s, limits.nadir_max_hz, limits.qss_max_hz)
    units = ("Hz/s", "Hz", "Hz", "MW")
    for check, value, limit, unit in zip(LIMITED, worst, allowed, units, strict=False):
        found.record(check, names, ~(value <= limit * (1 + _TOLERANCE)), value, limit, unit)
    if reported is not None:
        theirs = found.arrays("frequency", reported, islands, periods, columns)
        for name, value, expected, unit in zip(columns, theirs, ours, units, strict=True):
            found.equal(f"reported {name}", names, value, expected, unit)
