"""A source: what is known of its cost, how much it can send, and what it may report."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError, finite_number, positive_number
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array


@dataclass(frozen=True)
class Source:
    """A seller of updates.

    prior: the `Prior` of its cost per update.
    max_rate: its cap, which is the most updates that it can send per unit of time. None for no cap.
    report_range: the lowest and the highest report that it may make. By default, the prior's support.
    """

    prior: Prior
    max_rate: float | None = None
    report_range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.prior, Prior):
            remedy = "; pass its .prior" if hasattr(self.prior, "prior") else ""
            given = type(self.prior).__name__
            raise InputError(f"prior must be a prior such as Uniform(5, 30), not a {given}{remedy}")
        if self.max_rate is not None and self.max_rate != np.inf:
            positive_number("max_rate", self.max_rate)
        if self.report_range is not None:
            vars(self).update(report_range=_checked_range(self.report_range, self.prior))
        elif self.prior.low == self.prior.high:
            cost = self.prior.low
            raise InputError(
                "a source with a known cost needs a report_range, its lowest and its highest report; "
                f"add one such as [{cost:g}, {4 * cost or 1:g}]"
            )

    @property
    def report_low(self) -> float:
        """Its lowest allowed report."""
        return float(self.prior.low) if self.report_range is None else self.report_range[0]

    @property
    def report_high(self) -> float:
        """Its highest allowed report."""
        return float(self.prior.high) if self.report_range is None else self.report_range[1]

    def truthful_report(self, cost: ArrayLike) -> Array:
        """The allowed report that is nearest to each cost."""
        return np.clip(np.asarray(cost, dtype=float), self.report_low, self.report_high)


def _checked_range(given: object, prior: Prior) -> tuple[float, float]:
    ends = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"report_range must be the lowest and the highest report, as [6, 20], not {given!r}")
    low, high = (finite_number("each end of report_range", end) for end in ends)
    if low < 0:
        raise InputError(
            f"report_range starts at {low:g}; a report cannot be negative, so start at 0 or more"
        )
    if low >= high:
        raise InputError(f"report_range must rise: its start ({low:g}) must be below its end ({high:g})")
    if high < prior.high:
        raise InputError(
            f"report_range ends at {high:g}, below the highest cost ({prior.high:g}), so the source could be "
            f"made to sell at a loss; end it at {prior.high:g} or more. To cap the price, use a mechanism's "
            "reserve or posted-price"
        )
    return low, high
