"""The efficient mechanism. It shows how to write one from a score."""

from mechanisms.base.scoring import ScoreMechanism
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array


class VCG(ScoreMechanism):
    """Merit order on the report, with truthful payments. It needs no prior's shape."""

    def score(self, reports: Array, prior: Prior) -> Array:
        return reports
