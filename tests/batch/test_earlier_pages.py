"""Pages that an earlier release wrote are still known as ipfr's, and nobody else's are."""

from pathlib import Path

import pytest

from ipfr_support import InputError, load_result
from ipfr_support.batch import site
from ipfr_support.batch.pages import Page

RESULT = Path(__file__).parents[1] / "formats" / "v1" / "result"
# How released versions began their pages. Never change these: users have such files.
EARLIER = {
    "site": '<!DOCTYPE html>\n<html lang="en-GB">\n<head>\n<meta charset="utf-8">\n'
    '<meta name="generator" content="ipfr">\n',
    "report": '<!DOCTYPE html>\n<html lang="en-GB"><head><meta charset="utf-8">'
    '<meta name="generator" content="ipfr">\n',
}
THEIRS = '<!DOCTYPE html>\n<html><head><meta name="generator" content="Hugo">\n'


def test_an_earlier_site_is_replaced_and_the_new_one_is_known_again(tmp_path):
    before = dict.fromkeys(["index.html", "search.html", "dropped.html"], EARLIER["site"])
    kept = {"report.html": EARLIER["report"], "theirs.html": THEIRS}
    for name, text in (before | kept).items():
        (tmp_path / name).write_text(text, "utf-8")

    site.require_site_folder(tmp_path)
    site.write_site(tmp_path, [Page("index", "# Written today")])

    assert "Written today" in (tmp_path / "index.html").read_text("utf-8")
    assert not (tmp_path / "dropped.html").exists()
    assert {name: (tmp_path / name).read_text("utf-8") for name in kept} == kept
    site.require_site_folder(tmp_path)


def test_an_earlier_sweeps_page_may_be_replaced_but_not_another_programs(tmp_path):
    (tmp_path / "index.html").write_text(EARLIER["report"], "utf-8")
    site.require_site_folder(tmp_path)
    (tmp_path / "index.html").write_text(THEIRS, "utf-8")
    with pytest.raises(InputError, match="not written by ipfr"):
        site.require_site_folder(tmp_path)


def test_an_earlier_report_is_replaced_or_removed_with_its_result(tmp_path):
    result, report = load_result(RESULT), tmp_path / "report.html"
    report.write_text(EARLIER["report"], "utf-8")
    result.save(tmp_path, report=True)
    assert "4,286.86" in report.read_text("utf-8")
    report.write_text(EARLIER["report"], "utf-8")
    result.save(tmp_path)
    assert not report.exists()
