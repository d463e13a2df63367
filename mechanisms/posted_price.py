"""One price for all, to take or leave."""

import math

import numpy as np

from mechanisms.base.fast_paths import FastPaths
from mechanisms.base.mechanism import Mechanism
from mechanisms.base.ranked import RankedMechanism, RankedPaths
from mechanisms.expectations.price_integrals import unmet_cost, with_lattice_error
from mechanisms.expectations.rate_distribution import Purchase, total_rate_of_scores
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.expectations.source_groups import SourceGroups
from mechanisms.expectations.supply import Supply
from mechanisms.inputs.errors import positive_number
from mechanisms.market.channel import Channel
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.quadrature import thinned
from mechanisms.numerics.zoom import zoom_minimum


class PostedPrice(RankedMechanism):
    """Those who report at most `price` share the demand at it. By default it is the best price.

    price: what is paid per update.
    design_channel: a `Channel` to design it for, in place of the market's true one.
    """

    truthful = True
    dominant_strategy = True
    individually_rational = True
    ex_post_rational = True
    feasible = True
    monotone = True

    def __init__(
        self, market: Market, price: float | None = None, design_channel: Channel | None = None
    ) -> None:
        super().__init__(market, design_channel=design_channel)
        self.price = self._best_price() if price is None else positive_number("price", price)

    def score_source(self, source: int, reports: Array) -> Array:
        return np.where(reports <= self.price, self.price, np.inf)

    def unit_prices(self, reports: Array) -> Array:
        return np.full_like(reports, self.price)

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return PostedPricePaths(self)

    def _costs(self, groups: SourceGroups, supply: Supply, prices: Array) -> Array:
        valuation = self.design_market.valuation
        unmet = unmet_cost(valuation, supply, groups.chances(prices), prices)
        return valuation.least_cost(prices) + unmet

    def _best_price(self) -> float:
        groups = SourceGroups(self.market)
        valuation = self.design_market.valuation
        marks = np.union1d(thinned(groups.landmarks(), 512), min(prior.high for prior in groups.priors))
        # With a ceiling on age, all prices above the last kink may cost the same.
        ends = np.clip([*valuation.kinks[-1:], marks[-1]], marks[0], marks[-1])
        prices = np.union1d(marks, np.linspace(marks[0], ends, 513))
        at = int(self._costs(groups, groups.supply, prices).argmin())
        left, best, right = prices[np.clip([[at - 1], [at], [at + 1]], 0, len(prices) - 1)]

        def costs(trials: Array, _: Array) -> Array:
            return self._costs(groups, groups.supply, trials[0])[None]

        # Rounding must not put the price just under the highest cost, which would then never sell.
        found = float(zoom_minimum(costs, left, best, right, rounds=9)[0])
        return float(best[0]) if math.isclose(found, best[0], rel_tol=1e-12) else found


class PostedPricePaths(RankedPaths[PostedPrice]):
    def expected_cost(self) -> Estimate | None:
        posted = self.mechanism
        if posted.design_market is not posted.market:
            return None
        prices = np.array([posted.price])
        groups = SourceGroups(self.market)
        return with_lattice_error(lambda supply: posted._costs(groups, supply, prices)[0], groups.supply)

    def purchase(self) -> Purchase | None:
        groups = SourceGroups(self.market)
        if not groups.supply.is_exact:
            return super().purchase()
        price = self.mechanism.price
        scores = np.array([price, np.inf])
        accepts_or_declines = groups.chances(np.array([price]))[:, :, 0].T
        by_group = [ReportDistribution(scores, chances) for chances in accepts_or_declines]
        by_source = [by_group[group] for group in groups.group_of]
        total = total_rate_of_scores(self.mechanism.design_market, by_source)
        return Purchase(total, price * total.mean(np.asarray) if price else 0.0)
