"""Run every benchmark and print the tables of docs/benchmarks.md."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
from pathlib import Path

from ipfr_support.batch.workers import ONE_THREAD

SCRIPTS = (
    "market",
    "ablation",
    "limits",
    "closed_form",
    "aggregation",
    "scaling",
    "results",
    "stress",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--history", type=Path, help="a year of load, wind and solar to sweep")
    history = parser.parse_args().history
    runs = [[name] for name in SCRIPTS] + ([["year", str(history)]] if history else [])
    for name, *arguments in runs:
        print(f"\n## {name}\n", flush=True)
        # A process for each, so that none inherits another's caches or memory.
        script = Path(__file__).with_name(f"{name}.py")
        subprocess.run(
            [sys.executable, script, *arguments], check=True, env=os.environ | ONE_THREAD
        )
    if not history:
        print("\nTo time a year of markets as well: make bench HISTORY=FILE")


if __name__ == "__main__":
    main()
