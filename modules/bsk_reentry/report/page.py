"""A self-contained HTML page, built from blocks that escape all the text they are given."""

import base64
import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import NewType

Html = NewType("Html", str)
"""Markup that is safe to put in a page."""

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2530; background: #fff; margin: 0 }
main { max-width: 60rem; margin: 0 auto; padding: 1.5rem 1rem 3rem; overflow-wrap: break-word }
h1 { font-size: 1.5rem; margin: 0 0 1rem }
h2 { font-size: 1.15rem; margin: 2rem 0 .5rem }
.verdict { font-size: 1.15rem; padding: .8rem 1rem; border-left: 5px solid #009e73;
  background: #eef8f4; white-space: pre-line }
.verdict.failed { border-color: #d55e00; background: #fdf1e8 }
figure { margin: 1.2rem 0; break-inside: avoid }
img { max-width: 100%; height: auto }
figcaption { color: #545d69; font-size: .9rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; margin: .6rem 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25rem 1.2rem .25rem 0;
  border-bottom: 1px solid #e3e6ea; white-space: pre-line }
.figures td { white-space: pre }
summary { cursor: pointer; margin: .4rem 0 }
"""


def render_page(title: str, verdict: str, blocks: Iterable[Html], *, failed: bool = False) -> str:
    """The page: its title, the verdict (marked if it is a failure), then the blocks."""
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>",
        f"<body><main><h1>{escape(title)}</h1>",
        f'<p class="verdict{" failed" if failed else ""}">{escape(verdict)}</p>',
        *blocks,
        "</main></body></html>\n",
    ]
    return "\n".join(lines)


def heading(text: str) -> Html:
    return _element("h2", text)


def paragraph(text: str) -> Html:
    return _element("p", text)


def bullets(items: Iterable[str]) -> Html:
    return Html(f"<ul>{''.join(_element('li', item) for item in items)}</ul>")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    """A table of each cell's `str`. With an empty `header` it has no header row."""
    head = f"<thead>{_row('th', header)}</thead>" if header else ""
    body = "\n".join(_row("td", row) for row in rows)
    return Html(f'<div class="scroll"><table>{head}<tbody>\n{body}</tbody></table></div>')


def table_of_figures(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """No cell wraps, and an interval in brackets stands under its figure."""
    broken = ([re.sub(r"(?<=\d) \(", "\n(", cell) for cell in row] for row in rows)
    return Html(f'<div class="figures">{table(header, broken)}</div>')


def figure(png: bytes, caption: str) -> Html:
    """A PNG image, embedded, with its caption."""
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    image = f'<img alt="{escape(caption)}" src="{source}">'
    return Html(f"<figure>{image}{_element('figcaption', caption)}</figure>")


def folded(label: str, blocks: Iterable[Html]) -> Html:
    """Blocks that stay out of the way until the reader opens them."""
    return Html(f"<details>{_element('summary', label)}{''.join(blocks)}</details>")


def _row(tag: str, cells: Sequence[object]) -> str:
    return f"<tr>{''.join(_element(tag, str(cell)) for cell in cells)}</tr>"


def _element(tag: str, text: str) -> Html:
    return Html(f"<{tag}>{escape(text)}</{tag}>")
