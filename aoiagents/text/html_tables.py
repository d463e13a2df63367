"""Tables as HTML, for reports and notebooks. All text is escaped."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import pandas as pd

from aoiagents.text.number_text import format_number, format_percent

_NOTEBOOK_ROWS = 60


def html_table(frame: pd.DataFrame, shares: Sequence[str] = (), digits: int = 5) -> str:
    """A table without its index. Numbers show significant `digits`, and the columns `shares` percentages."""
    types = pd.api.types
    styles = [
        ' class="number"' if types.is_numeric_dtype(dtype) and not types.is_bool_dtype(dtype) else ""
        for dtype in frame.dtypes
    ]

    def row(tag: str, cells: Iterable[object]) -> str:
        parts = (
            f"<{tag}{style}>{escape(_cell(cell, name in shares, digits))}</{tag}>"
            for style, cell, name in zip(styles, cells, frame.columns, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    body = "\n".join(row("td", cells) for cells in frame.itertuples(index=False, name=None))
    return f"<table><thead>{row('th', frame.columns)}</thead><tbody>{body}</tbody></table>"


def html_paragraph(text: str, lead: str = "") -> str:
    """A paragraph that opens with `lead` in bold."""
    opening = f"<strong>{escape(lead)}</strong> " if lead else ""
    return f"<p>{opening}{escape(text)}</p>"


def notebook_html(
    title: str, frame: pd.DataFrame, *, shares: Sequence[str] = (), notes: Iterable[tuple[str, str]] = ()
) -> str:
    """What an object shows in a notebook: a title, a table, and notes given as (lead, text)."""
    parts = [html_paragraph("", title), html_table(frame.head(_NOTEBOOK_ROWS), shares, 4)]
    if len(frame) > _NOTEBOOK_ROWS:
        parts.append(html_paragraph(f"These are the first {_NOTEBOOK_ROWS} of {len(frame):,} rows."))
    parts += [html_paragraph(text, lead) for lead, text in notes if text]
    # The classes keep Jupyter from reading the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _cell(value: object, is_share: bool, digits: int) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    return format_percent(value) if is_share and math.isfinite(value) else format_number(value, digits)
