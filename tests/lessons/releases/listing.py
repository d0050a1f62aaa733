"""The table in docs/python.md of the names that lessons use."""

import importlib
import re
from itertools import groupby

from lessons.releases.history import ROOT
from lessons.releases.names import PACKAGE, Name

PAGE = ROOT / "docs" / "python.md"
_TABLE = re.compile(r"(?<=^\| module or class \| names \|\n\|---\|---\|\n)(?:\|.*\n)*", re.M)


def is_main(name: Name) -> bool:
    """Whether the table of main names has it. Such a name is public with all of its arguments."""
    module = importlib.import_module(name.owner) if name.owner.startswith(PACKAGE) else None
    is_listed = f"| `{name.owner}` |" in PAGE.read_text("utf-8")
    return is_listed and name.member in getattr(module, "__all__", ())


def listed() -> set[Name]:
    names = set()
    for owner, row in re.findall(
        r"\| `(\S+)` \| (.+) \|", _TABLE.search(PAGE.read_text("utf-8"))[0]
    ):
        owner = PACKAGE + owner if owner.startswith(".") else owner
        for member, keywords in re.findall(r"`(\w+)(.*?)`", row):
            names |= {Name(owner, member, word) for word in ["", *re.findall(r"\w+", keywords)]}
    return names


def add_to_list(names: set[Name]) -> None:
    everything = listed() | {name for name in names if not is_main(name)}
    in_order = sorted(everything, key=lambda name: (not name.owner.startswith(PACKAGE), name))
    table = ""
    for owner, members in groupby(in_order, lambda name: name.owner):
        entries = []
        for member, uses in groupby(members, lambda name: name.member):
            keywords = ", ".join(f"{name.keyword}=" for name in uses if name.keyword)
            entries.append(f"`{member}({keywords})`" if keywords else f"`{member}`")
        table += f"| `{owner.removeprefix(PACKAGE)}` | {', '.join(entries)} |\n"
    PAGE.write_text(_TABLE.sub(table, PAGE.read_text("utf-8")), "utf-8")
