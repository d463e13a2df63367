"""Tables as HTML, for reports and notebooks. All text is escaped."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import pandas as pd

from aoiagents.text.number_text import MISSING, format_number, format_percent, is_figure

_NOTEBOOK_ROWS = 60


def html_table(frame: pd.DataFrame, shares: Sequence[str] = (), digits: int = 5) -> str:
    """A table without its index. Numbers show significant `digits`, and the columns `shares` percentages."""
    are_shares = [name in shares for name in frame.columns]
    rows = [
        [_cell(value, is_share, digits) for value, is_share in zip(values, are_shares, strict=True)]
        for values in frame.itertuples(index=False, name=None)
    ]
    styles = [
        ' class="number"' if all(is_figure(row[place]) for row in rows) else ""
        for place in range(len(frame.columns))
    ]

    def html_row(tag: str, texts: Iterable[str]) -> str:
        cells = [f"<{tag}{style}>{escape(text)}</{tag}>" for style, text in zip(styles, texts, strict=True)]
        return f"<tr>{''.join(cells)}</tr>"

    head = html_row("th", map(str, frame.columns))
    body = "\n".join(html_row("td", row) for row in rows)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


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
        return MISSING
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    return format_percent(value) if is_share and math.isfinite(value) else format_number(value, digits)
