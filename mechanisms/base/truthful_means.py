"""A mechanism's means under truthful reports: by its formulas where it has them, and otherwise from draws.

Under a common shock each is the mean over the factors of an ordinary market's.
"""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from mechanisms.base.fast_paths import FastPaths, truthful_outcome
from mechanisms.expectations.sampled_outcome import sampled_outcome
from mechanisms.expectations.sampling import cost_marginals
from mechanisms.market.outcome import Estimate, ExpectedOutcome, add_estimates, mean_outcome

if TYPE_CHECKING:
    from mechanisms.base.mechanism import Mechanism

#: Costs to draw in all, for a rule that is quick to clear. A profile counts as four costs or more.
_COSTS_TO_DRAW = 2**20
_LEAST_PROFILE = 4


class TruthfulMeans:
    """`draws` is the number of profiles, if any are needed. By default it suits the rule's speed."""

    def __init__(self, mechanism: "Mechanism", draws: int | None = None, seed: int = 0) -> None:
        paths = mechanism.fast_paths
        by_factor = mechanism.market.by_factor
        self._chances = [chance for chance, _ in by_factor]
        self._paths = [paths.with_true_market(market) for _, market in by_factor]
        work = max(mechanism.market.size, _LEAST_PROFILE) * paths.clearing_effort()
        self._draws = int(_COSTS_TO_DRAW / work) if draws is None else draws
        self._seed = seed

    def cost(self) -> Estimate:
        return add_estimates([self._cost(paths) for paths in self._paths], self._chances)

    def payments(self) -> Estimate:
        by_factor = [(paths.purchase() or self._sampled(paths)).payments for paths in self._paths]
        return add_estimates(by_factor, self._chances)

    def outcome(self) -> ExpectedOutcome:
        return mean_outcome([self._outcome(paths) for paths in self._paths], self._chances)

    def _cost(self, paths: "FastPaths[Mechanism]") -> Estimate:
        cost = paths.expected_cost()
        if cost is not None:
            return cost
        purchase = paths.purchase()
        return self._sampled(paths).cost if purchase is None else purchase.cost(paths.market)

    def _outcome(self, paths: "FastPaths[Mechanism]") -> ExpectedOutcome:
        purchase = paths.purchase()
        outcome = self._sampled(paths) if purchase is None else purchase.outcome(paths.market)
        cost = paths.expected_cost()
        return outcome if cost is None else replace(outcome, cost=cost)

    def _sampled(self, paths: "FastPaths[Mechanism]") -> ExpectedOutcome:
        outcome_at = partial(truthful_outcome, paths.mechanism)
        return sampled_outcome(
            paths.market, cost_marginals(paths.market), outcome_at, self._draws, self._seed
        )
