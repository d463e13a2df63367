"""The compiled loop's outcomes and feedback, against each mechanism's own `clear`."""

import numpy as np
import pytest
from hypothesis import given, settings

import mechanisms as m
from aoiagents import learners
from aoiagents.plugins.compiling.tables import Table
from aoiagents.simulation import translation
from mechanisms import InputError
from tests.aoiagents.simulation.models import (
    MIXED,
    LowestWins,
    advanced,
    known_market,
    model_of,
    uniform_market,
)
from tests.mechanisms.random_markets import built_ins, markets


@pytest.fixture(autouse=True, scope="module")
def merit_rules_even_for_small_markets():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(translation, "_SMALL_TABLE", 2)
        yield


def assert_follows_clear(mechanism, rounds=6, grid=9):
    """Fictitious play adds up its feedback, so each round's is the change in its memory."""
    market = mechanism.market
    kinds = [
        learners.FictitiousPlay(grid),
        learners.Bandit(grid),
        learners.Truthful(),
        learners.FictitiousPlay(grid),
    ]
    mix = [kinds[k % 4] if mechanism.fast_paths.merit_rules() else kinds[0] for k in range(market.size)]
    model = model_of(mechanism, mix, replications=4)
    population = model.game.population
    assert model.stepping_reason is None
    for _ in range(rounds):
        for seat in population.seats.values():  # so that the next reports are at random
            seat.restore_memory(0 * seat.memory())
        model.game.forget_calls()
        model.advance(1)
        last = model.last_round()
        assert_close(last["rate"], last["payment"], mechanism.clear(last["report"]), ...)
        for k in np.flatnonzero([isinstance(each, learners.FictitiousPlay) for each in mix]):
            profiles = last["report"][:, None].repeat(grid, axis=1)
            profiles[..., k] = population.grid(k)
            rates = np.vstack([each.rates for each in population.seats[k].learners()])
            payments = np.vstack([each.payments for each in population.seats[k].learners()])
            assert_close(rates, payments, mechanism.clear(profiles), (..., k))


def assert_close(rates, payments, outcome, part):
    np.testing.assert_allclose(rates, outcome.rates[part], rtol=1e-11, atol=1e-13 * outcome.rates.max())
    np.testing.assert_allclose(
        payments, outcome.payments[part], rtol=1e-7, atol=1e-8 * outcome.payments.max()
    )


@settings(max_examples=25)
@given(markets())
def test_every_built_in_rule_in_random_markets(market):
    for mechanism in built_ins(market).values():
        assert_follows_clear(mechanism, rounds=3)


def with_options(market):
    return [
        m.Optimal(market),
        m.VCG(market),
        m.Optimal(market, budget=1.5),
        m.Optimal(market, belief=m.Uniform(7, 18), design_channel=m.Channel(loss=0.5)),
        m.Naive(market),
        m.Benchmark(market),
        m.Quantized(market, levels=3),
        m.FirstPrice(market, rate=0.2, reserve=13),
        m.SecondPrice(market, rate=0.2),
        m.SecondPrice(market, rate=0.2, reserve=13),
    ]


KNOWN = m.Source(m.Fixed(8), 0.08, report_range=(6, 20))
SPECIAL = {
    "report ranges": MIXED,
    "known and private costs": m.Market(
        [KNOWN, KNOWN, m.Source(m.Uniform(5, 30), 0.05), KNOWN], m.PowerAgeCost(1)
    ),
    "a lone source": uniform_market(1),
    "many small caps": m.Market(
        [m.Source(m.Uniform(5, 30), cap) for cap in (0.01, 0.02, 0.035) * 5], m.PowerAgeCost(1)
    ),
    "a ceiling on age": m.Market(uniform_market(4, 0.07).sources, m.PowerAgeCost(1, max_age=7)),
    "a queue": m.Market(
        uniform_market(4, 0.05).sources, m.PowerAgeCost(1), channel=m.Channel(loss=0.2, service_rate=0.4)
    ),
}


@pytest.mark.parametrize("name", SPECIAL)
def test_special_markets(name):
    for mechanism in with_options(SPECIAL[name]):
        assert_follows_clear(mechanism)


def test_a_plug_in_is_read_from_its_table():
    assert_follows_clear(LowestWins(MIXED), grid=5)


def test_a_random_tie_goes_whole_to_one_of_the_tied_each_as_often():
    model = model_of(
        m.FirstPrice(known_market(3), rate=2, ties="random"), learners.Truthful, replications=3000
    )
    assert model.game.obstacle() == ""
    model.advance(1)
    last = model.last_round()
    assert (np.sort(last["rate"]) == [0, 0, 2]).all()
    assert (last["payment"] == 6 * last["rate"]).all()
    assert (last["rate"] > 0).mean(axis=0) == pytest.approx([1 / 3] * 3, abs=0.05)  # 6 standard errors


def test_a_report_of_zero_without_a_cap_is_refused_as_clear_refuses_it():
    with pytest.raises(InputError, match="max_rate"):
        model_of(m.Naive(known_market(2, 0, (0, 1))), learners.Truthful).advance(5)


@pytest.mark.parametrize("name", SPECIAL)
def test_reports_on_no_grid_are_read_off_curves(name):
    market = SPECIAL[name]
    for mechanism in with_options(market):
        # A long grid is no part of the curves, so its reports stand for any.
        model = model_of(mechanism, learners.Bandit(1100), replications=200)
        model.game.population.free_sources[:] = True
        last = advanced(model, 1).last_round()
        outcome = mechanism.clear(last["report"])
        np.testing.assert_allclose(last["rate"], outcome.rates, rtol=1e-9, atol=1e-11)
        np.testing.assert_allclose(last["payment"], outcome.payments, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("jump", [7.0, 18.0, 10 + 1e-9, 0.1 + 0.2])
def test_a_curve_is_exact_on_both_sides_of_a_jump(jump):
    table = Table.of(lambda reports: np.where(reports < jump, 0.1, 0.7), [0, 10, 30])
    near = jump + np.spacing(jump) * np.arange(-3, 4)
    assert [table.at(report) for report in near] == [0.1] * 3 + [0.7] * 4
