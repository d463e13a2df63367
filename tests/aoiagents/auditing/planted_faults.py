"""Mechanisms whose properties are known, for the audit to tell apart."""

import numpy as np

import mechanisms as m


class Underpays(m.Optimal):
    def clear(self, reports):
        outcome = super().clear(reports)
        return m.Outcome(outcome.rates, 0.99 * outcome.payments)


class WindowBonus(m.Optimal):
    """The last source gets a little extra for a report in 1% of its support."""

    def clear(self, reports):
        outcome = super().clear(reports)
        share = (reports[..., -1] - self.market.lows[-1]) / (self.market.highs[-1] - self.market.lows[-1])
        outcome.payments[..., -1] += 0.01 * self.market.highs[-1] * 0.1 * ((share > 0.372) & (share < 0.382))
        return outcome


class Unironed(m.ScoreMechanism):
    def score(self, reports, prior):
        return prior.virtual_cost(reports)


class SecondPrice(m.Mechanism):
    """For symmetric sources."""

    rate = 0.05

    def winners(self, reports):
        wins = reports == reports.min(axis=-1, keepdims=True)
        return wins / wins.sum(axis=-1, keepdims=True)

    def prices(self, reports):
        return np.sort(reports, axis=-1)[..., 1:2]

    def clear(self, reports):
        rates = self.rate * self.winners(reports)
        return m.Outcome(rates, rates * self.prices(reports))


class TieBonus(SecondPrice):
    """Only an exact tie is paid too much."""

    def prices(self, reports):
        second = super().prices(reports)
        return np.where(second == reports.min(axis=-1, keepdims=True), 1.01 * second, second)


class TopEdgeFee(SecondPrice):
    def clear(self, reports):
        outcome = super().clear(reports)
        return m.Outcome(outcome.rates, outcome.payments - 1e-3 * (reports == self.market.highs))


class BidsForYou(SecondPrice):
    """A first-price auction that bids the equilibrium of symmetric uniform sources on their behalf."""

    def prices(self, reports):
        return reports + (self.market.highs - reports) / self.market.size


class PaysTheMean(SecondPrice):
    """Each source gets the mean of its second-price payment, win or lose. For symmetric uniform sources."""

    def clear(self, reports):
        high, size = self.market.highs, self.market.size
        chance = ((high - reports) / (high - self.market.lows)) ** (size - 1)
        payments = self.rate * chance * (reports + (high - reports) / size)
        return m.Outcome(self.rate * self.winners(reports), payments)


class OverCap(SecondPrice):
    """It passes the cap by 0.1%, and only for the cheapest 1% of the reports."""

    feasible = True

    def clear(self, reports):
        cheap = reports < self.market.lows + 0.01 * (self.market.highs - self.market.lows)
        rates = self.market.caps * np.where(cheap, 1.001, 1.0)
        return m.Outcome(rates, rates * self.market.highs)


class RandomTies(SecondPrice):
    randomized = True
    share = 1.0

    def winners(self, reports):
        lots = np.where(super().winners(reports) > 0, self.rng.random(reports.shape), -1)
        return lots == lots.max(axis=-1, keepdims=True)

    def prices(self, reports):
        return self.share * super().prices(reports)


class RandomPrice(m.Mechanism):
    """A posted price, drawn once for a whole batch."""

    randomized = True
    share = 1.0

    def clear(self, reports):
        price = self.rng.uniform(self.market.lows[0], self.market.highs[0])
        rates = 0.05 * (reports <= price)
        return m.Outcome(rates, rates * price * self.share)


class Raffle(m.Mechanism):
    """A higher report sells less often, and is paid the truthful mean whether it sells or not."""

    randomized = True
    share = 1.0

    def clear(self, reports):
        high = self.market.highs
        chance = (high - reports) / (high - self.market.lows)
        rates = 0.05 * (self.rng.random(reports.shape) < chance)
        return m.Outcome(rates, self.share * 0.05 * chance * (reports + high) / 2)
