"""A second-price (Vickrey) auction for a fixed rate."""

from mechanisms.base.fixed_rate import FixedRateAuction


class SecondPrice(FixedRateAuction):
    """The lowest report wins `rate`, or its cap if that is less, and is paid the second-lowest.

    rate: the updates per unit of time that are bought.
    ties: "share" splits them among tied winners, and "random" draws one of those.
    reserve: the highest report that can win, and the highest price.
    """

    truthful = True
    dominant_strategy = True
