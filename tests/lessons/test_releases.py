"""A reader's copy of a released lesson is a program, so every name that it uses must last."""

import nbformat
import pytest
from lessons.releases import history, listing
from lessons.releases.names import Name, names_in, resolves
from nbformat.v4 import new_code_cell, new_notebook

from ipfr_support.batch import student_edition

each_release = pytest.mark.parametrize("commit", history.releases())


def missing(names):
    return sorted(str(name) for name in names if not resolves(name))


def unlisted(names):
    return sorted(str(name) for name in names - listing.listed() if not listing.is_main(name))


@each_release
def test_the_names_of_a_release_resolve_and_are_listed(commit):
    names = history.recorded(commit)
    assert names
    assert missing(names) == []
    assert unlisted(names) == [], "run: make names"


@each_release
def test_the_record_of_a_release_has_the_names_in_its_lessons(commit):
    if not history.in_history(commit):
        pytest.skip("this copy lacks the commit")
    assert history.names_at(commit) <= history.recorded(commit), f"run: make names RELEASE={commit}"


def test_the_names_of_todays_lessons_and_of_their_checks_resolve_and_are_listed(tmp_path):
    (graded,) = student_edition(tmp_path, "01", nbgrader=True)
    names = history.names_today() | names_in(graded.read_bytes())
    assert missing(names) == []
    assert unlisted(names) == [], "run: make names"


def test_every_listed_name_resolves():
    assert listing.listed()
    assert missing(listing.listed()) == []


def test_a_lost_name_is_found_in_code_that_never_runs():
    cells = [
        """
import ipfr_support as ipfr
import numpy as np
from ipfr_support.views import explore, market as plots
from ipfr_support.vpp.lost_module import thing

case = ipfr.load_case("ieee30", day="winter", lost_keyword=1)
results = {day: ipfr.clear(case) for day in "ab"}
""",
        """
def limits(of):
    return of.settings.security

def draw(size):
    plots.lost_function(limits(case).lost_field, limits(case).nadir_max_hz)
    case.with_changes({}, lost_keyword=2).lost_method()
    return [result.lost_table for result in results.values()]

def unrelated(case):
    return case.anything, np.anything

explore(draw, size=[1, 2], button=True)
case.generators.any_column
""",
    ]
    names = names_in(nbformat.writes(new_notebook(cells=list(map(new_code_cell, cells)))))
    assert missing(names) == [
        "Case.lost_method",
        "Case.with_changes(lost_keyword=)",
        "Result.lost_table",
        "Security.lost_field",
        "ipfr_support.load_case(lost_keyword=)",
        "ipfr_support.views.market.lost_function",
        "ipfr_support.vpp.lost_module.thing",
    ]
    assert Name("ipfr_support.views", "explore", "button") in names
