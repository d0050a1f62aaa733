"""Markdown for the report pages."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ipfr_support.display.style import to_png
from ipfr_support.tables import write_file

HERE = Path(__file__).parent
PAPER = (
    'Feng, Huang, Lin, Wang, Zhang and Wen, "Aggregation Model and Market Mechanism for Virtual'
    ' Power Plant Participation in Inertia and Primary Frequency Response"'
)
CLAIM_HEADERS = ("the paper", "our run", "verdict", "reason or remark")


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def picture(name: str, figure: Figure, description: str) -> str:
    write_file(HERE / "figures" / f"{name}.png", to_png(figure))
    return f"![{description}](figures/{name}.png)"


def verdict(*holds: bool) -> str:
    """From whether each part of a claim held."""
    return "confirmed" if all(holds) else "partly" if any(holds) else "**not confirmed**"


def dollars(amount: float) -> str:
    return f"{amount:,.0f}".replace("-", "−")
