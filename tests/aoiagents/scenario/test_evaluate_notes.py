"""`evaluate` says why a figure is unknown, infinite or huge, and when `optimal` is not."""

import re

import pytest

import mechanisms as m
from aoiagents import Scenario, evaluate

SOURCE = m.Source(m.Uniform(5, 30))
LINEAR = m.PowerAgeCost(1)
EMPTY_BIN = m.Market([m.Source(m.Histogram([5, 20, 30], [1, 0]))], LINEAR)
SLOW_QUEUE = m.Market([SOURCE], m.PowerAgeCost(1, max_age=20), channel=m.Channel(service_rate=0.15))


def entry(mechanism):
    return evaluate(Scenario(mechanism.market, [mechanism])).iloc[0]


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: m.Quantized(EMPTY_BIN, levels=2), "rare high ones, buy next to nothing.*max_age"),
        (lambda: m.Optimal(EMPTY_BIN), "^$"),
        (lambda: m.SecondPrice(SLOW_QUEUE, 0.2), "mean age is infinite because the channel's queue"),
        (lambda: m.SecondPrice(m.Market([SOURCE], LINEAR), 1000), "most of it is payments"),
        (
            lambda: m.PostedPrice(m.Market([SOURCE], m.PowerAgeCost(2, max_age=1000)), 20),
            r"buys nothing costs 1e\+06, and has a chance of 0.4.*max_age",
        ),
        (
            lambda: m.PostedPrice(m.Market([SOURCE], m.PowerAgeCost(1, max_age=9)), 1),
            "Nothing is ever bought",
        ),
        (lambda: m.VCG(m.Market([SOURCE], m.RateAgeCost(lambda rate: 1 / rate))), "mean age is unknown"),
        (
            lambda: m.Optimal(m.Market([SOURCE, m.Source(m.Uniform(1, 4), report_range=(2, 6))], LINEAR)),
            "source 1 starts inside.*voids the optimality",
        ),
        (lambda: m.Optimal(m.Market([m.Source(m.Uniform(1, 4), report_range=(0.5, 6))], LINEAR)), "^$"),
    ],
)
def test_the_note(build, words):
    assert re.search(words, entry(build())["notes"])


def test_an_overrun_queue_costs_the_ceiling_on_age_and_the_payments():
    assert entry(m.SecondPrice(SLOW_QUEUE, 0.2))["truthful_cost"] == pytest.approx(20 + 0.2 * 30)
