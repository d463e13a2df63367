"""The efficient mechanism. It shows how to write one from a score."""

from mechanisms.arrays import Array
from mechanisms.priors import Prior
from mechanisms.scoring import ScoreMechanism


class VCG(ScoreMechanism):
    """Merit order on the report, with truthful payments. It needs no prior's shape."""

    def score(self, reports: Array, prior: Prior) -> Array:
        return reports
