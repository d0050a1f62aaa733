"""The rest of the power system, and the range of its states over which a bid has to hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..dynamics import Response, simulate_many
from ..dynamics.simulate import Excursions

if TYPE_CHECKING:
    from ..case import Case

# Synchronous inertia, virtual inertia, inverter droop and governor droop, as shares of the
# generators' total inertia or droop. Much more inverter droop would remove the dip, and a state
# without a dip flatters a bid: its nadir is the QSS, which every bid gets right.
_LOWEST = np.array([0.25, 0.05, 0.05, 0.25])
_HIGHEST = np.array([1.0, 0.5, 0.5, 1.0])
_GOVERNOR_PACES = (0.5, 1.0, 1.5)
_FITTED_STATES = 30


@dataclass(frozen=True)
class Surroundings:
    """The generators around a VPP with all of them online, and the two delays.

    A *state* is a row of amounts, one for each of `responses`.
    """

    inertia_mws_per_hz: float
    droop_mw_per_hz: float
    governor_time_s: float
    inverter_delay_s: float
    governor_delay_s: float

    @classmethod
    def of(cls, case: Case) -> Surroundings:
        """From a case's generators. Ordinary machines stand in for whatever they lack."""
        units, security = case.generators, case.settings.security
        nominal_hz = case.settings.nominal_frequency_hz
        size = units["p_max_mw"].to_numpy(float) / nominal_hz
        droop_pu = units["droop_pu"].to_numpy(float)
        droops = np.divide(size, droop_pu, out=np.zeros(len(units)), where=droop_pu > 0)
        inertia, droop = size @ units["inertia_constant_s"].to_numpy(float), droops.sum()
        lag_s = droops @ units["governor_time_s"].to_numpy(float) / (droop or 1)
        stand_in = max(size.sum(), case.ders["p_max_mw"].sum() / nominal_hz) or 1
        return cls(
            inertia_mws_per_hz=float(inertia or 5 * stand_in),
            droop_mw_per_hz=float(droop or stand_in / 0.05),
            governor_time_s=float(lag_s or 6),
            inverter_delay_s=security.inverter_delay_s,
            governor_delay_s=security.governor_delay_s,
        )

    @property
    def responses(self) -> list[Response]:
        """Synchronous and virtual inertia, inverter droop, and fast, middling, slow governors."""
        return [
            Response.inertia(1),
            Response.inertia(1, start_s=self.inverter_delay_s),
            Response.droop(1, start_s=self.inverter_delay_s),
            *(
                Response.droop(1, lag_s=pace * self.governor_time_s, start_s=self.governor_delay_s)
                for pace in _GOVERNOR_PACES
            ),
        ]

    def all_online(self) -> list[Response]:
        """The strongest state, with middling governors."""
        [state] = self._states(np.array([[1, 1, 1, 1, 0.5]]))
        return [r.with_amount(x) for r, x in zip(self.responses, state, strict=True) if x]

    def fitted_states(self) -> np.ndarray:
        """The states that bids are fitted to: a Kronecker sequence, which fills a box evenly."""
        return self._states(
            np.outer(np.arange(_FITTED_STATES) + 0.5, np.sqrt([2, 3, 5, 7, 11])) % 1
        )

    def unseen_states(self, count: int = 200, *, seed: int = 0) -> np.ndarray:
        """Random states, on which errors are measured and nothing is ever fitted."""
        return self._states(np.random.default_rng(seed).random((count, 5)))

    def simulate(self, vpp: Sequence[Response], states: np.ndarray) -> Excursions:
        """A loss of 1 MW in each of `states`, with the responses of a VPP added."""
        own = np.tile([response.amount for response in vpp], (len(states), 1))
        return simulate_many([*self.responses, *vpp], np.hstack([states, own]), 1.0)

    def _states(self, points: np.ndarray) -> np.ndarray:
        """Map the unit cube: four amounts on logarithmic scales, and the governors' pace."""
        totals = np.repeat([self.inertia_mws_per_hz, self.droop_mw_per_hz], 2)
        amounts = totals * _LOWEST * (_HIGHEST / _LOWEST) ** points[:, :4]
        paces = np.eye(len(_GOVERNOR_PACES))[(points[:, 4] * len(_GOVERNOR_PACES)).astype(int)]
        return np.hstack([amounts[:, :3], paces * amounts[:, 3:]])
