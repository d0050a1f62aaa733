"""How far a model of a VPP is from its DERs, by simulating both."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..dynamics import Response
from ..dynamics.lags import share_lags
from ..dynamics.simulate import Excursions
from .fleet import Fleet
from .states import Surroundings

_MAX_OWN_STATES = 60  # beyond this, shared lags need fewer


def inertias(fleet: Fleet, rows: np.ndarray, around: Surroundings) -> list[Response]:
    """The non-delayed and the delayed inertia (3) of the DERs at `rows`."""
    inertia, machine = fleet.inertia_mws_per_hz[rows], fleet.is_machine[rows]
    return [
        Response.inertia(float(inertia @ machine)),
        Response.inertia(float(inertia @ ~machine), start_s=around.inverter_delay_s),
    ]


def full_model(fleet: Fleet, rows: np.ndarray, around: Surroundings) -> list[Response]:
    """Inertia and each DER's own transfer function; a large fleet is put on shared lags."""
    responses = inertias(fleet, rows, around)
    rows = rows[fleet.droop_mw_per_hz[rows] > 0]
    orders = np.count_nonzero(fleet.denominators[rows, :-1], axis=1)
    is_small = np.maximum(orders, 0.25).sum() <= _MAX_OWN_STATES
    for machine, start_s in ((True, around.governor_delay_s), (False, around.inverter_delay_s)):
        part = rows[fleet.is_machine[rows] == machine]
        shapes = fleet.numerators[part], fleet.denominators[part]
        amounts = fleet.droop_mw_per_hz[part]
        if is_small:
            units = [Response(start_s, *shape) for shape in zip(*shapes, strict=True)]
        else:
            shared = share_lags(*shapes)
            units, amounts = shared.responses(start_s), amounts @ shared.weights
        responses += [unit.with_amount(x) for unit, x in zip(units, amounts, strict=True)]
    return responses


def errors_percent(model: Excursions, truth: Excursions) -> tuple[np.ndarray, np.ndarray]:
    """Signed errors of nadir and QSS, in the states where the true system settles.

    A negative error is optimistic: the model's frequency falls less than the true one.
    """
    settles = np.isfinite(truth.nadir_hz)
    return (
        100 * (model.nadir_hz[settles] / truth.nadir_hz[settles] - 1),
        100 * (model.qss_hz[settles] / truth.qss_hz[settles] - 1),
    )


def total_droop_mw_per_hz(responses: Sequence[Response]) -> float:
    """The sum of the steady-state gains."""
    return float(sum(response.droop_mw_per_hz for response in responses))
