"""The paper's errors in the frequency dynamics, each with its effect measured on seeded systems."""

from dataclasses import replace

import numpy as np

from ipfr_support.dynamics import Response, ThreeStageSystem, simulate, strength
from ipfr_support.dynamics.closed_form import last_stage
from ipfr_support.dynamics.printed import (
    AS_IN_17,
    averaged_governor,
    printed_excursion,
    vpp_readings,
)

Row = tuple[str, str, str, str]

SYSTEMS = ThreeStageSystem.draw(20_000, seed=0)
SIMULATED = 400  # how many of them the rows that need the simulator use
EXAMPLE = ThreeStageSystem(
    disturbance_mw=30,
    sync_inertia_mws_per_hz=35,
    virtual_inertia_mws_per_hz=10,
    fast_droop_mw_per_hz=60,
    governor_droop_mw_per_hz=100,
    governor_time_s=8,
    inverter_delay_s=0.1,
    governor_delay_s=1,
)


def rows() -> list[Row]:
    """(where, what is printed, what is right, measured effect), as Markdown.

    Shares and medians are over `ThreeStageSystem.draw`; a negative error understates the nadir.
    """
    return [*_solution(), *_claims(), *_lags(), _planes()]


def _spread(ratio: np.ndarray) -> str:
    low, median, high = (np.percentile(ratio - 1, [0, 50, 100]).round(3) + 0.0).tolist()
    text = f"{median:+.1%} at the median ({low:+.1%} to {high:+.1%})"
    return text.replace("-", "−").replace("+0.0%", "0.0%")


def _ratio(*errors: str) -> np.ndarray:
    return printed_excursion(SYSTEMS, errors=errors).nadir_hz / SYSTEMS.excursion().nadir_hz


def _solution() -> list[Row]:
    settled = printed_excursion(SYSTEMS, errors=["forcing"]).qss_hz / SYSTEMS.excursion().qss_hz
    overdamped = ~last_stage(SYSTEMS).motion.oscillates
    missed = ~np.isclose(_ratio(*AS_IN_17, "branch"), _ratio(*AS_IN_17), rtol=1e-6)
    together = _ratio(*AS_IN_17)
    return [
        (
            "(17), (A-7), (A-10), (A-11)",
            "Stage 3 is driven by ΔD′, although the fast response stays on the left-hand side. "
            "That response is counted twice.",
            "The forcing is ΔD, as the paper's own (20) requires.",
            f"Nadir {_spread(_ratio('forcing'))}; it can never be overstated. The curve settles "
            f"at {np.median(settled):.0%} of the true QSS deviation at the median.",
        ),
        (
            "(A-7), (A-9)",
            "2H<sup>GV</sup> in the damping term.",
            "2H<sup>TO</sup>, as (A-11) has it.",
            f"Nadir {_spread(_ratio('damping'))}. The slip does not reach (17).",
        ),
        (
            "(A-11)",
            "The absolute value under the root of ω turns an overdamped response into a sine.",
            "Three regimes: oscillating, critically damped and overdamped.",
            f"{overdamped.mean():.0%} of the systems are overdamped. "
            f"Their nadir: {_spread(_ratio('root')[overdamped])}.",
        ),
        (
            "(A-16), (A-17)",
            "φ is not defined, and no branch of the arctangent is chosen.",
            "The nadir is the first minimum after τ2, found with a two-argument arctangent.",
            f"Principal values miss the minimum of the printed curve in {missed.mean():.1%} of the "
            "systems.",
        ),
        (
            "IV-B, (17), (A-2)",
            "τ1 is dropped after t = 0⁺.",
            "Keep it: there are three exact stages.",
            f"Nadir {_spread(_ratio('delay'))}; it can never be overstated.",
        ),
        (
            "(17) as a whole",
            "ΔD′, the absolute value and the dropped τ1 together.",
            "The corrected closed form, which agrees with exact simulation.",
            f"Nadir {_spread(together)}: too shallow in {(together < 1).mean():.0%} of "
            f"{len(together):,} random systems.",
        ),
    ]


