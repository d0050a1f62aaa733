"""`make released`: run every released lesson, unchanged, on today's package.

Any arguments go to `ipfr run`. Each release gets a site in build/released, to look at its figures.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from lessons.releases import history


def runs_whole(commit: str, options: list[str]) -> bool:
    print(f"The lessons of {commit}:", flush=True)
    lessons = history.lessons_at(commit)
    out = history.ROOT / "build" / "released" / commit
    with tempfile.TemporaryDirectory() as folder:  # a reader's copies lie outside the checkout
        for name, content in lessons.items():
            Path(folder, name).write_bytes(content)
        command = [sys.executable, "-m", "ipfr_support", "run", *lessons, "--out", out, *options]
        return subprocess.run(command, cwd=folder).returncode == 0


if __name__ == "__main__":
    if missing := [commit for commit in history.releases() if not history.in_history(commit)]:
        sys.exit(f"This copy's history lacks {', '.join(missing)}. Use a full clone.")
    if failed := [commit for commit in history.releases() if not runs_whole(commit, sys.argv[1:])]:
        sys.exit(f"Lessons of {', '.join(failed)} no longer run: see above.")
