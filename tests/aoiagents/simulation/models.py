"""Small models, and comparing their states."""

from contextlib import contextmanager

import numpy as np

import mechanisms as m
from aoiagents import Scenario
from aoiagents.simulation.model import MarketModel

MIXED = m.Market(
    [
        m.Source(m.Uniform(5, 30), 0.1),
        m.Source(m.Exponential(0, 30, mean=8), 0.3),
        m.Source(m.Uniform(5, 20), report_range=(4, 30)),
    ],
    m.PowerAgeCost(1),
)


def uniform_market(size=2, cap=None):
    return m.Market([m.Source(m.Uniform(5, 30), cap)] * size, m.PowerAgeCost(1))


def known_market(size=2, cost=5, report_range=(6, 20)):
    return m.Market([m.Source(m.Fixed(cost), report_range=report_range)] * size, m.PowerAgeCost(1))


def model_of(mechanism, learners=None, *, first=0, replications=1, **settings):
    scenario = Scenario(mechanism.market, [mechanism], learners=learners, **settings)
    return MarketModel(scenario, None, first, replications=replications, collect=False)


def stepped(model, rounds):
    for _ in range(rounds):
        model.step()
    return model


def advanced(model, *stretches):
    for rounds in stretches:
        model.advance(rounds)
    return model


def assert_same_state(first, second):
    one, other = first.state(), second.state()
    assert one.keys() == other.keys()
    for name in one:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)


class LowestWins(m.Mechanism):
    """A plug-in with `clear` alone, which treats the sources differently."""

    def clear(self, reports):
        wins = reports == reports.min(axis=-1, keepdims=True)
        rates = wins / wins.sum(axis=-1, keepdims=True) * (1 + np.arange(reports.shape[-1])) / 100
        return m.Outcome(rates, rates * reports.max(axis=-1, keepdims=True))


class Noisy(m.Mechanism):
    randomized = True

    def clear(self, reports):
        rates = 0.1 * self.rng.random(reports.shape)
        return m.Outcome(rates, rates * reports)


@contextmanager
def edited(model, source=0, row=0):
    """The very learner that plays, whose attributes may be set."""
    seat = model.game.population.seats[source]
    seat.unbind()
    yield seat.learner(row)
    model.game.forget_calls()
