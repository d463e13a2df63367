"""What commands print: results on standard output, and messages on standard error."""

import math
import numbers
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from aoiagents.cli.reserved_stdout import real_stdout
from aoiagents.text.json_text import to_json
from aoiagents.text.number_text import format_estimate, format_number, format_percent, is_figure

if TYPE_CHECKING:
    import pandas as pd

    from aoiagents.scenario import Scenario

MISSING = "-"
# A terminal would obey these, and they may come from a user's file.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    """`text` with its control characters, other than line ends and tabs, made harmless."""
    return _CONTROL.sub("?", str(text))


def say(text: str) -> None:
    """Print a message on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def print_text(text: str = "") -> None:
    """Print on standard output as it is, so that a command or a path in it can be copied."""
    print(printable(text))


def print_wrapped(text: str, indent: int = 2) -> None:
    """Print a paragraph to the terminal's width, with its later lines indented."""
    width = max(min(shutil.get_terminal_size().columns, 110), 40)
    later = " " * indent
    print_text(
        textwrap.fill(text, width, subsequent_indent=later, break_on_hyphens=False, break_long_words=False)
    )


def print_notes(notes: Iterable[tuple[str, Any]]) -> None:
    """Print each (label, sentences) that has any sentences as a wrapped paragraph."""
    paragraphs = [f"{label}: {text}" for label, text in notes if isinstance(text, str) and text]
    if paragraphs:
        print_text()
    for paragraph in paragraphs:
        print_wrapped(paragraph)


def print_json(
    records: Iterable[Mapping[Any, Any]], scenario: "Scenario | None" = None, **extra: Any
) -> None:
    """Print {"results": records, **extra}.

    Records name their `mechanism` by its unique label. Given the scenario, that moves to `label`, and
    `mechanism` is the label or the kind just as the scenario gives it, which two entries may share.
    """
    results = list(records)
    if scenario is not None:
        names = zip(scenario.labels, scenario.provenance.given_labels, scenario.provenance.kinds, strict=True)
        written = {label: given or kind for label, given, kind in names}
        for index, record in enumerate(results):
            label = record["mechanism"]
            name = {"mechanism": written.get(label, label), "label": label}
            results[index] = {**name, **record, **name}
    print(to_json({"results": results, **extra}), file=real_stdout(), flush=True)


def number(value: Any, digits: int = 5) -> str:
    """A figure to `digits` significant digits; a dash if it is missing."""
    if value is None or math.isnan(value):
        return MISSING
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    return _for_terminal(format_number(value, digits))


def estimate(value: Any, error: Any, digits: int = 5) -> str:
    """A figure with its error, unless that is no more than rounding."""
    return _for_terminal(format_estimate(value, error or 0.0, digits))


def _for_terminal(figure: str) -> str:
    """Not every terminal has the long dash, or the sign for infinity."""
    return figure.replace("–", MISSING).replace("∞", "inf") if is_figure(figure) else figure


def percent(share: Any) -> str:
    """A share as a percentage; a dash if it is missing."""
    return format_percent(share) if share is not None and math.isfinite(share) else number(share)


def print_frame(title: str, table: "pd.DataFrame") -> None:
    """Print a data frame, such as a `text_table`, without its index."""
    headers = [name[:1].lower() + name[1:] for name in table.columns]
    print_table(title, headers, table.itertuples(index=False, name=None))


def print_places(summary: "pd.DataFrame") -> None:
    """Print the figures by place of a summary that has them in its column `places`."""
    from aoiagents.scenario.place_results import places_table
    from aoiagents.tables.places import places_text

    print_text()
    print_frame(*places_text(places_table(summary)))


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a table. Text stays text, figures are right-aligned, and no figure is ever cut short."""
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [[_cell(value) for value in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    columns = [[row[index] for row in cells] for index in range(len(headers))]
    figures = [all(is_figure(cell) for cell in column if cell) for column in columns]
    narrowest = []
    widest = []
    for header, column, has_figures in zip(headers, columns, figures, strict=True):
        pieces = column if has_figures else [word for cell in column for word in cell.split()]
        narrowest.append(max(map(cell_len, [*header.split(), *pieces, " "])))
        widest.append(max(cell_len(line) for cell in [header, *column, " "] for line in cell.split("\n")))
    console = Console(highlight=False)
    gaps = 2 * len(headers)
    widths = _fit(narrowest, widest, figures, console.width - gaps)
    for header, width, has_figures in zip(headers, widths, figures, strict=True):
        table.add_column(Text(printable(header)), justify="right" if has_figures else "left", width=width)
    for row in cells:
        table.add_row(*map(Text, row))
    console.width = max(console.width, sum(widths) + gaps)
    if title:
        console.print(Text(printable(title), style="bold"), soft_wrap=True)
    console.print(table)


def _fit(narrowest: list[int], widest: list[int], figures: list[bool], room: int) -> list[int]:
    """Column widths. Where room is short, the headers over figures wrap first, then the widest text."""
    if sum(widest) <= room:
        return widest
    widths = [low if figure else high for low, high, figure in zip(narrowest, widest, figures, strict=True)]
    while sum(widths) > room and (loose := [i for i, low in enumerate(narrowest) if widths[i] > low]):
        widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _cell(value: Any) -> str:
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or isinstance(value, numbers.Real):
        return number(value)
    return _for_terminal(printable(value))
