"""`fit_costs`: a prior fitted to a file of costs, which can draw itself."""

import os
import warnings
from typing import TYPE_CHECKING

from aoiagents.cost_data import MAX_COST_FILE_BYTES, CostFit, fit_cost_file
from aoiagents.files.text_files import read_bytes

if TYPE_CHECKING:
    import plotly.graph_objects as go


class FittedCosts(CostFit):
    def figure(self) -> "go.Figure":
        """The costs against the fitted density, and the virtual cost with its ironing."""
        # A fit alone must not wait for Plotly.
        from aoiagents.figures.priors import prior_figure

        return prior_figure(self.prior, self.costs)


def fit_costs(
    file: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
) -> FittedCosts:
    """Fit a prior to observed costs per update, as a scenario's `data` prior does.

    file: the path of a CSV, TSV or xlsx file.
    column: a name, or a position counted from 1. By default the column "cost", or the only one.
    decimal: the decimal mark, "." or ",".
    sheet: the sheet of a workbook. This and `decimal` are needed only where the file leaves them open, and
        then the error asks for them.

    The result has the `prior`, which is a `Histogram`; the `costs` that were read; `notes`, such as a count
    of skipped cells, each of which is also a warning; and `figure()`, a Plotly figure of the fit.
    """
    data = read_bytes(file, MAX_COST_FILE_BYTES)
    fit = fit_cost_file(data, os.fspath(file), column, decimal=decimal, sheet=sheet)
    for note in fit.notes:
        warnings.warn(note, stacklevel=2)
    return FittedCosts(fit.prior, fit.costs, fit.notes)
