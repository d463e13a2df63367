"""The main columns of a run's or a sweep's summary as a LaTeX table. All text is escaped."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable

import pandas as pd

from aoiagents.tables.columns import PHASES, SHARE, names_in
from aoiagents.tables.replications import NORMAL_95
from aoiagents.tables.summary_text import COUNTS, worth_showing

_MISSING = "--"
_DIGITS = 4
#: Figures of a size outside these limits do not set a column's decimals.
_SMALLEST = 1e-4
_LARGEST = 1e9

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
    names = ["mechanism", "from_round", *names_in("headline"), "rounds_to_converge", "price", "mean_cost"]
    figures = worth_showing(summary, names)
    titles = [*keys, *(PHASES[name].title for name in figures)]
    columns = [*(_texts(summary[key]) for key in keys), *(_column(summary, name) for name in figures)]
    alignment = "l" * len(keys) + "".join(
        "l" if PHASES[name].dtype in (str, bool) else "r" for name in figures
    )
    lines = [
        r"% Needs \usepackage{booktabs}. After \pm comes half the 95% interval, unless that rounds to 0.",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        _row([_heading(title, side) for title, side in zip(titles, alignment, strict=True)]),
        r"\midrule",
        *map(_row, zip(*columns, strict=True)),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _heading(text: str, side: str) -> str:
    """On several lines, since the headings would otherwise make the table wider than a page."""
    lines = textwrap.wrap(text, 11, break_long_words=False)
    stacked = r"\\".join(map(_escaped, lines))
    return rf"\shortstack[{side}]{{{stacked}}}" if len(lines) > 1 else stacked


def _escaped(text: object) -> str:
    return str(text).translate(_ESCAPES)


def _texts(values: pd.Series) -> list[str]:
    return [_MISSING if pd.isna(value) else _escaped(value) for value in values]


def _column(summary: pd.DataFrame, name: str) -> list[str]:
    """All figures of a column have the same number of decimals, so that they line up."""
    column = PHASES[name]
    if column.dtype is str:
        return _texts(summary[name])
    if column.dtype is bool:
        return _texts(summary[name].map({True: "yes", False: "no"}))
    values = summary[name].astype(float)
    if column.unit == SHARE:
        return _percentages(values, _figures_or_nan(summary, "tolerance"))
    halves = _figures_or_nan(summary, f"{name}_high") - values
    halves = halves.fillna(NORMAL_95 * _figures_or_nan(summary, f"{name}_error"))
    decimals = 0 if name in COUNTS else _decimals(values)
    return [_figure(value, half, decimals) for value, half in zip(values, halves, strict=True)]


def _figures_or_nan(summary: pd.DataFrame, name: str) -> pd.Series:
    return summary.reindex(columns=[name])[name].astype(float)


def _decimals(values: pd.Series) -> int:
    """Those that give the median figure of everyday size its significant digits."""
    sizes = values.abs()
    everyday = sizes[sizes.between(_SMALLEST, _LARGEST)]
    return max(_DIGITS - 1 - math.floor(math.log10(everyday.median())), 0) if len(everyday) else 0


def _figure(value: float, half: float, decimals: int) -> str:
    if math.isnan(value):
        return _MISSING
    if math.isinf(value):
        return r"$\infty$" if value > 0 else r"$-\infty$"
    exponent = 0
    if abs(value) > _LARGEST or 0 < abs(value) < 10.0**-decimals:
        exponent = math.floor(math.log10(abs(value)))
        decimals = _DIGITS - 1
    text = _fixed(value / 10.0**exponent, decimals)
    if round(half / 10.0**exponent, decimals) > 0:
        text += rf" \pm {_fixed(half / 10.0**exponent, decimals)}"
        text = f"({text})" if exponent else text
    return rf"${text} \times 10^{{{exponent}}}$" if exponent else f"${text}$"


def _fixed(value: float, decimals: int) -> str:
    return f"{value:,.{decimals}f}".replace(",", "{,}")


def _percentages(shares: pd.Series, tolerances: pd.Series) -> list[str]:
    """With one decimal, or as many as it takes to see on which side of its tolerance each share is."""
    decimals = 1
    while (
        decimals < 10 and (((100 * shares).round(decimals) > 100 * tolerances) != (shares > tolerances)).any()
    ):
        decimals += 1
    return [
        rf"{_fixed(100 * share, decimals)}\%" if math.isfinite(share) else _figure(share, 0.0, 0)
        for share in shares
    ]
