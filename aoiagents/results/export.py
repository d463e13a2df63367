"""Figures and the summary as files for a paper."""

import asyncio
import os
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from aoiagents.files.locks import file_problem
from aoiagents.files.run_folder import replace_files
from aoiagents.files.spreadsheets import csv_bytes
from aoiagents.results.export_latex import latex_table
from mechanisms.inputs.errors import InputError, positive_number

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FIGURE_FORMATS = ("pdf", "svg", "png", "none")
_TABLE_FILES = {"csv": "summary.csv", "latex": "summary.tex"}
#: Plotly lays figures out in CSS pixels. A PNG has four times as many, or 384 to the inch.
_PIXELS_PER_INCH = 96
_PNG_SCALE = 4
_NARROWEST = 2
_WIDEST = 20


def export(
    folder: str | os.PathLike[str],
    figures: Mapping[str, "Figure"],
    summary: pd.DataFrame,
    *,
    shown: pd.DataFrame | None = None,
    figure_format: str = "pdf",
    table_format: str = "csv",
    width: float = 3.4,
    overwrite: bool = False,
) -> list[Path]:
    """Write each figure, `width` inches wide, and the summary: all of them or none. Give their paths.

    The CSV file has the whole summary. The LaTeX table has the main columns of `shown`, or else of `summary`.
    """
    from aoiagents.figures import for_print

    _check_choice("the figures' format", figure_format, FIGURE_FORMATS)
    _check_choice("the table's format", table_format, tuple(_TABLE_FILES))
    if not _NARROWEST <= positive_number("width", width) <= _WIDEST:
        raise InputError(
            f"width is in inches, from {_NARROWEST} to {_WIDEST}, not {width:g}; a column has 3.4"
        )
    folder = Path(folder)
    table_file = _TABLE_FILES[table_format]
    drawn = {} if figure_format == "none" else figures
    names = _file_names(list(drawn), figure_format)

    def check_free() -> None:
        for path in (folder / name for name in (*names, table_file)):
            if os.path.isdir(path):  # noqa: PTH112
                raise InputError(f"{path} is a folder; move it, or export to another place")
            if os.path.lexists(path) and not overwrite:
                raise InputError(
                    f"{path} is there already; choose another folder, or replace it with --overwrite "
                    "(overwrite=True in Python)"
                )

    check_free()
    images = _render(
        [for_print(figure, width * _PIXELS_PER_INCH) for figure in drawn.values()], figure_format
    )
    if table_format == "csv":
        table = csv_bytes(summary)
    else:
        table = latex_table(summary if shown is None else shown).encode(errors="replace")
    files = {**dict(zip(names, images, strict=True)), table_file: table}
    try:
        replace_files(folder, files, check_free)
    except OSError as error:
        raise InputError(f"{folder}: the files could not be written: {file_problem(error)}") from error
    return [folder / name for name in files]


def _check_choice(what: str, given: object, choices: Sequence[str]) -> None:
    if given not in choices:
        raise InputError(f"{what} must be {', '.join(choices[:-1])} or {choices[-1]}, not {given!r}")


def _file_names(names: Sequence[str], ending: str) -> list[str]:
    """Names that every file system and `\\includegraphics` take, and that differ."""
    stems = [re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:100] for name in names]
    return [
        f"{stem}-{k + 1}.{ending}" if stem in stems[:k] else f"{stem}.{ending}"
        for k, stem in enumerate(stems)
    ]


def _render(figures: Sequence["Figure"], image_format: str) -> list[bytes]:
    """Kaleido draws them in a browser without a window."""
    if not figures:
        return []
    try:
        from choreographer.browsers import Chromium
        from kaleido import Kaleido
        from kaleido.errors import ChromeNotFoundError
    except ImportError:
        raise InputError(
            'figures are written by Kaleido, which is not installed: pip install "kaleido>=1.3", or '
            "install aoiagents with its extra `paper`. The table alone needs none: --format none "
            '(figure_format="none" in Python)'
        ) from None

    class OfflineChromium(Chromium):
        def get_cli(self) -> list[str]:
            return [*super().get_cli(), "--disable-background-networking"]

    async def draw() -> list[bytes]:
        options = {"format": image_format, "scale": _PNG_SCALE if image_format == "png" else 1}
        # MathJax would be fetched from the network, and no figure has a formula.
        async with Kaleido(mathjax=False, browser_cls=OfflineChromium) as browser:
            return [
                await browser.calc_fig(
                    each, options | {"width": each.layout.width, "height": each.layout.height}
                )
                for each in figures
            ]

    remedy = "Install Chrome or Chromium, or run `kaleido_get_chrome`, or set BROWSER_PATH to such a browser"
    try:
        # A notebook's own thread already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(lambda: asyncio.run(draw())).result()
    except ChromeNotFoundError:
        raise InputError(f"Kaleido draws figures in a browser, and found none. {remedy}") from None
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"
        raise InputError(f"Kaleido's browser could not draw the figures ({cause}). {remedy}") from error
