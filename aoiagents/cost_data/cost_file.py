"""From a file of observed costs to a prior."""

from dataclasses import dataclass

import numpy as np

from aoiagents.cost_data.column import read_column
from aoiagents.cost_data.fitting import Floats, fit_histogram
from aoiagents.cost_data.header import MissingColumnError, find_header
from aoiagents.cost_data.sheets import is_workbook, text_sheets, workbook_sheets
from aoiagents.files.text_files import check_size, possible_texts
from mechanisms.inputs.errors import InputError
from mechanisms.market.priors import Histogram

MAX_COST_FILE_BYTES = 50_000_000
_FEW_COSTS = 30


@dataclass(frozen=True, eq=False)
class CostFit:
    """A prior, the costs (observations,) that it was fitted to, and what the user should be told."""

    prior: Histogram
    costs: Floats
    notes: tuple[str, ...]


def fit_cost_file(
    data: bytes, name: str, column: str | None = None, *, decimal: str | None = None, sheet: str | None = None
) -> CostFit:
    """`fit_costs` for a file whose content is `data`. `name` stands for it in messages and notes."""
    check_size(data, name, MAX_COST_FILE_BYTES)
    try:
        if decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {decimal!r}')
        if column is not None and not column.strip():
            raise InputError("column is empty; give the name in the header above the costs")
        if is_workbook(data):
            header = find_header(workbook_sheets(data, sheet), column)
            values, notes = read_column(header, decimal)
        elif sheet is not None:
            raise InputError("this is a text file, which has no sheets; remove the key sheet")
        else:
            values, notes = _read_text(data, name, column, decimal)
        costs = np.array(values)
        prior = Histogram(*fit_histogram(costs))
    except InputError as error:
        raise InputError(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None
    if len(costs) < _FEW_COSTS:
        notes.append(f"With only {len(costs)} costs, the fitted prior is rough.")
    costs.flags.writeable = False
    return CostFit(prior, costs, tuple(f"{name}: {note}" for note in notes))


def _read_text(
    data: bytes, name: str, column: str | None, decimal: str | None
) -> tuple[list[float], list[str]]:
    """Digits are the same in every code page, so any under which the column reads will do."""
    errors: list[InputError] = []
    for code_page, text in possible_texts(data, name):
        try:
            costs, notes = read_column(find_header(text_sheets(text), column), decimal)
        except MissingColumnError as error:
            errors.append(error)
        except InputError as error:
            # A message quotes the cell at fault; if that is ASCII, no other code page can mend it.
            if str(error).isascii():
                raise
            errors.append(error)
        else:
            return costs, notes + (
                [f"The file is not Unicode; it was read as {code_page}."] if code_page else []
            )
    raise min(errors, key=lambda error: isinstance(error, MissingColumnError))
