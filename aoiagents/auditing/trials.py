"""A trial sets a source's truthful report beside one misreport. Each check reads a gain from the two.

With the cost c, and the rate f and payment h at the truth and at the misreport b:

    dominant_strategy   (h_b − c f_b) − (h_c − c f_c)   what the lie earns
    ex_post_rational    c f_c − h_c                     what staying out would save
    monotone            f_b − f_c, for b above c        the rate that a higher report adds
    feasible            max(f_c − cap, −f_c)            the rate beyond its limits
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mechanisms.numerics.arrays import Array, Indices

DOMINANT, EX_POST, MONOTONE, FEASIBLE = "dominant_strategy", "ex_post_rational", "monotone", "feasible"
LONG_RUN = "long_run_truthful"
#: The checks whose gain is a rate, and those that need a misreport.
OF_RATES, WITH_MISREPORT = (MONOTONE, FEASIBLE), (DOMINANT, MONOTONE)
#: A gain counts if it exceeds this share of the amounts whose difference it is.
TOLERANCE = 1e-7
#: It must also exceed this share of the market's usual amounts, since 0 may be computed as 1e-17.
FLOOR = 1e-9


@dataclass(frozen=True)
class Trials:
    #: Shape (trials, sources). Each trial's own source has its true cost there. A cost below the range of
    #: reports is cleared as the lowest report, which is the nearest to the truth.
    profiles: Array
    sources: Indices
    misreports: Array

    @classmethod
    def of(cls, rivals: Array, sources: Any, costs: Any, misreports: Any) -> Self:
        """Trials against `rivals`, whose own columns are ignored. The rest may be scalars."""
        count = len(rivals)
        profiles, sources = np.array(rivals), np.broadcast_to(sources, count)
        profiles[np.arange(count), sources] = costs
        return cls(profiles, sources, np.broadcast_to(misreports, count))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate(each) for each in zip(*(vars(p).values() for p in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.sources)

    def take(self, rows: Any) -> Self:
        return type(self)(self.profiles[rows], self.sources[rows], self.misreports[rows])

    @property
    def costs(self) -> Array:
        return self.profiles[np.arange(len(self)), self.sources]


def gain_and_stake(check: str, cost: Array, cap: Any, truth: Array, lie: Array) -> tuple[Array, Array]:
    """The gain, and the largest amount in it. `truth` and `lie` stack the rate and the payment."""
    rate = np.maximum(np.abs(truth[0]), np.abs(lie[0]))
    if check in OF_RATES:
        return (lie[0] - truth[0] if check == MONOTONE else np.maximum(truth[0] - cap, -truth[0])), rate
    stake = np.maximum(cost * rate, np.maximum(np.abs(truth[1]), np.abs(lie[1])))
    if check == EX_POST:
        return cost * truth[0] - truth[1], stake
    return (lie[1] - truth[1]) - cost * (lie[0] - truth[0]), stake
