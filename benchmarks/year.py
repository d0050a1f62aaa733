"""Every day of a file of load, wind and solar on ieee30, on all cores."""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path

from ipfr_support import sweep


def main(history: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        table = sweep("ieee30", profiles=[history], out=folder, progress=False)
        minutes = (time.perf_counter() - start) / 60
    secure = table["secure"].eq(True)
    print(
        f"{len(table)} days in {minutes:.1f} minutes (target 10); {secure.sum()} verified secure."
    )
    for row in table[~secure].itertuples():
        print(f"- {row.day}: {row.status}. {row.reason}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
