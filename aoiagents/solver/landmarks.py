"""The reports that a grid should hold exactly, because many costs may choose them."""

import numpy as np

from aoiagents.solver.report_grid import competitive_ceilings
from mechanisms import Mechanism
from mechanisms.composite.whole_market import symmetric_sources
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

#: The sources whose rules are searched for jumps, and the jumps to keep of each.
_MOST_SOURCES, _MOST_JUMPS = 8, 16


def landmarks(mechanism: Mechanism) -> Array:
    """The most important come first: jumps in the rule, the highest reports, and rivals' lowest costs."""
    market, steady = mechanism.market, mechanism.fast_paths.deterministic_equivalent()
    groups = symmetric_sources(market)[:_MOST_SOURCES]
    jumps = [_jumps(steady, int(members[0])) for members in groups] if steady else []
    lowest = np.maximum(market.lows, market.report_lows)[
        (market.lows != market.report_lows) & (len(groups) > 1)
    ]
    marks = np.concatenate(
        [*jumps, np.unique(market.report_highs), np.unique(competitive_ceilings(market)), np.unique(lowest)]
    )
    return marks[np.sort(np.unique(marks, return_index=True)[1])]


def _jumps(mechanism: Mechanism, source: int) -> Array:
    """The last report before each jump in the source's outcome, such as a reserve price.

    The rivals make their highest reports, and the jumps at which the source passes those are left out.
    """
    market, rivals = mechanism.market, mechanism.market.report_highs

    def outcomes(reports: Array) -> Array:
        outcome = mechanism.fast_paths.deviations(np.array([source]), reports.reshape(1, -1))(rivals[None])
        return np.reshape([outcome.rates, outcome.payments], (2, *reports.shape))

    reports = report_grid(market.sources[source], 258)
    values = outcomes(reports)
    scale = np.maximum(np.abs(values).max(axis=1), 1e-300)[:, None]
    changes = (np.abs(np.diff(values)) / scale).sum(axis=0)
    beside = np.pad(changes, 1, mode="edge")
    stands_out = changes > 2 * np.minimum(beside[:-2], beside[2:]) + 1e-3
    stands_out &= ~((reports[:-1, None] <= rivals) & (rivals <= reports[1:, None])).any(axis=1)
    cells = np.flatnonzero(stands_out)
    cells = np.sort(cells[np.argsort(-changes[cells], kind="stable")[:_MOST_JUMPS]])
    if not len(cells):
        return np.empty(0)
    left, right, rows = reports[cells], reports[cells + 1], np.arange(len(cells))
    for _ in range(11):  # enough to end between neighbouring floats
        trials = np.linspace(left, right, 33, axis=1)
        steps = (np.abs(np.diff(outcomes(trials))) / scale[:, :, None]).sum(axis=0)
        largest = steps.argmax(axis=1)
        left, right = trials[rows, largest], trials[rows, largest + 1]
    return left[steps[rows, largest] > 0.1 * changes[cells]]
