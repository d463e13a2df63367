"""From a file of observed costs to a prior."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from aoiagents.cost_data.column import read_column
from aoiagents.cost_data.fitting import fit_histogram
from aoiagents.cost_data.header import Header, MissingColumnError, find_header
from aoiagents.cost_data.position import header_at
from aoiagents.cost_data.sheets import Sheet, text_sheets, workbook_sheets
from aoiagents.cost_data.ties import Floats, Ties
from aoiagents.files.formats import JSON, WORKBOOK, XML, binary_format, format_of, not_read
from aoiagents.files.text_files import check_size, possible_texts
from mechanisms.inputs.errors import InputError
from mechanisms.market.priors import Histogram

MAX_COST_FILE_BYTES = 50_000_000
_FEW_COSTS = 30
_SAVE_AS = "save the costs as CSV or as plain .xlsx"


@dataclass(frozen=True, eq=False)
class CostFit:
    """A prior, the costs (observations,) that it was fitted to, and what the user should be told."""

    prior: Histogram
    costs: Floats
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
    check_size(data, name, MAX_COST_FILE_BYTES)
    try:
        if decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {decimal!r}')
        _check_column(column)
        if (found := binary_format(data)) == WORKBOOK:
            values, notes = read_column(_header(workbook_sheets(data, sheet), column, decimal), decimal)
        elif found:
            raise not_read(found, _SAVE_AS)
        elif sheet is not None:
            raise InputError("this is a text file, which has no sheets; remove the key sheet")
        else:
            values, notes = _read_text(data, name, column, decimal)
        if not values:
            raise InputError("every row is a total or an average; give one cost a row")
        costs = np.array(values)
        notes += Ties(costs).notes()
        prior = Histogram(*fit_histogram(costs), observations=len(costs))
    except InputError as error:
        raise InputError(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None
    if len(costs) < _FEW_COSTS:
        notes.append(f"With only {len(costs)} costs, the fitted prior is rough.")
    costs.flags.writeable = False
    return CostFit(prior, costs, tuple(f"{name}: {note}" for note in notes))


def _check_column(column: object) -> None:
    if isinstance(column, str):
        if not column.strip():
            raise InputError("column is empty; give the name in the header above the costs")
    elif column is not None and (
        isinstance(column, bool) or not isinstance(column, Integral) or int(column) < 1
    ):
        raise InputError(f"column must be a name, or a position counted from 1, not {column!r}")


def _header(sheets: list[Sheet], column: str | int | None, decimal: str | None) -> Header:
    if column is None or isinstance(column, str):
        return find_header(sheets, column)
    return header_at(sheets, int(column), decimal)


def _read_text(
    data: bytes, name: str, column: str | int | None, decimal: str | None
) -> tuple[list[float], list[str]]:
    """Digits are the same in every code page, so any under which the column reads will do."""
    errors: list[InputError] = []
    # By position, the numbers of another format could pass for a column.
    if (found := format_of(data, name)) in (JSON, XML):
        raise not_read(found, _SAVE_AS)
    for code_page, text in possible_texts(data, name):
        try:
            costs, notes = read_column(_header(text_sheets(text), column, decimal), decimal)
        except MissingColumnError as error:
            errors.append(error)
        except InputError as error:
            errors.append(error)
            # A message quotes the cell at fault; if that is ASCII, no other code page can mend it.
            if str(error).isascii():
                errors = [error]
                break
        else:
            return costs, notes + (
                [f"The file is not Unicode; it was read as {code_page}."] if code_page else []
            )
    if found:
        raise not_read(found, _SAVE_AS)
    raise min(errors, key=lambda error: isinstance(error, MissingColumnError))
