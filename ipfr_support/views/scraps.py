"""A lesson's headline numbers, shown to the reader and glued for batch runs."""

import math
from typing import Any

import pandas as pd


def headlines(**values: Any) -> pd.DataFrame:
    """Glue each number, word or truth value with scrapbook, and return them all as a table.

    A value that is None or not finite is shown but not glued, since JSON has no form for it.
    """
    import scrapbook  # takes over a second, which a user of the figures alone need not pay

    shown = {}
    for name, value in values.items():
        value = value.item() if hasattr(value, "item") else value
        if value is not None and (isinstance(value, str) or math.isfinite(value)):
            scrapbook.glue(name, value)
        shown[name] = f"{value:.6g}" if isinstance(value, float) else str(value)
    return pd.Series(shown, name="value").to_frame()
