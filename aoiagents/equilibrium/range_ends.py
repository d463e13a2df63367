"""Whether the range of reports decides a result, as it does when sources press against one of its ends."""

import numpy as np

from aoiagents.equilibrium.strategy import Strategy
from mechanisms import Source
from mechanisms.numerics.arrays import Array

#: As a share of the range: a report this near an end is at it.
_AT_END = 1e-3
#: The same for a cost that belongs there.
_BELONGS = 0.02
#: The share of all that is sold from which reports at an end get a note.
_MUCH = 0.1
#: Rates or payments that differ by less than this share are the same.
_ROUNDING = 1e-9


def sold_at_ends(
    source: Source, strategy: Strategy, deviations: Array, rates: Array, payments: Array
) -> tuple[float, float]:
    """The expected rate that the source sells with a report at the low end, and at the high end.

    `rates` and `payments` are those of the ascending `deviations`. Two kinds of report are left out, since
    a wider range would not move them: that of a cost which is itself at that end, and one which brings
    the same as a report further in.
    """
    width = source.report_high - source.report_low
    own = deviations.searchsorted(strategy.reports)

    def sold_at(end: float, inward: int) -> float:
        inner = min(int(deviations.searchsorted(end + inward * _BELONGS * width)), len(deviations) - 1)
        same = np.abs(rates[own] - rates[inner]) <= _ROUNDING * rates[own]
        same &= np.abs(payments[own] - payments[inner]) <= _ROUNDING * np.abs(payments[own])
        pressed = (np.abs(strategy.reports - end) <= _AT_END * width) & ~same
        elsewhere = np.abs(strategy.costs - end) > _BELONGS * width
        return float(strategy.expect(rates[own] * pressed) @ (strategy.weights * elsewhere))

    return sold_at(source.report_low, inward=1), sold_at(source.report_high, inward=-1)


def range_note(low_end_share: float, high_end_share: float, opening: str = "Of what is sold") -> str:
    """A warning if much is sold at an end of the range of reports, and otherwise ""."""
    ends = [
        f"about {share:.0%} is reported at the {end} of a source's range of reports"
        for end, share in (("top", high_end_share), ("bottom", low_end_share))
        if share >= _MUCH
    ]
    if not ends:
        return ""
    return (
        f"{opening}, {' and '.join(ends)}, so the result depends on where that range ends. "
        "If the sources are free to report beyond it, give them a wider report_range."
    )
