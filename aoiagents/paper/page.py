"""A reproduction as files: one HTML page, the claims, and the data of each figure."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from aoiagents.files.run_folder import replace_files
from aoiagents.files.spreadsheets import csv_bytes
from aoiagents.results.html_page import Block, Heading, Link, Table, Text, html_page
from mechanisms import InputError

if TYPE_CHECKING:
    from aoiagents.paper.reproduction import Reproduction

PAGE = "index.html"
_CLAIMS = "claims.csv"


def check_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that holds anything, unless `overwrite`. Hidden files do not count."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another name.")
    if not overwrite and folder.is_dir() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise InputError(
            f"{folder} is not empty. Choose another folder, or pass --overwrite (overwrite=True in Python) "
            f"to replace {PAGE} and the CSV files of the same names in it."
        )


def save(reproduction: "Reproduction", folder: Path, overwrite: bool) -> Path:
    check_free(folder, overwrite)
    tables = {_CLAIMS: reproduction.claims} | {
        f"{each.name}.csv": each.data for each in reproduction.exhibits
    }
    files = {name: csv_bytes(table) for name, table in tables.items()}
    files[PAGE] = html_page("The paper, recomputed", _blocks(reproduction)).encode()
    replace_files(folder, files, lambda: check_free(folder, overwrite))
    return folder / PAGE


def _blocks(reproduction: "Reproduction") -> Iterator[Block]:
    claims = reproduction.claims
    shown = claims[["claim", "claimed", "computed", "holds"]].rename(columns=str.capitalize)
    yield Text(reproduction.introduction)
    for section, exhibits in groupby(reproduction.exhibits, lambda exhibit: exhibit.section):
        yield Heading(section)
        for exhibit in exhibits:
            yield exhibit.figure
            yield Text(exhibit.caption)
            yield Text(" ".join(exhibit.chosen), lead="Chosen here:")
            yield Link(f"Data: {exhibit.name}.csv", f"{exhibit.name}.csv")
    yield Heading("Claims that do not hold")
    yield Table(shown[~claims["holds"]])
    yield Heading("Claims that hold")
    yield Table(shown[claims["holds"]])
    yield Link(f"Data: {_CLAIMS}", _CLAIMS)
