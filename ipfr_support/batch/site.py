"""Write pages as one linked site that needs no network."""

import base64
import hashlib
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from bs4 import BeautifulSoup
from jinja2 import Environment, FileSystemLoader
from pygments.formatters import HtmlFormatter

from ipfr_support.batch.files import require_writable, write_whole
from ipfr_support.errors import InputError, Problem

_THEME = Path(__file__).with_name("theme")
_TEMPLATES = Environment(loader=FileSystemLoader(_THEME), autoescape=True, trim_blocks=True)
_SIGNATURE = b'<meta name="generator" content="ipfr">'
_ASSETS = "_assets"
# The parts of MathJax that typeset TeX with its own fonts: a fifth of the whole.
_MATHJAX = (
    "LICENSE",
    "MathJax.js",
    "config/TeX-AMS-MML_HTMLorMML-full.js",
    "extensions/TeX",
    "fonts",
    "jax/element",
    "jax/output/HTML-CSS",
)


@dataclass
class Page:
    """One page. Its relative links are read from the folder of `source`, the file it shows."""

    name: str
    html: str
    group: str = ""
    source: Path | None = None

    @property
    def url(self) -> str:
        return quote(f"{self.name}.html")

    @cached_property
    def soup(self) -> BeautifulSoup:
        return BeautifulSoup(self.html, "html.parser")

    @cached_property
    def title(self) -> str:
        return self.soup.h1.get_text() if self.soup.h1 else self.name


def render(template: str, **values: Any) -> str:
    """Fill one of the theme's templates, escaping every value."""
    return _TEMPLATES.get_template(template).render(values)


def require_site_folder(out: Path) -> None:
    """Refuse a folder that cannot be written to, or that holds somebody else's site."""
    require_writable(out)
    index = out / "index.html"
    if index.exists() and _SIGNATURE not in index.read_bytes():
        message = "this page was not written by ipfr and would be lost"
        raise InputError(Problem(str(index), message, "Choose another folder"))


def write_site(out: Path, pages: Sequence[Page]) -> None:
    """Write `pages`, the index first among them. Pages with a group are listed in the menu."""
    urls = {page.source: page.url for page in pages if page.source}
    groups: dict[str, list[Page]] = {}
    for page in pages:
        if page.group:
            groups.setdefault(page.group, []).append(page)
    figures = set()
    for page in reversed(pages):
        _resolve_links(page, urls)
        figures |= _store_figures(page, out / _ASSETS / "figures")
        siblings = groups.get(page.group, [page])
        place = siblings.index(page)
        html = render(
            "page.html",
            page=page,
            groups=groups,
            sections=_anchor_headings(page.soup),
            previous=siblings[place - 1] if place else None,
            following=siblings[place + 1] if place + 1 < len(siblings) else None,
            has_math=bool(page.soup.select_one(".math")),
            body=_scrolling_tables(page.soup),
        )
        write_whole(out / f"{page.name}.html", html)
    others = set(out.glob("*.html")) - {out / f"{page.name}.html" for page in pages}
    earlier = {path for path in others if _SIGNATURE in path.read_bytes()}
    for stale in earlier | set((out / _ASSETS / "figures").glob("*")) - figures:
        stale.unlink()
    _write_assets(out / _ASSETS, math=any(page.soup.select_one(".math") for page in pages))


def _slug(heading: str) -> str:
    """The anchor that a code host gives a heading; Jupyter's differs in case and punctuation."""
    return re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-")


def _anchor_headings(soup: BeautifulSoup) -> list[tuple[str, str]]:
    """Give each heading an anchor, and return the anchor and the markup of each section's."""
    seen: list[str] = []
    for heading in soup.select("h1, h2, h3, h4"):
        slug = _slug(heading.get_text())
        heading["id"] = f"{slug}-{seen.count(slug)}" if slug in seen else slug
        seen.append(slug)
    return [(str(h["id"]), h.decode_contents()) for h in soup.select("h2") if not h.a]


def _resolve_links(page: Page, urls: dict[Path, str]) -> None:
    """Point links at pages of the site. A link to a file that the site lacks becomes its text."""
    if page.source is None:
        return
    for link in page.soup.select("a[href]"):
        address = urlsplit(str(link["href"]))
        if address.scheme or address.netloc:
            continue
        target = (page.source.parent / unquote(address.path or page.source.name)).resolve()
        if target in urls:
            anchor = address.fragment and f"#{_slug(unquote(address.fragment))}"
            link["href"] = urls[target] + anchor
        else:
            link.unwrap()


def _store_figures(page: Page, folder: Path) -> set[Path]:
    """Keep pictures in files of their own, so that pages stay light."""
    stored = set()
    for image in page.soup.select("img[src]"):
        address = str(image["src"])
        if inline := re.match(r"data:image/(\w+)[^,]*;base64,", address):
            content, suffix = base64.b64decode(address[inline.end() :]), f".{inline[1]}"
        elif urlsplit(address).scheme:
            continue
        elif page.source and (file := page.source.parent / unquote(address)).is_file():
            content, suffix = file.read_bytes(), file.suffix
        else:
            image.replace_with(f"[{image.get('alt') or address}]")
            continue
        path = folder / f"{hashlib.sha256(content).hexdigest()[:16]}{suffix}"
        if not path.exists():
            write_whole(path, content)
        image["src"] = f"{_ASSETS}/{folder.name}/{path.name}"
        stored.add(path)
    return stored


def _scrolling_tables(soup: BeautifulSoup) -> str:
    for table in soup.select("table"):
        table.wrap(soup.new_tag("div", attrs={"class": "scroll"}))
    return str(soup)


def _write_assets(folder: Path, *, math: bool) -> None:
    colours = "\n".join(HtmlFormatter(style="xcode").get_token_style_defs(".code"))
    write_whole(folder / "site.css", (_THEME / "site.css").read_text("utf-8") + colours)
    mathjax = Path(str(files("jupyter_server_mathjax"))) / "static"
    for part in _MATHJAX if math else ():
        source, target = mathjax / part, folder / "mathjax" / part
        if source.is_dir():
            shutil.copytree(source, target, dirs_exist_ok=True, copy_function=shutil.copyfile)
        else:
            write_whole(target, source.read_bytes())
