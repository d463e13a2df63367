import numpy as np
import pytest

from aoiagents.figures.mechanism_rules import payoff_figure, rules_figure
from aoiagents.figures.merit_order import merit_order_figure
from aoiagents.figures.sawtooth import sawtooth_figure
from aoiagents.plugins.guard import PluginError
from mechanisms import (
    BUILT_IN,
    AllocationMechanism,
    Channel,
    CompleteInfo,
    Exponential,
    Fixed,
    InputError,
    Market,
    Mechanism,
    Naive,
    Optimal,
    Outcome,
    PostedPrice,
    PowerAgeCost,
    Source,
    Uniform,
)

FIGURES = (payoff_figure, rules_figure, merit_order_figure, sawtooth_figure)
OPTIONS = {
    "quantized": {"step": 1},
    "first-price": {"rate": 0.2},
    "second-price": {"rate": 0.2},
    "best-quantized": {"levels": 3},
}


def uniform(size, cap=None, unit=1.0, discount=None):
    return Market([Source(Uniform(5 * unit, 30 * unit), cap)] * size, PowerAgeCost(1), discount)


class LowestWins(Mechanism):
    def clear(self, reports):
        wins = reports == reports.min(axis=-1, keepdims=True)
        rates = 0.2 * wins / wins.sum(axis=-1, keepdims=True)
        return Outcome(rates=rates, payments=rates * reports)


class Raffle(Mechanism):
    randomized = one_profile_at_a_time = True

    def clear(self, reports):
        rates = 0.1 * (np.arange(len(reports)) == self.rng.integers(len(reports)))
        return Outcome(rates, 30 * rates)


class Inverse(AllocationMechanism):
    def allocate(self, reports):
        return 1 / reports


def trace(figure, name):
    (found,) = [each for each in figure.data if each.name.startswith(name)]
    return np.array(found.x, dtype=float), np.array(found.y, dtype=float)


@pytest.mark.parametrize("kind", BUILT_IN)
def test_every_built_in_is_drawn_under_its_kind(kind):
    market = Market([Source(Exponential(0, 30, rate=1), 0.3), Source(Uniform(5, 30))], PowerAgeCost(1))
    mechanism = BUILT_IN[kind].build(market, **OPTIONS.get(kind, {}))
    for draw in FIGURES:
        figure = draw(mechanism, [1.5, 6], source=0, cost=1)
        assert figure.layout.title.text.endswith(f": {kind}")
        assert np.isfinite(np.array(figure.data[0].y, dtype=float)).all()


def test_a_plug_ins_payoff_curve_has_its_jump_and_the_counterexample():
    figure = payoff_figure(LowestWins(uniform(3)), [22, 10, 16.03], source=1, cost=8, counterexample=15)
    reports, payoffs = trace(figure, "payoff")
    assert payoffs == pytest.approx(0.2 * (reports - 8) * (np.sign(16.03 - reports) + 1) / 2)
    assert reports[payoffs.argmax()] == pytest.approx(16.03, abs=0.005)
    assert np.ravel(trace(figure, "the truth")) == pytest.approx([8, 0])
    assert np.ravel(trace(figure, "its report")) == pytest.approx([10, 0.4])
    assert np.ravel(trace(figure, "counterexample, gain 1.4")) == pytest.approx([15, 1.4])


def test_the_averaged_payoff_is_against_the_rivals_priors():
    reports, payoffs = trace(payoff_figure(LowestWins(uniform(2)), [9, 6], cost=8, averaged=True), "payoff")
    assert payoffs == pytest.approx(0.2 * (reports - 8) * (30 - reports) / 25, abs=0.02)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_subtitle_tells_a_gain_from_rounding_in_any_unit(unit):
    market, reports = uniform(2, unit=unit), np.array([12, 20]) * unit
    truthful, gamed = (payoff_figure(cls(market), reports, cost=9 * unit) for cls in (Optimal, Naive))
    assert truthful.layout.title.subtitle.text.startswith("No report")
    assert " gains " in gamed.layout.title.subtitle.text


def test_the_rules_of_an_allocation_match_their_closed_form():
    figure = rules_figure(Inverse(uniform(2)), [9, 12])
    (reports, rates), (_, payments) = trace(figure, "rate"), trace(figure, "payment")
    assert rates == pytest.approx(1 / reports)
    assert payments == pytest.approx(1 + np.log(30 / reports))


def test_a_randomised_rule_is_averaged():
    assert trace(rules_figure(Raffle(uniform(2)), [9, 12]), "rate")[1].mean() == pytest.approx(0.05, rel=0.05)


