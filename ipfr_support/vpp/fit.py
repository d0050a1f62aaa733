"""The transfer function (6) of each part of a VPP, by weighted least squares."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..dynamics import Response
from .fleet import Fleet, make_fleet

if TYPE_CHECKING:
    from ..case import Case

_S = 0.5 + 1j * np.geomspace(0.02, 30, 24)
_WEIGHT = np.sqrt(_S.imag) / np.abs(_S + 0.5) ** 2
_ROUNDS = 8
_CHUNK = 4096


def bid_shapes(case: Case, order: int) -> dict[str, tuple[Response | None, Response | None]]:
    """For each VPP, the droop of its machines (from τ2) and of its inverters and loads (from τ1)."""
    security = case.settings.security
    fleet = make_fleet(case.ders, case.settings.nominal_frequency_hz)
    shapes = {}
    for name in case.vpps["name"]:
        own = (case.ders["vpp"] == name).to_numpy()
        shapes[name] = (
            fit_part(fleet, own & fleet.is_machine, start_s=security.governor_delay_s, order=order),
            fit_part(
                fleet, own & ~fleet.is_machine, start_s=security.inverter_delay_s, order=order
            ),
        )
    return shapes


def fit_part(fleet: Fleet, rows: np.ndarray, *, start_s: float, order: int) -> Response | None:
    """One stable response of `order` or less for the DERs in `rows`; None if they have no droop."""
    droop = fleet.droop_mw_per_hz[rows]
    if not droop.sum() > 0:
        return None
    numerators, denominators = fleet.numerators[rows], fleet.denominators[rows]
    gain = np.zeros(len(_S), complex)
    for first in range(0, len(droop), _CHUNK):
        some = slice(first, first + _CHUNK)
        gain += droop[some] @ (
            numerators[some] @ np.vander(_S, 2).T / (denominators[some] @ np.vander(_S, 4).T)
        )
    target = (gain / droop.sum() - 1) / _S
    best, least = (np.ones(1), np.ones(1)), np.linalg.norm(_WEIGHT * target)
    for degree in range(1, order + 1):
        if least < 1e-10:
            break
        powers = np.vander(_S, degree)
        denominator = np.ones(1)
        for _ in range(_ROUNDS):
            weight = _WEIGHT / np.polyval(denominator, _S)
            columns = np.hstack([powers, -(target * _S)[:, None] * powers])
            found, _ = _solve(weight[:, None] * columns, weight * target)
            poles = np.roots(np.r_[found[degree:], 1.0])
            size = np.clip(np.abs(poles), 1e-3, 1e3)
            angle = np.clip(np.angle(np.abs(poles.real) + 1j * poles.imag), -1.4, 1.4)
            denominator = np.poly(-size * np.exp(1j * angle)).real / size.prod()
        denominator[-1] = 1.0
        basis = powers / np.polyval(denominator, _S)[:, None]
        found, error = _solve(_WEIGHT[:, None] * basis, _WEIGHT * target)
        if error < least:
            best, least = (np.polyadd(denominator, np.r_[found, 0.0]), denominator), error
    return Response(start_s, tuple(best[0]), tuple(best[1]), float(droop.sum()))


def _solve(columns: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.floating]:
    matrix = np.vstack([columns.real, columns.imag])
    found = np.linalg.lstsq(matrix, np.r_[target.real, target.imag])[0]
    return found, np.linalg.norm(columns @ found - target)
