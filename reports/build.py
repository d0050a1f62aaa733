"""Rebuild claims.md, errors.md and their figures from real runs: `make pages`."""

from __future__ import annotations

import inspect

import aggregation_claims
import beyond_claims
import dynamics_errors
import market_claims
import market_errors
from pages import HERE, PAPER, table

from ipfr_support import clear, load_case
from ipfr_support.case import case_days
from ipfr_support.dynamics import ThreeStageSystem
from ipfr_support.tables import write_file
from ipfr_support.views import use_style

CLAIMS = f"""# The paper's claims beside our runs

Section VI of {PAPER}, item by item. `make pages` rebuilds this page; each figure and
verdict is computed by a rule in `reports/`.

The paper gives no unit data, buses, delays, load day or DER parameters, and its frequency limits
[cannot be met](errors.md) by its own system. Our `ieee30` takes what it does state, **Tables III
and IV** among it, and assumes the rest; `SOURCES.md` in the case lists each value. So patterns
can be compared, and digits cannot. A claim that is not confirmed here may still hold on the
paper's own data."""

ERRORS = f"""# The paper's errors, and what each does

What is wrong as printed in {PAPER}. This page concerns the version of the paper that we
follow; a later one, which adds reserves and a 118-bus case, may differ. The package computes the
corrected forms, and lessons 03 to 09 derive them.
`make pages` rebuilds this page from seeded runs."""

RANGES = inspect.cleandoc(str(ThreeStageSystem.draw.__doc__)).partition("\n\n")[2]
DYNAMICS = f"""## Frequency dynamics

A negative error makes the nadir look safer than it is. Medians and ranges are over random systems
that lose 30 MW. {RANGES}"""

HEADERS = ("where", "as printed", "corrected", "effect")


def main() -> None:
    use_style()
    cases = {day: load_case("ieee30", day=day) for day in case_days("ieee30")}
    days = {day: (case, clear(case)) for day, case in cases.items()}
    bare = [clear(market_claims.without_vpps(case)) for case in cases.values()]
    claims = [
        CLAIMS,
        *aggregation_claims.section(cases["summer"]),
        *market_claims.clearing(days, bare),
        *market_claims.benefits(days, bare),
        *beyond_claims.section(days, bare),
    ]
    errors = [
        ERRORS,
        DYNAMICS,
        table(HEADERS, dynamics_errors.rows()),
        "## Aggregation",
        table(HEADERS, aggregation_claims.errors(cases["summer"])),
        "## The market\n\nEffects are for the autumn day of `ieee30`, which has the highest load.",
        table(HEADERS, market_errors.rows(*days["autumn"])),
    ]
    for name, blocks in (("claims", claims), ("errors", errors)):
        write_file(HERE / f"{name}.md", "\n\n".join(blocks) + "\n")
        print(f"Wrote reports/{name}.md")


if __name__ == "__main__":
    main()