def test_a_bound_that_needs_true_costs_ignores_the_report():
    mechanism = CompleteInfo(uniform(2))
    assert trace(rules_figure(mechanism, [25, 12], cost=8), "rate")[1] == pytest.approx(0.25)
    assert trace(sawtooth_figure(mechanism, [25, 12], cost=8), "age")[1].max() == pytest.approx(4)


def test_the_merit_order_stacks_scores_up_to_the_demand():
    figure = merit_order_figure(Optimal(uniform(4, cap=0.08)), [12, 7, 10, 22], source=0)
    bought, spare = figure.data[:2]
    assert (bought.text, bought.y) == (("source 1", "source 2", "source 0"), (9, 15, 19))
    assert sum(bought.width) == spare.x[0] == pytest.approx(38**-0.5)
    assert np.interp(spare.x[0], *trace(figure, "demand")) == pytest.approx(19, rel=1e-3)


def test_a_rule_without_scores_is_drawn_by_its_reports():
    figure = merit_order_figure(LowestWins(uniform(3)), [16, 10, 22])
    assert (figure.data[0].y, figure.data[0].width) == ((10,), (0.2,))
    assert {shape.y0 for shape in figure.layout.shapes} == {16, 22}
    assert figure.layout.yaxis.title.text.startswith("Report")


def test_a_known_cost_below_its_report_range_has_payoffs_over_that_range():
    market = Market([Source(Fixed(5), report_range=(6, 20))] * 2, PowerAgeCost(1))
    figure = payoff_figure(LowestWins(market), [9, 14], cost=5, counterexample=13)
    reports, payoffs = trace(figure, "payoff")
    assert (reports.min(), reports.max()) == (6, 20)
    assert payoffs == pytest.approx(0.2 * (reports - 5) * (np.sign(14 - reports) + 1) / 2)
    assert np.ravel(trace(figure, "nearest the truth")) == pytest.approx([6, 0.2])
    assert np.ravel(trace(figure, "counterexample, gain 1.4")) == pytest.approx([13, 1.6])


def test_the_merit_order_ends_on_the_demand_that_the_rule_was_designed_for():
    market = Market([Source(Uniform(5, 30))] * 2, PowerAgeCost(1), channel=Channel(loss=0.5))
    for design, factor in ((None, 3), (Channel(), 1)):
        figure = merit_order_figure(Naive(market, design_channel=design), [8, 20])
        # A loss of one half makes the age cost 3 / (2f) in place of 1 / (2f).
        assert figure.data[0].width == pytest.approx([(factor / 16) ** 0.5])
        assert np.interp(figure.data[0].width[0], *trace(figure, "demand")) == pytest.approx(8, rel=1e-3)


def test_buying_nothing_is_said():
    mechanism = PostedPrice(uniform(2), price=8)
    assert "Buys nothing" in merit_order_figure(mechanism, [9, 12]).layout.title.subtitle.text
    assert "Nothing is bought" in sawtooth_figure(mechanism, [9, 12]).layout.annotations[0].text


def test_a_discounted_sawtooth_has_the_real_interval():
    figure = sawtooth_figure(Naive(uniform(1, discount=0.9)), [12], updates=3)
    assert trace(figure, "source 0, paid 12")[0] == pytest.approx(5.359239 * np.arange(1, 4))


def test_many_senders_share_one_legend_entry():
    figure = sawtooth_figure(Naive(uniform(40, cap=0.01)), np.full(40, 9.0), updates=100)
    assert len(figure.data) == 8
    assert sum(len(each.x) for each in figure.data[1:]) == 100


@pytest.mark.parametrize("draw", FIGURES)
def test_labels_stay_text_and_bad_input_is_refused(draw):
    class Broken(Mechanism):
        def clear(self, reports):
            return Outcome(reports * np.nan, reports)

    mechanism = Optimal(uniform(2))
    assert "&lt;b&gt;" in draw(mechanism, [9, 12], label="<b>").layout.title.text
    for arguments in ({"source": 2}, {"cost": 31}, {"reports": [9, 40]}, {"reports": [[9, 12]]}):
        with pytest.raises(InputError):
            draw(mechanism, **{"reports": [9, 12], **arguments})
    with pytest.raises(InputError, match="max_rate"):
        draw(Naive(Market([Source(Uniform(0, 1))], PowerAgeCost(1))), [0])
    with pytest.raises(PluginError, match="Broken"):
        draw(Broken(uniform(2)), [9, 12])
