"""Textbook auctions as purchases of a fixed rate, each written as a user would: with `clear` alone."""

import numpy as np
from numpy.typing import ArrayLike

from mechanisms import Mechanism, Outcome
from mechanisms.numerics.arrays import Array

RATE, TOP = 0.2, 30.0


def winners(reports: Array, units: int = 1) -> Array:
    """The lowest `units` reports each sell `RATE`. Ties share what is left."""
    last = np.sort(reports, axis=-1)[..., units - 1 : units]
    ahead, tied = reports < last, reports == last
    left = units - ahead.sum(axis=-1, keepdims=True)
    return RATE * (ahead + tied * left / tied.sum(axis=-1, keepdims=True))


class PayAsBid(Mechanism):
    """The winners are paid as they report. Nobody sells above the reserve."""

    units = 1
    reserve = np.inf

    def clear(self, reports: ArrayLike) -> Outcome:
        reports = np.asarray(reports)
        rates = winners(reports, self.units) * (reports <= self.reserve)
        return Outcome(rates, rates * reports)


class AllPay(Mechanism):
    """Every source pays the rebate `TOP` − report, and the largest rebate sells at `TOP`."""

    reserve = np.inf

    def clear(self, reports: ArrayLike) -> Outcome:
        reports = np.asarray(reports)
        rates = winners(reports) * (reports <= self.reserve)
        return Outcome(rates, TOP * rates - RATE * (TOP - reports))


class ThirdPrice(Mechanism):
    """The lowest report wins, and is paid the third-lowest."""

    def clear(self, reports: ArrayLike) -> Outcome:
        rates = winners(np.asarray(reports))
        return Outcome(rates, rates * np.sort(reports, axis=-1)[..., 2:3])


class Tullock(Mechanism):
    """As `AllPay`, but each source sells in proportion to its rebate."""

    def clear(self, reports: ArrayLike) -> Outcome:
        rebates = TOP - np.asarray(reports)
        claims = rebates + (rebates.sum(axis=-1, keepdims=True) == 0)
        rates = RATE * claims / claims.sum(axis=-1, keepdims=True)
        return Outcome(rates, TOP * rates - RATE * rebates)
