"""The releases: their lessons in git's history, and the committed record of their names."""

import subprocess
from pathlib import Path

from lessons.releases.names import Name, names_in

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]


def git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout


def releases() -> list[str]:
    """The released commits, each of which has a record named after it."""
    return sorted(path.stem for path in HERE.glob("*.txt"))


def in_history(commit: str) -> bool:
    """False in a shallow clone, in a source archive, and where git is not installed."""
    try:
        git("cat-file", "-e", f"{commit}^{{commit}}")
    except (OSError, subprocess.CalledProcessError):
        return False
    return True


def lessons_at(commit: str) -> dict[str, bytes]:
    """The content of each lesson at this commit, by file name."""
    files = git("ls-tree", "--name-only", f"{commit}:notebooks").decode().splitlines()
    return {f: git("show", f"{commit}:notebooks/{f}") for f in files if f.endswith(".ipynb")}


def names_at(commit: str) -> set[Name]:
    return set().union(*map(names_in, lessons_at(commit).values()))


def names_today() -> set[Name]:
    return set().union(*(names_in(path.read_bytes()) for path in ROOT.glob("notebooks/*.ipynb")))


def recorded(commit: str) -> set[Name]:
    return set(map(Name.parse, (HERE / f"{commit}.txt").read_text("utf-8").split()))


def record(commit: str) -> None:
    """Write the record of a release. A name that is in it already is never dropped."""
    names = names_at(commit) | (recorded(commit) if commit in releases() else set())
    (HERE / f"{commit}.txt").write_text("".join(f"{name}\n" for name in sorted(names)), "utf-8")
