"""The compiled form of the mechanisms in which the lowest report wins alone."""

import math

import numpy as np

from aoiagents.learners.base.kernels import Record, kernel, large_kernel
from aoiagents.simulation.compiled.layout import SECOND_PRICE
from mechanisms.numerics.arrays import Array


@kernel
def rank(offers: np.ndarray) -> tuple[int, int, int, int]:
    """A source with the lowest score and how many have it, then the same for the next score, or −1 and 0."""
    first, winners, second, runners_up = 0, 1, -1, 0
    for source in range(1, len(offers)):
        score = offers[source].score
        if score < offers[first].score:
            first, winners, second, runners_up = source, 1, first, winners
        elif score == offers[first].score:
            winners += 1
        elif second < 0 or score < offers[second].score:
            second, runners_up = source, 1
        elif score == offers[second].score:
            runners_up += 1
    return first, winners, second, runners_up


@kernel
def best_rival(
    offers: np.ndarray, ranking: tuple[int, int, int, int], source: int
) -> tuple[float, float, int]:
    """The rivals' lowest score, the demand at it, and how many of them have it."""
    first, winners, second, runners_up = ranking
    wins = offers[source].score == offers[first].score
    if winners > 1 or not wins:
        return offers[first].score, offers[first].demand, winners - wins
    if second < 0:
        return math.inf, 0.0, 0
    return offers[second].score, offers[second].demand, runners_up


@kernel
def _deal(
    pricing: int, bidder: Record, offer: Record, rival: float, rival_demand: float
) -> tuple[float, float]:
    """The rate and the price per update of a winner that has no tie."""
    if pricing != SECOND_PRICE:
        return min(offer.demand, bidder.cap), offer.price
    if rival < bidder.ceiling:
        return min(rival_demand, bidder.cap), rival
    return min(bidder.ceiling_demand, bidder.cap), bidder.ceiling


@kernel
def clear(
    pricing: int,
    bidders: np.ndarray,
    offers: np.ndarray,
    ranking: tuple[int, int, int, int],
    draw: float,
    turns: np.ndarray,
) -> None:
    """Tied winners share, or `draw` picks one of them if it is 0 or more."""
    lowest, winners = offers[ranking[0]].score, ranking[1]
    rival, rival_demand, _ = best_rival(offers, ranking, ranking[0])
    before_winner = int(draw * winners)
    for source in range(len(offers)):
        turn = turns[source]
        turn.rate = turn.payment = 0.0
        if offers[source].score == lowest and lowest < math.inf:
            rate, price = _deal(pricing, bidders[source], offers[source], rival, rival_demand)
            turn.rate = rate / winners if draw < 0 else rate * (before_winner == 0)
            turn.payment = turn.rate * price
            before_winner -= 1


@large_kernel
def deviate(
    pricing: int,
    bidder: Record,
    candidates: np.ndarray,
    rivals: tuple[float, float, int],
    rates: Array,
    payments: Array,
) -> None:
    """What each candidate would have got against the `best_rival`. A random tie counts at its mean."""
    rival, rival_demand, tied = rivals
    for k in range(len(rates)):
        offer = candidates[k]
        rates[k] = payments[k] = 0.0
        if offer.score <= rival and offer.score < math.inf:
            rate, price = _deal(pricing, bidder, offer, rival, rival_demand)
            rates[k] = rate / (tied + 1) if offer.score == rival else rate
            payments[k] = rates[k] * price