def _claims() -> list[Row]:
    early = replace(EXAMPLE, sync_inertia_mws_per_hz=10, fast_droop_mw_per_hz=260)
    sinking = replace(EXAMPLE, governor_droop_mw_per_hz=10, governor_time_s=0.5)
    ringing = replace(
        EXAMPLE,
        virtual_inertia_mws_per_hz=0,
        fast_droop_mw_per_hz=0,
        governor_droop_mw_per_hz=400,
        governor_delay_s=2,
    )
    by_18 = printed_excursion(SYSTEMS).rocof_hz_per_s
    steeper = SYSTEMS.excursion().rocof_hz_per_s > by_18 * (1 + 1e-9)
    return [
        (
            "IV-B, above (A-14)",
            "The nadir comes after τ2, where Δf₃′ = 0.",
            "It can also be at τ1, or be the QSS value with no dip at all.",
            f"With H<sup>GV</sup> = {early.sync_inertia_mws_per_hz:g} MW·s/Hz and "
            f"{early.fast_droop_mw_per_hz:g} MW/Hz of fast droop it is "
            f"{early.excursion().nadir_hz:.3f} Hz at {early.excursion().nadir_time_s:g} s, where "
            f"(17) gives {printed_excursion(early).nadir_hz:.3f} Hz. With a weak, quick governor "
            f"the frequency sinks to {sinking.excursion().nadir_hz:.3f} Hz, where (17) gives "
            f"{printed_excursion(sinking).nadir_hz:.3f} Hz.",
        ),
        (
            "IV-B, (18)",
            "The steepest fall comes immediately after the disturbance.",
            "True unless the frequency swings back above nominal: a later fall may be steeper.",
            f"(18) fails in {steeper.sum()} of the {len(steeper):,} systems. With strong, late "
            f"governors and no inverters it gives {printed_excursion(ringing).rocof_hz_per_s:.2f} "
            f"Hz/s for a true {ringing.excursion().rocof_hz_per_s:.2f} Hz/s.",
        ),
        (
            "(13), (17), (A-2), (A-13)-(A-15)",
            "(13) has the inverters' power before τ1; Δf₁ in (17) lacks its minus sign; (A-2) has "
            "Δf₁ for Δf₂; (A-13) has k<sup>VPP</sup> for k<sup>VPPR</sup>; (A-14) and (A-15) have "
            "Δf₂ for Δf₃.",
            "As (15), (A-1), (A-4) and (A-11) have them.",
            "Slips of notation. Every figure here reads them as they were meant.",
        ),
    ]


def _lags() -> list[Row]:
    rng = np.random.default_rng(1)
    ratios: dict[str, list[float]] = {"(14)": [], "(A-7)": [], "(A-8)": []}
    for index in range(SIMULATED):
        system = SYSTEMS[index]
        *rest, fast, governor = system.responses()
        # The VPP holds a third of each kind of droop.
        inverters, machines = (r.with_amount(r.amount / 3) for r in (fast, governor))
        others = [*rest, *(r.with_amount(r.amount * 2 / 3) for r in (fast, governor))]
        for name, parts in vpp_readings(inverters, machines).items():
            ratios[name].append(_nadir(*others, *parts) / _nadir(*others, inverters, machines))
        unlike = [
            Response.droop(governor.amount / 3, lag_s=lag_s, start_s=governor.start_s)
            for lag_s in rng.uniform(2, 10, 3)
        ]
        averaged = _nadir(*rest, fast, averaged_governor(unlike))
        ratios["(A-8)"].append(averaged / _nadir(*rest, fast, *unlike))
    spread = {name: _spread(np.array(values)) for name, values in ratios.items()}
    return [
        (
            "(14) against (A-2), (A-7)",
            "All of a VPP's droop has the lag T<sup>VPP</sup> in (14), and none in the appendix.",
            "A VPP has two parts, machines from τ2 and inverters and loads from τ1, each with its "
            "own transfer function.",
            f"For a VPP with a third of the droop, nadir by (14) {spread['(14)']}; by the appendix "
            f"{spread['(A-7)']}.",
        ),
        (
            "(A-8)",
            "One average time constant T<sup>GV</sup>, which depends on the commitment being "
            "solved for.",
            "Each governor keeps its own time constant.",
            f"For three equal governors with T between 2 and 10 s, nadir {spread['(A-8)']}.",
        ),
    ]


def _nadir(*responses: Response) -> float:
    return simulate(responses, 1.0).nadir_hz


def _planes() -> Row:
    services = EXAMPLE.responses()
    amounts = np.array([[r.amount for r in SYSTEMS[i].responses()] for i in range(4000)])
    withstood = strength(services, amounts)
    boundary = amounts / withstood[:, None]
    midpoints = 1 / strength(services, (boundary[::2] + boundary[1::2]) / 2)
    promised = amounts @ np.linalg.lstsq(amounts, withstood)[0] / withstood
    return (
        "(19), (28)",
        "Planes stand for the nadir limit, with one coefficient for both kinds of inertia.",
        "The secure set is not convex, so no planes are exact: simulate each schedule. Inertia "
        "that starts at τ1 needs a coefficient of its own.",
        f"{(midpoints > 1).mean():.0%} of the midpoints of two just-secure systems are insecure by "
        f"up to {midpoints.max() - 1:.1%}. One least-squares plane promises too much at "
        f"{(promised > 1).mean():.0%} of its samples, by up to {promised.max() - 1:.0%}.",
    )
