"""Notebooks as static pages that need no network."""

import re
from collections.abc import Mapping
from html import escape, unescape
from importlib.resources import files
from pathlib import PurePosixPath
from urllib.parse import quote

import mistune
from jinja2 import Template
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

__all__ = ["markdown", "mathjax", "notebook_body", "page", "title"]

_TEMPLATE = Template((files(__package__) / "page.html").read_text("utf-8"), autoescape=True)
_MARKDOWN = mistune.create_markdown(escape=False, plugins=["table", "strikethrough"])
# As in Jupyter, formulas are set aside first, so that Markdown leaves their _, * and | alone.
_CODE_OR_MATH = re.compile(
    r"(?P<text>\\[\\$`]|(?P<ticks>`+).+?(?P=ticks))"
    r"|\$\$(?P<block>.+?)\$\$"
    r"|(?P<environment>\\begin\{(?P<name>\w+\*?)\}.+?\\end\{(?P=name)\})"
    r"|\$(?P<inline>(?:\\.|[^$\\\n]|\n(?!\n))+)\$",
    re.DOTALL,
)
_MARK = "\ue000"  # a private-use character, on both sides of a formula's number
_COLOURS = re.compile(r"\x1b\[[\d;]*m")


def mathjax() -> bytes:
    """MathJax with every TeX extension and its glyphs, in one script."""
    return (files("mathjax") / "static/mathjax/es5/tex-svg-full.js").read_bytes()


def title(notebook: NotebookNode, otherwise: str) -> str:
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    heading = re.search(r"^# +(.+)", prose, re.MULTILINE)
    return heading[1] if heading else otherwise


def markdown(source: str) -> str:
    """HTML with Jupyter's heading anchors. MathJax reads only the spans marked here."""
    formulas: list[str] = []

    def set_aside(match: re.Match) -> str:
        if match["text"]:
            return match[0]
        block = match["block"] or match["environment"]
        tex = rf"\[{block}\]" if block else rf"\({match['inline']}\)"
        if match.string[: match.start()].rpartition("\n")[2].startswith("|"):
            tex = tex.replace(r"\|", "|")  # as on GitHub, where a table's bars must be escaped
        formulas.append(f'<span class="math">{escape(tex)}</span>')
        return f"{_MARK}{len(formulas) - 1}{_MARK}"

    def anchored(match: re.Match) -> str:
        words = unescape(re.sub(r"<[^>]*>|\\[()]", "", match[2])).strip()
        return f'<h{match[1]} id="{escape(words.replace(" ", "-"))}">{match[2]}</h{match[1]}>'

    html = str(_MARKDOWN(_CODE_OR_MATH.sub(set_aside, source.replace(_MARK, ""))))
    html = re.sub(rf"{_MARK}(\d+){_MARK}", lambda match: formulas[int(match[1])], html)
    html = re.sub(r"<h(\d)>(.*?)</h\1>", anchored, html)
    return html.replace("<table", '<div class="wide"><table').replace("</table>", "</table></div>")


def notebook_body(notebook: NotebookNode) -> str:
    parts = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(markdown(cell.source))
        elif cell.cell_type == "code":
            parts.append(highlight(cell.source, PythonLexer(), HtmlFormatter(cssclass="code")))
            parts += [f'<div class="output">{_output(output)}</div>' for output in cell.outputs]
    return "\n".join(parts)


def page(heading: str, body: str, links: Mapping[str, str], script: str, note: str = "") -> str:
    """A whole page. `links` maps the stem of each sibling page to its label in the navigation."""

    def relinked(match: re.Match) -> str:
        stem = PurePosixPath(match["path"]).stem
        if stem not in links:
            return match["label"]  # a file of the checkout, which is not beside the pages
        return f'<a href="{quote(stem)}.html{match["anchor"]}">{match["label"]}</a>'

    relative = r'<a href="(?P<path>[^":#]+)(?P<anchor>(?:#[^"]*)?)"[^>]*>(?P<label>.*?)</a>'
    return _TEMPLATE.render(
        title=heading,
        body=re.sub(relative, relinked, body, flags=re.DOTALL),
        links=links,
        script=script,
        note=note,
        code_style=HtmlFormatter(style="friendly").get_token_style_defs(".code"),
    )


def _output(output: NotebookNode) -> str:
    data = output.get("data", {})
    for kind in ("image/png", "image/jpeg"):
        if kind in data:
            width = output.metadata.get(kind, {}).get("width")
            size = f' width="{int(width)}"' if width else ""
            label = escape(output.metadata.get(kind, {}).get("alt") or data.get("text/plain", ""))
            return f'<img src="data:{kind};base64,{data[kind].strip()}" alt="{label}"{size}>'
    for kind in ("text/markdown", "text/latex"):
        if kind in data:
            return markdown(data[kind])
    for kind in ("text/html", "image/svg+xml"):
        if kind in data:
            return data[kind]
    plain = output.get("text") or data.get("text/plain") or "\n".join(output.get("traceback", ()))
    return f"<pre>{escape(_COLOURS.sub('', plain))}</pre>"
