"""The efficient mechanism, of Vickrey, Clarke and Groves."""

from collections.abc import Sequence
from functools import cached_property

from mechanisms.base.scoring import ScoreMechanism
from mechanisms.market.channel import Channel
from mechanisms.market.priors import Prior, Uniform
from mechanisms.numerics.arrays import Array


class VCG(ScoreMechanism):
    """Merit order on the report, with truthful payments. It needs no prior, only the range of reports.

    design_channel: a `Channel` to design it for, in place of the market's true one.
    """

    design_channel: Channel | None = None

    def score(self, reports: Array, prior: Prior) -> Array:
        return reports

    @cached_property
    def _design_priors(self) -> Sequence[Prior]:
        return [
            Uniform(*source.report_range) if source.report_range else source.prior
            for source in self.market.sources
        ]
