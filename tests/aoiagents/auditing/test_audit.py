import shlex
import time
from pathlib import Path

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, audit
from aoiagents.auditing.derived_payments import own_outcomes
from aoiagents.plugins.guard import PluginError
from mechanisms.base.mechanism import PROPERTIES
from tests.aoiagents.auditing import planted_faults as planted
from tests.aoiagents.auditing.replays import GAMED, LOSES, audited, violated
from tests.aoiagents.command_line import invoke
from tests.reference import MARKETS, reference_market


def uniform_market(size=2, cap=None, unit=1.0, discount=None):
    return m.Market([m.Source(m.Uniform(5 * unit, 30 * unit), cap)] * size, m.PowerAgeCost(1), discount)


def truthful_built_ins(market):
    simple = [cls(market) for cls in (m.Benchmark, m.Optimal, m.VCG, m.PostedPrice)]
    return [*simple, m.Quantized(market, levels=5), m.BestQuantized(market, 3)]


@pytest.mark.parametrize(("seed", "name"), list(enumerate(MARKETS)))
def test_no_false_alarm_in_a_reference_market(seed, name):
    for mechanism in truthful_built_ins(reference_market(name)):
        assert not violated(mechanism, profiles=10_000, seed=seed), type(mechanism)


@pytest.mark.parametrize(
    "market", [uniform_market(unit=1e-6), uniform_market(unit=1e6), uniform_market(1, discount=0.9)]
)
def test_units_and_discounting_change_no_verdict(market):
    for mechanism in truthful_built_ins(market):
        assert not violated(mechanism, profiles=5_000), type(mechanism)
    assert violated(planted.Underpays(market)) >= {"dominant_strategy", "ex_post_rational"}


@pytest.mark.parametrize(
    ("cls", "market", "expected"),
    [
        (m.Naive, "three capped", GAMED),
        (planted.Underpays, "one uniform", GAMED | LOSES),
        (planted.Underpays, "two uniform", GAMED | LOSES),
        (planted.WindowBonus, "three capped", GAMED),
        (planted.Unironed, "one irregular", GAMED | {"monotone"}),
        (planted.Unironed, "two irregular, capped", GAMED | {"monotone"}),
        (planted.TieBonus, "two uniform", {"dominant_strategy"}),
        (planted.TopEdgeFee, "two uniform", GAMED | LOSES),
    ],
)
def test_planted_faults_are_found_and_replay(cls, market, expected):
    assert violated(cls(reference_market(market)), profiles=None) == expected


@pytest.mark.parametrize("size", [2, 4])
def test_bic_is_told_from_dsic(size):
    assert violated(planted.BidsForYou(uniform_market(size))) == {"dominant_strategy"}
    assert violated(planted.PaysTheMean(uniform_market(size))) == {"dominant_strategy", "ex_post_rational"}


def test_the_gains_under_first_price_agree_with_theory():
    result = audited(m.FirstPrice(uniform_market(), rate=0.2), profiles=None)
    # At most, a source at 5 is paid 30. In expectation it wins with the chance (30 − report) / 25.
    assert 0.8 * 0.2 * 25 < result.checks["dominant_strategy"].counterexample.gain <= 0.2 * 25
    found = result.checks["truthful"].counterexample
    expected = 0.2 * (found.misreport - found.true_cost) * (30 - found.misreport) / 25
    assert abs(found.expected_gain - expected) <= 6 * found.expected_gain.error
    assert expected > 0.5 * 0.2 * 25 / 4


@pytest.mark.parametrize("cls", [planted.RandomTies, planted.RandomPrice, planted.Raffle])
def test_luck_is_no_violation_but_a_random_mechanism_that_underpays_is_caught(cls):
    assert not violated(cls(uniform_market()))
    assert violated(cls(uniform_market(1 + (cls is planted.RandomTies)), share=0.5)) == GAMED | LOSES


class Negative(m.AllocationMechanism):
    def allocate(self, reports):
        return 0.01 * (29 - reports)


@pytest.mark.parametrize(("cls", "words"), [(planted.OverCap, "exceeds its cap"), (Negative, "negative")])
def test_an_infeasible_rate_is_a_finding_with_its_line(cls, words):
    mechanism = cls(uniform_market(1, cap=0.3))
    assert "feasible" in violated(mechanism, profiles=2_000)
    result = audited(mechanism, 2_000)
    assert not result.passed and np.isnan(result.truthful_cost)
    assert words in result.checks["feasible"].finding and ".py, line " in result.checks["feasible"].finding


