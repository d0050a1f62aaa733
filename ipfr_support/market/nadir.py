"""The nadir constraint (28): κ·z ≥ ΔD/Δf_max, for planes fitted beforehand or added as needed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..dynamics import fit_planes, strength, tangent_planes
from .inputs import FAST_DROOP, SYNC_INERTIA, VIRTUAL_INERTIA, Inputs
from .solver import Point, Solver

# Tangents approach the true surface from outside, so they must aim slightly past it.
MARGIN = 1e-4
SLACK = 0.8 * MARGIN
# A price errs by about the square root of the slack, so a solve that sets prices tries for less.
_PRICING_SLACK, _PRICING_ROUNDS = 2e-6, 20
_WASTE = 1e-3
_MAX_RETIRED = 30
_FITTED_PLANES = 12


@dataclass
class Plane:
    row: int
    event: int
    weights: np.ndarray


class NadirPlanes:
    def __init__(self, inputs: Inputs, solver: Solver) -> None:
        self.inputs, self.solver = inputs, solver
        self.planes: list[Plane] = []
        self.fitted = inputs.case.settings.market.nadir_planes == "fitted"
        self._retired = np.zeros(len(inputs.event_period), dtype=int)
        self._reversals = np.zeros(len(inputs.event_period), dtype=int)
        self._was_short = np.zeros(len(inputs.event_period), dtype=bool)
        self._rounds = 0
        self._known = np.full(solver["amount"].shape, np.nan)
        self._strength = np.zeros(len(inputs.event_period))
        if self.fitted and len(inputs.event_period):
            for weights in fit_planes(inputs.services, self._samples(), count=_FITTED_PLANES):
                for event in range(len(inputs.event_period)):
                    self.add(event, weights)

    def add(self, event: int, weights: np.ndarray) -> None:
        columns = np.append(self.solver["amount"][event], self.solver["need"][2, event])
        row = self.solver.add_row(columns, np.append(weights, -1.0), 0.0)
        self.planes.append(Plane(row, event, weights))

    def drop(self, planes: list[Plane]) -> None:
        rows = {plane.row for plane in planes}
        self.solver.set_row_bounds(list(rows), -np.inf, np.inf)
        self.planes = [plane for plane in self.planes if plane.row not in rows]

    def amounts(self, point: Point) -> np.ndarray:
        """Events × services, with a trace of inertia and droop so that a tangent always exists."""
        amounts = np.maximum(point.values[self.solver["amount"]], 0)
        trace = 1e-6 * self.inputs.requirement[2]
        amounts[:, SYNC_INERTIA] += trace * (amounts @ self.inputs.rocof_weight < trace)
        amounts[:, FAST_DROOP] += trace * (amounts @ self.inputs.qss_weight < trace)
        return amounts

    def strength(self, point: Point) -> np.ndarray:
        """g(z) of each event, with the VPPs as they bid."""
        amounts = self.amounts(point)
        moved = ~np.isclose(amounts, self._known, rtol=1e-9, atol=1e-9).all(axis=1)
        if moved.any():
            self._strength[moved] = strength(self.inputs.services, amounts[moved])
            self._known[moved] = amounts[moved]
        return self._strength.copy()

    def refine(self, point: Point, found: np.ndarray, *, slack: float, pricing: bool) -> bool:
        """Add a tangent for each event whose strength `found` falls short of its need by more
        than `slack`; says whether the constraint changed.

        g is not concave, so a plane from elsewhere may also demand more than is needed here. In
        a solve for `pricing`, such a plane gives way to the tangent at this point.
        """
        need = point.values[self.solver["need"][2]]
        self._rounds += 1
        waste = _WASTE
        if pricing and self._rounds <= _PRICING_ROUNDS:
            slack, waste = _PRICING_SLACK, 5 * _PRICING_SLACK
        short = found < need * (1 - slack)
        renew = short.copy()
        if pricing and point.duals is not None:
            generous = (found > need * (1 + waste)) & (self._retired < _MAX_RETIRED)
            stale = [p for p in self.planes if generous[p.event] and point.duals[p.row] > 1e-9]
            self.drop(stale)
            events = np.unique([plane.event for plane in stale]).astype(int)
            self._retired[events] += 1
            self._reversals[events] += self._was_short[events]
            renew[events] = True
        self._was_short[renew] = short[renew]
        if not renew.any():
            return False
        amounts = self.amounts(point)[renew]
        tangents = self._tangents(amounts)
        # The DERs chosen may be weaker or stronger than their bid; the plane follows them.
        # Where it keeps overshooting, as with a merit order of unlike DERs, it follows less far.
        stride = 0.5 ** np.clip(self._reversals[renew] - 1, 0, 4)
        aim = need[renew] + stride * (found - need)[renew]
        ratio = aim / (tangents * amounts).sum(axis=1)
        tangents *= np.where(found[renew] > 0, ratio, 1.0)[:, None]
        for event, weights in zip(np.flatnonzero(renew).tolist(), tangents, strict=True):
            self.add(event, weights)
        return True

    def start_afresh(self) -> None:
        """Forget how the last solve went; the planes stay."""
        self._retired[:] = self._reversals[:] = self._rounds = 0

    def _tangents(self, amounts: np.ndarray) -> np.ndarray:
        """An unstable system has no tangent; more inertia leads to the nearest that has."""
        services, amounts = self.inputs.services, amounts.copy()
        while True:
            try:
                return tangent_planes(services, amounts)
            except ValueError:
                amounts[strength(services, amounts) == 0, SYNC_INERTIA] *= 2

    def _samples(self) -> np.ndarray:
        """Mixes of services that the units could sell, near the limit and within the other two."""
        inputs = self.inputs
        most = np.zeros(len(inputs.services))
        generators, inverters = inputs.generators, inputs.inverters
        np.add.at(most, generators.service, generators.droop_max_mw_per_hz)
        np.add.at(most, inverters.service, inverters.droop_max_mw_per_hz.max(axis=1))
        most[SYNC_INERTIA] = generators.inertia_mws_per_hz.sum()
        most[VIRTUAL_INERTIA] = inverters.inertia_max_mws_per_hz.sum(axis=0).max()
        for (part, _), service in zip(inputs.parts, inputs.machines.service, strict=True):
            most[service] += part.droop_mw_per_hz.sum(axis=0).max()
            most[SYNC_INERTIA] += part.inertia_mws_per_hz.sum(axis=0).max()
        rng = np.random.default_rng(0)
        rocof, qss, nadir = inputs.requirement[:, rng.integers(len(inputs.event_period), size=2000)]
        # Clearings buy little more than they must, and often none of a service.
        mixes = np.minimum(most, 2 * nadir[:, None]) * rng.uniform(-0.2, 1, (2000, len(most)))
        mixes = np.maximum(mixes, 0)
        mixes[:, SYNC_INERTIA] = np.maximum(mixes[:, SYNC_INERTIA], rocof)
        mixes[:, FAST_DROOP] += 1e-6 * nadir
        droop = inputs.qss_weight > 0
        mixes[:, droop] *= np.maximum(qss / (mixes @ inputs.qss_weight), 1)[:, None]
        found = strength(inputs.services, mixes)
        mixes, distance = mixes[found > 0], np.abs(np.log(found[found > 0] / nadir[found > 0]))
        return mixes[np.argsort(distance)[:400]]
