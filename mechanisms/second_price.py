"""A second-price (Vickrey) auction for a fixed rate."""

from mechanisms.base.fixed_rate import FixedRateAuction


class SecondPrice(FixedRateAuction):
    """The lowest report wins `rate`, or its cap if that is less, and is paid the second-lowest.

    `ties` is "share" or "random". No report above `reserve` wins, and no price is above it.
    """

    truthful = True
    dominant_strategy = True
