"""The reports that a grid should hold exactly, because many costs may choose them."""

import numpy as np

from aoiagents.solver.report_grid import competitive_ceilings
from mechanisms import Mechanism
from mechanisms.composite.whole_market import symmetric_sources
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

#: The sources whose rules are searched for jumps, and the jumps to keep of each.
_MOST_SOURCES = 8
_MOST_JUMPS = 16
#: The reports at which a rule is first looked at.
_SCAN = 258
#: A jump is closed in on so often, among so many points: enough to end between neighbouring floats.
_ZOOMS = 11
_POINTS_OF_A_ZOOM = 33


def landmarks(mechanism: Mechanism) -> Array:
    """The most important come first: jumps in the rule, the highest reports, and rivals' lowest costs."""
    market = mechanism.market
    groups = symmetric_sources(market)[:_MOST_SOURCES]
    deterministic = mechanism.fast_paths.deterministic_equivalent()
    parts = [_jumps(deterministic, int(members[0])) for members in groups] if deterministic else []
    parts.append(np.unique(market.report_highs))
    parts.append(np.unique(competitive_ceilings(market)))
    if len(groups) > 1:
        lowest = np.maximum(market.lows, market.report_lows)
        parts.append(np.unique(lowest[market.lows != market.report_lows]))
    marks = np.concatenate(parts)
    _, first_places = np.unique(marks, return_index=True)
    return marks[np.sort(first_places)]


def _jumps(mechanism: Mechanism, source: int) -> Array:
    """The last report before each jump in the source's outcome, such as a reserve price.

    The rivals make their highest reports, and the jumps at which the source passes those are left out.
    """
    rivals = mechanism.market.report_highs

    def outcomes(reports: Array) -> Array:
        outcome = mechanism.fast_paths.deviations(np.array([source]), reports.reshape(1, -1))(rivals[None])
        return np.reshape([outcome.rates, outcome.payments], (2, *reports.shape))

    reports = report_grid(mechanism.market.sources[source], _SCAN)
    values = outcomes(reports)
    scale = np.maximum(np.abs(values).max(axis=1), 1e-300)[:, None]
    changes = (np.abs(np.diff(values)) / scale).sum(axis=0)
    beside = np.pad(changes, 1, mode="edge")
    stands_out = changes > 2 * np.minimum(beside[:-2], beside[2:]) + 1e-3
    passes_a_rival = ((reports[:-1, None] <= rivals) & (rivals <= reports[1:, None])).any(axis=1)
    cells = np.flatnonzero(stands_out & ~passes_a_rival)
    largest_first = np.argsort(-changes[cells], kind="stable")
    cells = np.sort(cells[largest_first[:_MOST_JUMPS]])
    if not len(cells):
        return np.empty(0)
    left, right = reports[cells], reports[cells + 1]
    rows = np.arange(len(cells))
    for _ in range(_ZOOMS):
        trials = np.linspace(left, right, _POINTS_OF_A_ZOOM, axis=1)
        steps = (np.abs(np.diff(outcomes(trials))) / scale[:, :, None]).sum(axis=0)
        largest = steps.argmax(axis=1)
        left, right = trials[rows, largest], trials[rows, largest + 1]
    is_jump = steps[rows, largest] > 0.1 * changes[cells]  # a steep slope would have faded by now
    return left[is_jump]
