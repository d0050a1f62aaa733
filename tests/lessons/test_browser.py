"""The course as a reader meets it, in a real browser."""

import json
import os
import re
import subprocess
import sys
import time
from urllib.parse import unquote, urldefrag, urlsplit

import pytest

from ipfr_support.batch.markup import markdown_html
from ipfr_support.batch.site import Page, write_site

TYPESET = "window.MathJax ? new Promise(done => MathJax.Hub.Queue(done)) : null"
FAULTS = r"""() => {
  const formulas = [...document.querySelectorAll('.math:not(.math *)')];
  const source = span => span.querySelector('script')?.textContent ?? span.textContent;
  // MathJax leaves a formula that it cannot parse as text, and an unknown command in red.
  const failed = span => !span.querySelector('.MathJax')
      || span.querySelector('.noError, .merror, [style*="color: red"]');
  const prose = document.querySelector('main').cloneNode(true);
  prose.querySelectorAll('.math, pre, code, style').forEach(node => node.remove());
  return [...formulas.filter(failed).map(source),
          ...(prose.textContent.match(/\\[a-zA-Z]+|\$\$|[_^]\{/g) ?? [])];
}"""


def test_bad_latex_would_be_found(page, tmp_path):
    good = r"$$\begin{cases} a & b \\ c & d \end{cases} \tag{A-1}$$ and $\$5 < \tau_1$"
    write_site(tmp_path, [Page("index", markdown_html(good + r", $\nope$, $\frac{1$ and \alpha"))])
    page.goto((tmp_path / "index.html").as_uri())
    page.evaluate(TYPESET)
    assert [fault.strip("$") for fault in page.evaluate(FAULTS)] == [
        r"\nope",
        r"\frac{1",
        r"\alpha",
    ]


@pytest.mark.xdist_group("course")
def test_the_site_has_no_raw_latex_and_no_broken_link(page, course):
    requests, faults, links, anchors = [], {}, set(), {}
    page.on("request", lambda request: requests.append(request.url))
    page.on("requestfailed", lambda request: faults.update({request.url: "did not load"}))
    page.context.set_offline(True)
    formulas = 0
    for path in sorted(course["site"].glob("*.html")):
        page.goto(path.as_uri())
        page.evaluate(TYPESET)
        if found := page.evaluate(FAULTS):
            faults[path.name] = found
        formulas += page.locator(".MathJax_Display").count()
        links |= set(page.eval_on_selector_all("a[href]", "all => all.map(a => a.href)"))
        anchors[path.as_uri()] = page.eval_on_selector_all("[id]", "all => all.map(e => e.id)")
        assert page.evaluate("[...document.images].every(image => image.naturalWidth)"), path.name
        assert not page.locator("details[open]").count()
    faults.pop("about:blank", None)  # how MathJax tells when a font has loaded
    assert not faults
    assert formulas >= 59  # the paper's numbered equations
    assert {urlsplit(url).scheme for url in requests} <= {"file", "data", "about"}
    files = {path.as_uri() for path in course["site"].iterdir()}
    for url, anchor in (urldefrag(link) for link in links if link.startswith("file:")):
        assert url in files
        assert not anchor or unquote(anchor) in anchors[url], f"{url}#{anchor}"


@pytest.fixture
def lab(tmp_path):
    """The address and token of `ipfr lab`, serving copies of the lessons on loopback."""
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
    options = [
        "--no-browser",
        "--ip=127.0.0.1",
        "--port=0",
        "--expose-app-in-browser",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    log = tmp_path / "lab.log"
    with log.open("w") as stream:
        server = subprocess.Popen(
            [sys.executable, "-m", "ipfr_support", "lab", str(tmp_path / "lessons"), *options],
            env=os.environ | {name: str(tmp_path / name) for name in folders},
            stdout=stream,
            stderr=stream,
        )
    try:
        while "to stop this server" not in log.read_text():
            assert server.poll() is None, log.read_text()
            time.sleep(0.1)
        info = json.loads(next(tmp_path.glob("*/jpserver-*.json")).read_text())
        yield f"{info['url']}?token={info['token']}"
    finally:
        server.terminate()
        server.wait()


def test_a_slider_in_jupyterlab_changes_the_figure(page, lab):
    page.goto(lab)
    page.locator(".jp-Notebook h1", has_text=re.compile("^00 ")).wait_for()
    page.evaluate("""async () => {
        await jupyterapp.restored;
        const panel = await jupyterapp.commands.execute(
            'docmanager:open', {path: '01_swing_equation.ipynb'});
        await panel.context.ready;
        await panel.sessionContext.ready;
        await jupyterapp.commands.execute('notebook:run-all-cells');
        const cells = panel.content.widgets;
        window.folded = cells.filter(cell => cell.inputHidden).length;
        await panel.content.scrollToItem(
            cells.findIndex(cell => /^explore\\(/m.test(cell.model.sharedModel.getSource())));
    }""")
    assert page.evaluate("folded") == 3
    cell = page.locator(".jp-CodeCell", has=page.locator(".widget-slider")).first
    picture = cell.locator("img.widget-image")
    before = picture.screenshot()
    address = picture.get_attribute("src")

    handle = cell.locator(".noUi-handle").first
    handle.hover()
    box = handle.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 80, box["y"], steps=4)
    page.mouse.up()

    cell.locator(f'img.widget-image:not([src="{address}"])').wait_for()
    assert picture.screenshot() != before
    assert cell.locator(".jp-OutputArea img").count() == 1
