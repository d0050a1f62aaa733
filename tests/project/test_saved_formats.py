"""Files in a released format open whole, for good."""

from pathlib import Path

import pytest

from ipfr_support import clear, load_case, load_result, verify

V1 = Path(__file__).parents[1] / "formats" / "v1"


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_version_1(suffix):
    case, result = load_case(V1 / f"case{suffix}"), load_result(V1 / f"result{suffix}")
    assert (len(case.ders), len(case.offers), len(case.period_offers)) == (4, 2, 1)
    assert verify(case, result).empty
    assert clear(case).summary["total_cost"] == pytest.approx(
        result.summary["total_cost"], rel=2e-3
    )
