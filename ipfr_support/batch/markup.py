"""Markdown, code and notebooks as fragments of HTML."""

from __future__ import annotations

import re
from html import escape
from typing import TYPE_CHECKING, Any

import mistune
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import TextLexer, get_lexer_by_name
from pygments.util import ClassNotFound

from ipfr_support.batch.lessons import has_tag

if TYPE_CHECKING:
    from nbformat import NotebookNode

# Code and escaped characters come first, so that a dollar sign in them opens no formula.
_VERBATIM = r"(?P<ticks>`+).+?(?P=ticks)|\\[\\$`]"
_DISPLAY = r"\$\$.+?\$\$|\\begin\{(?P<env>[a-z]+\*?)\}.+?\\end\{(?P=env)\}"
_FORMULA = r"(?:\\.|[^$\\\n]|\n(?!\n))+?"
# Jupyter takes any pair of dollar signs as a formula. Code hosts let "$5 or $6" be money.
_JUPYTER = re.compile(rf"{_VERBATIM}|(?P<tex>{_DISPLAY}|\${_FORMULA}\$)", re.S)
_CODE_HOST = re.compile(
    rf"{_VERBATIM}|(?P<tex>{_DISPLAY}|\$(?![\s/]){_FORMULA}(?<![\s(])\$(?![\d/]))", re.S
)
_MARK = "\ue000"  # a private-use character, which Markdown passes through
_ANSI = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


class _Renderer(mistune.HTMLRenderer):
    def block_code(self, code: str, info: str | None = None) -> str:
        return code_html(code, info or "text")


def code_html(code: str, language: str) -> str:
    try:
        lexer = get_lexer_by_name(language)
    except ClassNotFound:
        lexer = TextLexer()
    return highlight(code, lexer, HtmlFormatter(cssclass="code"))


def _math_html(tex: str) -> str:
    """Only elements of class `math` are typeset, so a unit named ``$a_$`` stays text."""
    tex = re.sub(r"\n *>", "\n", tex) if re.search(r"\n *> *\$\$$", tex) else tex  # in a quotation
    return f'<span class="math">{escape(tex)}</span>'


def markdown_html(text: str, *, jupyter: bool = True, trusted: bool = True) -> str:
    """Render Markdown, keeping its formulas from being read as emphasis or table columns."""
    formulas: list[str] = []

    def hide(match: re.Match[str]) -> str:
        if not match["tex"]:
            return match[0]
        formulas.append(match["tex"])
        return f"{_MARK}{len(formulas) - 1}{_MARK}"

    hidden = (_JUPYTER if jupyter else _CODE_HOST).sub(hide, text.replace(_MARK, ""))
    render = mistune.create_markdown(
        renderer=_Renderer(escape=not trusted), plugins=["table", "strikethrough", "url"]
    )
    html = str(render(hidden))
    return re.sub(rf"{_MARK}(\d+){_MARK}", lambda match: _math_html(formulas[int(match[1])]), html)


def _text_html(text: str, kind: str = "text") -> str:
    return f'<pre class="{kind}">{escape(_ANSI.sub("", text).rstrip())}</pre>'


def _output_html(output: Any) -> str:
    if output.output_type == "stream":
        return _text_html(output.text, "error" if output.name == "stderr" else "text")
    if output.output_type == "error":
        return _text_html("\n".join(output.traceback), "error")
    data = output.data
    for kind in ("image/png", "image/jpeg"):
        if kind in data:
            return (
                f'<img alt="Figure drawn by the code above" src="data:{kind};base64,{data[kind]}">'
            )
    if "text/html" in data:
        return data["text/html"]
    if "image/svg+xml" in data:
        return data["image/svg+xml"]
    if "text/markdown" in data:
        return markdown_html(data["text/markdown"], trusted=False)
    if "text/latex" in data:
        return _math_html(data["text/latex"])
    return _text_html(data.get("text/plain", ""))


def _cell_html(cell: NotebookNode) -> str:
    if cell.cell_type == "markdown":
        source = cell.source
        for name, forms in cell.get("attachments", {}).items():
            kind, content = next(iter(forms.items()))
            source = source.replace(f"attachment:{name}", f"data:{kind};base64,{content}")
        return markdown_html(source)
    if cell.cell_type != "code" or not cell.source.strip():
        return ""
    html = code_html(cell.source, "python")
    if cell.outputs:
        html += f'<div class="output">{"".join(map(_output_html, _joined(cell.outputs)))}</div>'
    if has_tag(cell, "solution"):
        return f"<details><summary>Solution</summary>{html}</details>"
    return html


def _joined(outputs: list[Any]) -> list[Any]:
    """A kernel sends printed text in pieces, cut wherever its buffer was flushed."""
    joined: list[Any] = []
    for output in outputs:
        if joined and output.output_type == "stream" and joined[-1].get("name") == output.name:
            output = type(output)(output, text=joined.pop().text + output.text)
        joined.append(output)
    return joined


def notebook_html(notebook: NotebookNode) -> str:
    """Render every cell, each with an anchor ``cell-N`` that counts from 1."""
    return "\n".join(
        f'<div class="cell" id="cell-{number}">{_cell_html(cell)}</div>'
        for number, cell in enumerate(notebook.cells, 1)
    )
