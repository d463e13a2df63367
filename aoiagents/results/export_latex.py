"""The main columns of a run's or a sweep's summary as a LaTeX table. All text is escaped."""

import math
import textwrap
import unicodedata
from collections.abc import Mapping
from typing import Any

import pandas as pd

from aoiagents.tables.columns import SHARE, SUMMARY, names_in
from aoiagents.tables.summary_text import worth_showing
from aoiagents.text.number_text import format_number, percent_beside

#: pdfLaTeX knows these only as mathematics.
_SIGNS = {
    **{letter: unicodedata.name(letter).split()[-1].lower() for letter in "αβγδεζηθικμνξπρστυφχψω"},
    **{letter: unicodedata.name(letter).split()[-1].title() for letter in "ΓΔΘΞΠΣΦΨΩ"},
    **{"λ": "lambda", "Λ": "Lambda"},
    **{"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty", "∈": "in"},
}
_ESCAPES = str.maketrans(
    {
        **{sign: f"$\\{name}$" for sign, name in _SIGNS.items()},
        "−": "$-$",
        **{character: f"\\{character}" for character in "&%$#_{}"},
        # At the start of a row, a bracket or a star would be read as part of the line break before it.
        **{character: f"{{{character}}}" for character in "[]*"},
        **dict.fromkeys(map(chr, (*range(32), 127)), " "),
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def latex_table(summary: pd.DataFrame) -> str:
    """A `tabular`. The columns before `mechanism`, which are a sweep's keys, are all kept."""
    keys = list(summary.columns[: list(summary.columns).index("mechanism")])
    figures = worth_showing(summary, ["mechanism", *names_in("headline"), "price", "mean_cost"])
    names = [*keys, *figures]
    titles = [*keys, *(SUMMARY[name].title for name in figures)]
    alignment = "".join("l" if name in (*keys, "mechanism", "converged") else "r" for name in names)
    rows = [[_cell(row, name, name in keys) for name in names] for row in summary.to_dict("records")]
    lines = [
        r"% Needs \usepackage{booktabs}. A figure after \pm is half the 95% interval over the replications.",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        _row([_heading(title, side) for title, side in zip(titles, alignment, strict=True)]),
        r"\midrule",
        *map(_row, rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _heading(text: str, side: str) -> str:
    """On several lines, since the headings would otherwise make the table wider than a page."""
    lines = textwrap.wrap(text, 11, break_long_words=False)
    stacked = r"\\".join(map(_escaped, lines))
    return rf"\shortstack[{side}]{{{stacked}}}" if len(lines) > 1 else stacked


def _escaped(text: object) -> str:
    return str(text).translate(_ESCAPES)


def _cell(row: Mapping[Any, Any], name: str, is_key: bool) -> str:
    value = row[name]
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "--"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if is_key or not isinstance(value, float):
        return _escaped(value)
    if SUMMARY[name].unit == SHARE and math.isfinite(value):
        return _escaped(percent_beside(value, row.get("tolerance", math.inf)))
    half = row.get(f"{name}_high", math.nan) - value
    return (
        f"${_number(value, 4)} \\pm {_number(half, 2)}$"
        if half > 1e-9 * abs(value)
        else f"${_number(value, 4)}$"
    )


def _number(value: float, digits: int) -> str:
    mantissa, _, exponent = format_number(value, digits).replace(",", "{,}").partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa.replace("∞", r"\infty")
