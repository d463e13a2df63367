"""The compiled form of the mechanisms in which the lowest report wins alone."""

import math
from typing import NamedTuple

import numpy as np

from aoiagents.learners.base.kernels import Record, kernel, large_kernel
from aoiagents.simulation.compiled.layout import SECOND_PRICE, Offers
from mechanisms.numerics.arrays import Array

#: In place of the random number that picks one of the tied winners.
SHARED_TIES = -1.0


class Rival(NamedTuple):
    """The lowest score among a bidder's rivals, the demand at it, and how many of them have it."""

    score: float
    demand: float
    tied: int


@kernel
def rank(offers: np.ndarray, standing: Record) -> None:
    """Fills in the standing."""
    first = 0
    winners = 1
    second = -1
    runners_up = 0
    for bidder in range(1, len(offers)):
        score = offers[bidder].score
        if score < offers[first].score:
            second = first
            runners_up = winners
            first = bidder
            winners = 1
        elif score == offers[first].score:
            winners += 1
        elif second < 0 or score < offers[second].score:
            second = bidder
            runners_up = 1
        elif score == offers[second].score:
            runners_up += 1
    standing.first = first
    standing.winners = winners
    standing.second = second
    standing.runners_up = runners_up


@kernel
def best_rival(offers: np.ndarray, standing: Record, bidder: int) -> Rival:
    lowest = offers[standing.first]
    if offers[bidder].score != lowest.score:
        return Rival(lowest.score, lowest.demand, standing.winners)
    if standing.winners > 1:
        return Rival(lowest.score, lowest.demand, standing.winners - 1)
    if standing.second < 0:
        return Rival(math.inf, 0.0, 0)
    runner_up = offers[standing.second]
    return Rival(runner_up.score, runner_up.demand, standing.runners_up)


@kernel
def _deal(bidder: Record, demand: float, price: float, rival: Rival) -> tuple[float, float]:
    """The rate and the price per update of a winner that has no tie, given those of its offer."""
    if bidder.pricing != SECOND_PRICE:
        return min(demand, bidder.cap), price
    if rival.score < bidder.ceiling:
        return min(rival.demand, bidder.cap), rival.score
    return min(bidder.ceiling_demand, bidder.cap), bidder.ceiling


@kernel
def clear(
    bidders: np.ndarray, offers: np.ndarray, standing: Record, draw: float, rates: Array, payments: Array
) -> None:
    """`draw`, from 0 to 1, picks one of the tied winners. With `SHARED_TIES` they share."""
    lowest = offers[standing.first].score
    rival = best_rival(offers, standing, standing.first)
    drawn_winner = int(draw * standing.winners)
    winner = 0
    for k in range(len(offers)):
        rates[k] = 0.0
        payments[k] = 0.0
        if offers[k].score == lowest and lowest < math.inf:
            rate, price = _deal(bidders[k], offers[k].demand, offers[k].price, rival)
            if draw == SHARED_TIES:
                rates[k] = rate / standing.winners
            elif winner == drawn_winner:
                rates[k] = rate
            payments[k] = rates[k] * price
            winner += 1


@large_kernel
def deviate(bidder: Record, candidates: Offers, rival: Rival, rates: Array, payments: Array) -> None:
    """What each candidate would have got against the best rival. A random tie counts at its mean."""
    for k in range(len(rates)):
        score = candidates.scores[k]
        rate, price = _deal(bidder, candidates.demands[k], candidates.prices[k], rival)
        if score == rival.score:
            rate /= rival.tied + 1
        wins = score <= rival.score and score < math.inf
        rates[k] = rate if wins else 0.0
        payments[k] = rate * price if wins else 0.0
