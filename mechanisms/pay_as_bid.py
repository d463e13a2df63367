"""The two mechanisms that take each number at its word."""

from mechanisms.outcome import Estimate
from mechanisms.price_integrals import scored_cost, with_lattice_error
from mechanisms.ranked import RankedMechanism
from mechanisms.source_groups import SourceGroups


class Naive(RankedMechanism):
    """Buys from the lowest reports up, and pays each source its report per update."""

    truthful = False
    dominant_strategy = False
    individually_rational = True
    ex_post_rational = True
    feasible = True
    monotone = True

    def expected_cost(self) -> Estimate:
        groups = SourceGroups(self.market)
        return with_lattice_error(
            lambda supply: scored_cost(self.market, supply, groups.chances, groups.landmarks()), groups.supply
        )


class CompleteInfo(Naive):
    """The naive rule given the true costs: a lower bound on the cost, which no real destination has."""

    needs_true_costs = True
    truthful = None
    dominant_strategy = None
