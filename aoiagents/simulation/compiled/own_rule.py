"""Calling a user's compiled `clear` from the loop, by its address, and checking what it returns."""

import math

import numpy as np

from aoiagents.learners.base.kernels import Record, kernel, large_kernel
from aoiagents.plugins.compiling import call
from aoiagents.plugins.rule_faults import RATE_SLACK
from aoiagents.simulation.compiled.layout import Clearing, Scratch
from mechanisms.numerics.arrays import Array, Indices


@kernel
def clear(clearing: Clearing, scratch: Scratch, turns: np.ndarray, number: int, addresses: Indices) -> None:
    """Clears one place. `addresses` are those of the rule's objects for real rounds and for feedback."""
    place = clearing.places[number]
    for k in range(place.first_bidder, place.end_bidder):
        turn = turns[clearing.bidders[k].source]
        scratch.reports[k] = turn.cost if clearing.uses_costs else turn.report
    scratch.standings[number].feedback_rule = addresses[1]
    _call_rule(clearing, scratch, number, addresses[0])


@kernel
def deviate(clearing: Clearing, scratch: Scratch, k: int, rates: Array, payments: Array) -> None:
    """Clears the place of bidder k once for each report of its grid. The real outcome is overwritten."""
    bidder = clearing.bidders[k]
    real_report = scratch.reports[k]
    for choice in range(len(rates)):
        scratch.reports[k] = clearing.grids[bidder.grid_start + choice]
        _call_rule(clearing, scratch, bidder.place, scratch.standings[bidder.place].feedback_rule)
        rates[choice] = scratch.rates[k]
        payments[choice] = scratch.payments[k]
    scratch.reports[k] = real_report


@kernel
def _call_rule(clearing: Clearing, scratch: Scratch, number: int, address: int) -> None:
    place: Record = clearing.places[number]
    first = place.first_bidder
    end = place.end_bidder
    rates = scratch.rates[first:end]
    payments = scratch.payments[first:end]
    scratch.calling[0] = number
    call(place.entry, address, end - first, scratch.reports[first:end], rates, payments)
    _check_outcome(clearing.bidders[first:end], rates, payments)
    scratch.calling[0] = -1


@large_kernel
def _check_outcome(bidders: np.ndarray, rates: Array, payments: Array) -> None:
    """As `rule_faults.check_rates` does, which then words the fault."""
    largest = 0.0
    for k in range(len(rates)):
        if not (math.isfinite(rates[k]) and math.isfinite(payments[k])):
            raise ValueError("a rate or a payment is not a finite number")
        largest = max(largest, abs(rates[k]))
    for k in range(len(rates)):
        if rates[k] < -RATE_SLACK * largest or rates[k] > bidders[k].cap * (1 + RATE_SLACK):
            raise ValueError("a rate is negative, or above its cap")
        rates[k] = max(rates[k], 0.0)
