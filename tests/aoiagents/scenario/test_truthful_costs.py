"""`evaluate`: its figures, and the notes that explain them."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, evaluate
from tests.aoiagents.command_line import invoke

SOURCES = [m.Source(m.Uniform(5, 30))] * 2


class Reserve(m.Mechanism):
    def clear(self, reports):
        return m.FirstPrice(self.market, 0.2, reserve=20).clear(reports)


def evaluated(*builders, max_age=None, sources=SOURCES):
    market = m.Market(sources, m.PowerAgeCost(1, max_age=max_age))
    return evaluate(Scenario(market, [build(market) for build in builders], rounds=2000)).to_dict("records")


def test_under_a_linear_age_cost_the_optimal_mechanism_spends_as_much_as_age_costs_it():
    (row,) = evaluated(m.Optimal)
    assert row["payments"] == pytest.approx(row["truthful_cost"] / 2)
    assert row["mean_age"] == pytest.approx(row["payments"])
    assert (row["no_trade"], row["payments_error"], row["notes"]) == (0, 0, "")


def test_a_plug_ins_figures_are_sampled_with_errors_and_agree_with_the_formulas():
    sampled, exact = evaluated(Reserve, lambda market: m.FirstPrice(market, 0.2, reserve=20), max_age=20)
    for name in ("truthful_cost", "payments", "no_trade"):
        assert sampled[name] == pytest.approx(exact[name], abs=8 * sampled[f"{name}_error"])
        assert 0 == exact[f"{name}_error"] < sampled[f"{name}_error"] < 0.01
    assert exact["no_trade"] == pytest.approx(0.16)
    assert "Estimated from draws" in sampled["notes"]
    assert "mean age is infinite" in exact["notes"]


def test_an_infinite_cost_names_max_age_and_keeps_its_payments():
    for row in evaluated(Reserve, lambda market: m.PostedPrice(market, 20)):
        assert row["truthful_cost"] == np.inf
        assert 0 < row["payments"] < np.inf
        assert "nothing is bought" in row["notes"]
        assert "max_age" in row["notes"]


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda market: m.Optimal(market, budget=9), "does not bind"),
        (lambda market: m.Quantized(market, levels=2, budget=2.5), "left unspent"),
        (lambda market: m.Optimal(market, m.Uniform(15, 30), budget=1), "the true priors exceed it"),
    ],
)
def test_a_budget_gets_a_note(build, words):
    (row,) = evaluated(build, max_age=10, sources=SOURCES[:1])
    assert words in row["notes"]


def test_an_adaptive_mechanism_is_evaluated_after_it_has_learned():
    learned, optimal, unlearned = evaluated(m.LearnedOptimal, m.Optimal, m.VCG)
    assert "after 2,000 rounds against truthful sources" in learned["notes"]
    assert learned["truthful_cost"] == pytest.approx(optimal["truthful_cost"], rel=0.005)
    assert unlearned["truthful_cost"] > 1.02 * optimal["truthful_cost"]


def test_the_command_gives_the_same_figures(tmp_path):
    path = tmp_path / "market.toml"
    path.write_text(
        'age_cost = { kind = "power", exponent = 1 }\n'
        'sources = [{ count = 2, prior = { kind = "fixed", cost = 5 }, report_range = [6, 20] }]\n'
        'mechanisms = [{ kind = "second-price", rate = 0.5, ties = "random", reserve = 18 }]\n'
    )
    (row,) = invoke("evaluate", path, "--json").results
    assert [row[name] for name in ("truthful_cost", "payments", "mean_age", "no_trade")] == [4, 3, 1, 0]
    assert "lowest report in that range" in invoke("evaluate", path).out


def test_a_discounted_interval_past_the_tables_gets_a_note():
    market = m.Market([m.Source(m.Uniform(500, 3000))], m.LogAgeCost(), discount=0.7)
    (row,) = evaluate(Scenario(market, [m.Optimal])).to_dict("records")
    assert row["no_trade"] == 0
    assert "mean age may be higher still" in row["notes"]