def test_other_faults_of_a_plugin_are_errors():
    with pytest.raises(PluginError, match="payment NaN"):
        audit(planted.RandomTies(uniform_market(), share=np.nan))


def test_complete_info_is_a_bound():
    report = audit(m.CompleteInfo(uniform_market()), profiles=5_000)
    result = report.mechanisms["complete-info"]
    assert [result.checks[name].holds for name in PROPERTIES] == [None, None, True, True, True, True]
    assert "needs the true costs" in result.verdict and result.cost_ratio < 1
    report.assert_holds()
    with pytest.raises(AssertionError, match="does not apply"):
        report.assert_holds("truthful")


def test_the_cost_is_set_against_the_optimal_mechanisms():
    market = uniform_market()
    result = audited(planted.SecondPrice(market))
    # The age cost at the rate 0.05 is 10, and the mean of the higher of two costs is 5 + 25 · 2/3.
    assert result.truthful_cost == pytest.approx(10 + 0.05 * (5 + 25 * 2 / 3), rel=1e-3)
    assert result.cost_ratio == pytest.approx(result.truthful_cost / m.Optimal(market).expected_cost())


def test_assertions_hold_a_class_to_what_it_declares():
    market = uniform_market(1)
    with pytest.raises(AssertionError, match=r"Underpays: truthful: declared, but violated: source 0, with"):
        audit(planted.Underpays(market), profiles=5_000).assert_holds()
    report = audit(Scenario(market, [m.Naive, m.Optimal]), profiles=5_000)
    report.assert_holds("feasible", "interim_ir", "ex_post_ir")
    assert report.check("DSIC", "naive") is report.check("dominant_strategy", "naive")
    assert report.passed and report.check("truthful", "optimal") and not report.check("truthful", "naive")
    assert report.check("truthful", "optimal").finding.startswith("no violation found in 5,")
    with pytest.raises(AssertionError, match="naive: truthful: violated"):
        report.assert_holds("truthful")
    with pytest.raises(m.InputError, match="truthful"):
        report.assert_holds("truthfull")
    with pytest.raises(AssertionError, match="nothing to assert"):
        audit(planted.SecondPrice(uniform_market()), profiles=5_000).assert_holds()


@pytest.mark.parametrize(
    ("subject", "settings", "words"),
    [
        (m.Naive, {}, "market"),
        ("market.toml", {}, "load_scenario"),
        (m.Naive(uniform_market()), {"seconds": 0}, "seconds"),
        (m.Naive(uniform_market()), {"profiles": 3}, "profiles"),
    ],
)
def test_bad_arguments(subject, settings, words):
    with pytest.raises(m.InputError, match=words):
        audit(subject, **settings)


def test_one_seed_gives_one_result_and_the_generator_is_left_alone():
    mechanism = planted.RandomTies(uniform_market(), share=0.5)
    generator = mechanism.rng
    assert audited(mechanism, 5_000) == audited(mechanism, 5_000)
    assert mechanism.rng is generator and generator.random() == np.random.default_rng(0).random()


def test_a_thousand_sources():
    market = uniform_market(1000)
    assert violated(m.Naive(market), profiles=8_000) == GAMED
    assert "of the 1,000 sources" in audited(m.Benchmark(market), 3_000).checks["truthful"].finding


def test_derived_payments_are_searched_without_clearing_every_seller():
    class Inverse(m.AllocationMechanism):
        def allocate(self, reports):
            return 0.1 / reports

    mechanism = Inverse(uniform_market(5))
    rng = np.random.default_rng(0)
    profiles, reports = rng.uniform(5, 30, (2, 3, 5))
    (rates, payments), _ = own_outcomes(mechanism, profiles, np.array([0, 2, 4]), reports)
    assert rates == pytest.approx(0.1 / reports)
    assert payments == pytest.approx(0.1 + 0.1 * np.log(30 / reports), rel=1e-8)
    assert not violated(mechanism, profiles=2_000)


def test_a_slow_plugin_is_searched_for_the_time_allowed(monkeypatch):
    now = [0.0]

    class Slow(planted.SecondPrice):
        one_profile_at_a_time = True

        def clear(self, reports):
            now[0] += 0.01
            return m.Outcome(0.05 * self.winners(reports), 0.05 * self.winners(reports) * reports)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    result = audit(Slow(uniform_market()), seconds=30).mechanisms["Slow"]
    assert now[0] < 35 and "cut short" in result.notes[0]
    assert result.checks["dominant_strategy"].holds is False and result.checks["truthful"].holds is not True
    assert result.truthful_cost == pytest.approx(10 + 0.05 * (5 + 25 / 3), rel=0.02)


