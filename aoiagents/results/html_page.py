"""One HTML page of text, tables and figures, in a single file that works offline.

All text is escaped, and the page's own policy forbids the browser to fetch anything.
"""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import TypeAlias
from urllib.parse import quote

import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from aoiagents.figures.theme import FONT, GRID, INK, MUTED, PALETTE, graph_config
from aoiagents.text.html_tables import html_paragraph, html_table


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    """A paragraph, which opens with `lead` in bold."""

    text: str
    lead: str = ""


@dataclass(frozen=True)
class Code:
    """Text whose lines and spaces are kept. With a `summary`, it is folded away behind that."""

    text: str
    summary: str = ""


@dataclass(frozen=True)
class Link:
    """A link to a file at the relative path `href`, with "/" between folders."""

    text: str
    href: str


@dataclass(frozen=True)
class Table:
    """A table without its index. Numbers show significant `digits`, and the columns `shares` percentages."""

    frame: pd.DataFrame
    shares: tuple[str, ...] = ()
    digits: int = 5


Block: TypeAlias = Heading | Text | Code | Link | Table | go.Figure

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)
_STYLE = f"""
body {{ font: 16px/1.5 {FONT}; color: {INK}; max-width: 62rem; margin: 0 auto; padding: 1rem 1rem 4rem; }}
h1, h2, p {{ overflow-wrap: anywhere; }}
h1 {{ font-size: 1.8rem; line-height: 1.2; }}
h2 {{ font-size: 1.25rem; margin-top: 2.5rem; border-bottom: 1px solid {GRID}; }}
a, summary {{ color: {PALETTE[0]}; cursor: pointer; }}
pre {{ background: #f5f7fa; padding: 0.75rem; font-size: 0.8rem; }}
pre, .table {{ overflow: auto; max-height: 80vh; }}
table {{ border-collapse: collapse; font-size: 0.9rem; min-width: 60%; }}
th, td {{ padding: 0.35rem 0.7rem; text-align: left; border-bottom: 1px solid {GRID}; }}
th {{ color: {MUTED}; vertical-align: bottom; }}
.number {{ text-align: right; font-variant-numeric: tabular-nums; }}
td:first-child {{ min-width: 7rem; }}
td.number {{ white-space: nowrap; }}
.figure {{ height: 480px; margin: 1.25rem 0; break-inside: avoid; }}
"""
_DRAW = """
for (const source of document.querySelectorAll("script.figure-data")) {
  Plotly.newPlot(source.previousElementSibling, JSON.parse(source.textContent));
}
"""


def html_page(title: str, blocks: Iterable[Block]) -> str:
    """The page's HTML. With a figure it embeds Plotly, about 5 MB."""
    blocks = list(blocks)
    has_figures = any(isinstance(block, go.Figure) for block in blocks)
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,">',
            f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<main>",
            f"<h1>{escape(title)}</h1>",
            *map(_block, blocks),
            "</main>",
            f"<script>{get_plotlyjs()}</script>\n<script>{_DRAW}</script>" if has_figures else "",
            "</body>\n</html>\n",
        ]
    )


def _block(block: Block) -> str:
    match block:
        case Heading(text):
            return f"<h2>{escape(text)}</h2>"
        case Text(text, lead):
            return html_paragraph(text, lead)
        case Code(text, summary):
            code = f'<pre tabindex="0">{escape(text)}</pre>'
            return f"<details><summary>{escape(summary)}</summary>{code}</details>" if summary else code
        case Link(text, href):
            # Quoting the colon and dropping leading slashes leaves no way to name a scheme or a host.
            return f'<p><a href="{quote(href.lstrip("/"))}">{escape(text)}</a></p>'
        case Table(frame, shares, digits):
            return f'<div class="table" tabindex="0">{html_table(frame, shares, digits)}</div>'
    return _figure(block)


def _figure(figure: go.Figure) -> str:
    filename = re.sub(r"\W+", "-", figure.layout.title.text or "figure").strip("-").lower()
    content = json.loads(figure.to_json()) | {"config": graph_config(filename)}
    # With no "<" left, nothing in the data can close the script element.
    data = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
    height = f' style="height: {figure.layout.height:g}px"' if figure.layout.height else ""
    script = f'<script type="application/json" class="figure-data">{data}</script>'
    return f'<div class="figure"{height}></div>{script}'
