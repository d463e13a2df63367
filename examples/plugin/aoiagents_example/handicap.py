"""A mechanism written as a score alone. Merit order and truthful payments come from the base class."""

from mechanisms import InputError, ScoreMechanism


class Handicap(ScoreMechanism):
    """Merit order on the report, plus `weight` times its distance from the lowest possible cost.

    A weight of 0 is `vcg`. For uniform priors a weight of 1 gives the virtual cost, and so `optimal`.
    """

    def __init__(self, market, weight=0.5):
        if weight < 0:
            raise InputError(f"weight ({weight}) must be 0 or more")
        self.weight = weight
        super().__init__(market)

    def score(self, reports, prior):
        return reports + self.weight * (reports - prior.low)
