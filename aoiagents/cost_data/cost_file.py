"""From a file of observed costs to a prior."""

from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral

import numpy as np

from aoiagents.cost_data.column import bids_warning, read_column
from aoiagents.cost_data.fitting import fit_histogram
from aoiagents.cost_data.header import find_header
from aoiagents.cost_data.opening import check_decimal, naming_file, read_sheets
from aoiagents.cost_data.position import header_at
from aoiagents.cost_data.sheets import Sheet
from aoiagents.cost_data.ties import Floats, Ties
from aoiagents.files.limits import MAX_FILE_BYTES
from mechanisms.inputs.errors import InputError
from mechanisms.market.priors import Histogram

MAX_COST_FILE_BYTES = MAX_FILE_BYTES
_FEW_COSTS = 30


@dataclass(frozen=True, eq=False)
class CostFit:
    """A prior, the costs (observations,) that it was fitted to, and what the user should be told."""

    prior: Histogram
    costs: Floats
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Column:
    heading: str
    values: Floats
    notes: tuple[str, ...]


def fit_cost_file(
    data: bytes,
    name: str,
    column: str | int | None = None,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
) -> CostFit:
    """`fit_costs` for a file whose content is `data`. `name` stands for it in messages and notes."""
    with naming_file(name):
        read = _checked_column(data, name, column, decimal, sheet)
        costs = read.values
        notes = [*bids_warning(read.heading), *read.notes, *Ties(costs).notes()]
        prior = Histogram(*fit_histogram(costs), observations=len(costs))
    if len(costs) < _FEW_COSTS:
        notes.append(f"With only {len(costs)} costs, the fitted prior is rough.")
    return CostFit(prior, costs, tuple(f"{name}: {note}" for note in notes))


def read_costs(
    data: bytes,
    name: str,
    column: str | int | None = None,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
) -> tuple[Floats, list[str]]:
    """One column's values in the order of the file, without its totals and gaps, and the notes on them."""
    with naming_file(name):
        read = _checked_column(data, name, column, decimal, sheet)
    return read.values, [f"{name}: {note}" for note in read.notes]


def _checked_column(
    data: bytes, name: str, column: str | int | None, decimal: str | None, sheet: str | None
) -> _Column:
    check_decimal(decimal)
    if isinstance(column, str):
        if not column.strip():
            raise InputError("column is empty; give the name in the header above the costs")
    elif column is not None:
        if isinstance(column, bool) or not isinstance(column, Integral) or column < 1:
            raise InputError(f"column must be a name, or a position counted from 1, not {column!r}")
        column = int(column)
    return _column(bytes(data), name, column, decimal, sheet)


# A sweep loads its scenario again for every point, and the dashboard after every edit.
@lru_cache(maxsize=8)
def _column(
    data: bytes, name: str, column: str | int | None, decimal: str | None, sheet: str | None
) -> _Column:
    def read(sheets: list[Sheet]) -> tuple[str, list[float], list[str]]:
        header = (
            header_at(sheets, column, decimal) if isinstance(column, int) else find_header(sheets, column)
        )
        return header.names[header.place], *read_column(header, decimal, name)

    (heading, amounts, notes), encoding_notes = read_sheets(data, name, sheet, read)
    values = np.array(amounts)
    values.flags.writeable = False
    return _Column(heading, values, (*notes, *encoding_notes))