SCENARIO = """
age_cost = {{ kind = "power", exponent = 1 }}
sources = [{{ count = 2, prior = {{ kind = "uniform", low = 5, high = 30 }} }}]
mechanisms = [{{ kind = "optimal" }}, {{ kind = "complete-info" }}, {{ label = "my rule", {0} }}]
"""


@pytest.mark.parametrize(
    ("table", "status"),
    [
        ('kind = "naive"', 0),
        ('kind = "rules.py:Underpays"', 1),
        ('kind = "rules.py:RandomTies", share = 0.5', 0),
    ],
)
def test_the_command_prints_counterexamples_that_clear_replays(tmp_path, table, status):
    (tmp_path / "rules.py").write_bytes(Path(planted.__file__).read_bytes())
    path = tmp_path / "my market.toml"
    path.write_text(SCENARIO.format(table))
    finished = invoke("audit", path, "--profiles", 30_000, "--seconds", 1e4, "--json")
    optimal, bound, mine = finished.results
    assert finished.status == status and mine["mechanism"] == "my rule"
    assert all(optimal[name] is True for name in PROPERTIES) and optimal["counterexamples"] == []
    assert bound["truthful"] is None and bound["needs_true_costs"]
    assert mine["dominant_strategy"] is False and mine["feasible"] is True
    for found in mine["counterexamples"]:
        commands = [
            [word.strip("\"'") for word in shlex.split(line, posix=False)] for line in found["replay"]
        ]
        payoffs = [invoke(*words[1:], "--json").results[0]["payoffs"][found["source"]] for words in commands]
        assert found["gain"] == pytest.approx(payoffs[1] - payoffs[0] if payoffs[1:] else -payoffs[0])


def test_a_notebook_gets_a_table_with_the_users_text_escaped():
    report = audit(Scenario(uniform_market(1), [m.Naive, m.VCG], labels=["<b>", "vcg"]), profiles=2_000)
    assert repr(report) == "<Audit: '<b>' violates truthful, dominant_strategy; 'vcg' violates nothing>"
    page = report._repr_html_()
    assert "<b>" not in page and "&lt;b&gt;" in page and "DSIC" in page and "long run" not in page
    assert page.count(">fail<") == 2 and page.count(">pass<") == 10 and "with a true cost of" in page


def test_the_command_explains_itself():
    finished = invoke("audit", "two-uniform", "--profiles", 5_000)
    assert finished.status == 0 and "no violation found in 5," in finished.out
    assert "naive: It can be gamed" in finished.out
    assert "aoiagents clear two-uniform --mechanism naive --reports " in finished.out


def ticking(monkeypatch, mechanism, seconds_per_profile):
    """The mechanism, on a clock that moves only as it clears."""
    now = [0.0]

    class Ticking(m.Mechanism):
        randomized = mechanism.randomized

        def clear(self, reports):
            now[0] += seconds_per_profile * np.size(reports) / self.market.size
            mechanism.rng = self.rng
            return mechanism.clear(reports)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return Ticking(mechanism.market)


@pytest.mark.parametrize("seconds", [0.001, 0.01, 0.03, 0.1, 0.3, 1, 1e4])
@pytest.mark.parametrize("ties", ["share", "random"])
def test_a_search_that_the_time_cuts_short_never_calls_a_gameable_rule_truthful(monkeypatch, seconds, ties):
    market = m.Market([m.Source(m.Uniform(0, 1), 0.02), m.Source(m.Uniform(5, 6))], m.PowerAgeCost(0.5))
    first_price = ticking(monkeypatch, m.FirstPrice(market, rate=0.1, ties=ties), 1e-5)
    (record,) = audit(first_price, profiles=20_000, seconds=seconds).records()
    assert record["truthful"] is not True and record["dominant_strategy"] is not True
    assert record["truthful"] is False or "cut short" in record["notes"]
    assert seconds < 1e4 or record["truthful"] is False


def test_a_truthful_rule_passes_only_after_its_whole_search(monkeypatch):
    optimal = ticking(monkeypatch, m.Optimal(uniform_market()), 1e-4)
    (hurried,) = audit(optimal, profiles=20_000, seconds=1).records()
    assert [hurried[name] for name in PROPERTIES] == [None] * len(PROPERTIES)
    assert "too short" in hurried["verdict"]
    # The sweeps take 2 seconds, and may have most of the time while they find nothing.
    (whole,) = audit(optimal, profiles=20_000, seconds=3.5).records()
    assert all(whole[name] for name in PROPERTIES)
