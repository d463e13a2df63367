import shlex

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, audit, evaluate
from aoiagents.auditing.long_run import Histories, replayed
from tests.aoiagents.command_line import invoke

MARKET = m.Market([m.Source(m.Uniform(5, 30))] * 2, m.PowerAgeCost(1))


class PersonalReserve(m.AdaptiveMechanism):
    """A second-price auction. A source's reserve is the mean of its own reports, or of its rival's."""

    period = 500
    own = True
    long_run_truthful = True

    def start(self):
        self.reserves = self.market.report_highs

    def clear(self, reports):
        prices = np.minimum(reports[..., ::-1], self.reserves)
        return m.Outcome(0.2 * (reports < prices), 0.2 * prices * (reports < prices))

    def learn(self, reports, outcome):
        self.reserves = reports.mean(axis=0)[:: 1 if self.own else -1]


@pytest.mark.parametrize("seed", range(3))
def test_a_reserve_from_a_sources_own_past_is_caught_and_one_from_its_rivals_is_not(seed):
    report = audit(PersonalReserve(MARKET), profiles=2_000, seed=seed, seconds=1e4)
    (result,) = report.mechanisms.values()
    assert [name for name, check in result.checks.items() if not check] == ["long_run_truthful"]
    assert not report.passed and "patient source" in result.verdict
    assert result.long_run.gain > 10 * result.long_run.gain.error > 0
    assert Histories(PersonalReserve(MARKET, own=False), seed, 20_000).search() is None


def test_a_rule_that_heeds_the_past_only_late_in_the_scenario_is_caught_and_replayed():
    class Late(PersonalReserve):
        period, seen = 20, 0

        def learn(self, reports, outcome):
            self.seen += len(reports)
            if self.seen > 2_000:
                super().learn(reports, outcome)

    scenario = Scenario(MARKET, [Late(MARKET)], rounds=4_000)
    (result,) = audit(scenario, profiles=2_000, seconds=1e4).mechanisms.values()
    found = result.long_run
    assert found.confirmed and found.rounds == 4_000 and found.payoffs[0] <= found.truthful_payoffs[0]
    assert replayed(Late(MARKET), scenario.seed, 4_000, found.source, found.distortion) == found


def test_it_is_audited_in_the_state_in_which_it_is_evaluated():
    market = m.Market(MARKET.sources, m.PowerAgeCost(1, max_age=10))
    scenario = Scenario(market, [PersonalReserve(market)], seed=3)
    (result,) = audit(scenario, profiles=2_000, seconds=1e4).mechanisms.values()
    assert result.truthful_cost == evaluate(scenario)["truthful_cost"][0]


def test_the_gain_agrees_with_theory():
    found = Histories(PersonalReserve(MARKET), 0, 20_000).test(0, "top-above-50")

    def payoff(reserve):
        """It sells at costs up to 17.5, and earns the chance of winning, integrated up to the reserve."""
        return 0.2 * ((25**3 - 12.5**3) / 3 - 12.5 * (30 - reserve) ** 2) / (2 * 25**2)

    # The lie makes the mean report (11.25 + 30) / 2. The first stretch has the highest reserve for a while.
    assert np.mean(found.truthful_payoffs[1:]) == pytest.approx(payoff(17.5), rel=0.03)
    assert np.mean(found.payoffs[1:]) == pytest.approx(payoff(20.625), rel=0.03)


def test_learned_optimal_can_be_steered_only_by_a_sources_own_evidence():
    found = Histories(m.LearnedOptimal(MARKET, "own", period=1000), 0, 20_000).search()
    assert found.confirmed and np.mean(found.truthful_payoffs) == pytest.approx(0.575, rel=0.05)
    assert Histories(m.LearnedOptimal(MARKET, "others", period=1000), 0, 20_000).search() is None


def test_a_gain_against_some_rivals_that_averages_out_is_no_violation():
    class BidsForYou(PersonalReserve):
        def clear(self, reports):
            rates = 0.2 * (reports < reports[..., ::-1])
            return m.Outcome(rates, rates * (reports + 30) / 2)

    assert all(Histories(BidsForYou(MARKET, period=1000), seed, 20_000).search() is None for seed in range(3))


def test_the_first_round_and_a_later_one_are_both_searched():
    class Underpays(PersonalReserve):
        at_first = True

        def clear(self, reports):
            outcome, first = super().clear(reports), self.reserves[0] == 30
            return m.Outcome(outcome.rates, outcome.payments * (0.9 if first == self.at_first else 1))

    for at_first, after in ((True, 0), (False, 20_000)):
        report = audit(Underpays(MARKET, at_first=at_first), profiles=2_000, seconds=1e4)
        assert report.check("ex_post_ir").counterexample.after == after


def test_the_command_prints_replays_that_give_the_same_gains(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert invoke("new", "adaptive", "reserve").status == 0
    rule, scenario = tmp_path / "reserve.py", tmp_path / "try-reserve.toml"
    rule.write_text(rule.read_text().replace("rates * prices", "rates * np.maximum(prices - 0.01, 0)"))
    scenario.write_text(scenario.read_text().replace("period = 100", "period = 1000"))
    options = [
        "--mechanism",
        "reserve.py:Reserve",
        "--profiles",
        3_000,
        "--seconds",
        1e4,
        "--seed",
        7,
        "--json",
    ]
    (result,) = invoke("audit", scenario.name, *options).results
    found = {each["check"]: each for each in result["counterexamples"]}

    def replay(check):
        return [invoke(*shlex.split(line)[1:], "--json").results[0] for line in found[check]["replay"]]

    assert result["long_run_truthful"] is False
    assert replay("long_run_truthful")[0]["gain"] == found["long_run_truthful"]["gain"] > 0
    loss = found["ex_post_rational"]
    assert replay("ex_post_rational")[0]["payoffs"][loss["source"]] == pytest.approx(-loss["gain"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--replay", "0:always-top"], "--mechanism"),
        (["--mechanism", "own", "--replay", "always-top"], "as in 0:always-top"),
        (["--mechanism", "own", "--replay", "2:always-top"], "from 0 to 1"),
        (["--mechanism", "own", "--replay", "0:allways-top"], "'always-top'"),
    ],
)
def test_a_bad_replay_is_refused(options, words):
    finished = invoke("audit", "patient-source", *options)
    assert finished.status == 2 and words in finished.err
