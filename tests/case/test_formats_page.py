"""The reference page names every setting, column and key that exists."""

import re
from dataclasses import fields
from pathlib import Path

import pytest

from ipfr_support import clear
from ipfr_support.case.schema import TABLES
from ipfr_support.case.settings import SETTING_KEYS


@pytest.fixture(scope="module")
def named():
    page = Path(__file__).parents[2] / "docs" / "formats.md"
    return set(re.findall(r"`([^`]+)`", page.read_text(encoding="utf-8")))


def test_the_case_is_documented(named):
    columns = {name for table in TABLES.values() for name in table.names}
    assert {*SETTING_KEYS, *columns} - named == set()


def test_the_result_is_documented(named, small):
    result = clear(small, security=False)
    parts = [field.name for field in fields(result)]
    assert {*parts, *(name for part in parts for name in getattr(result, part))} - named == set()
