"""The forced-deviation test on strategies whose nature is known, and on trained learners."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from aoiagents import load_run, load_scenario, run
from aoiagents.experiment.collusion.forced_deviation import Play, force_deviations
from aoiagents.figures.collusion import end_points_figure, forced_deviation_figure
from aoiagents.results.collusion_verdict import collusion_finding, collusion_table, collusion_verdict
from aoiagents.results.verdicts import verdicts
from aoiagents.solver.known_costs import MeanPayoffs
from mechanisms import FirstPrice, Fixed, Market, PowerAgeCost, Source

# The winner sells 1 at its report, at no cost. Sharing at 4 earns 2, undercutting to 3 earns 3.
MEAN = MeanPayoffs(FirstPrice(Market([Source(Fixed(0), report_range=(1, 4))] * 2, PowerAgeCost(1)), 1))
GRIDS = [np.array([1.0, 2, 3, 4])] * 2
HIGH, LOW = np.full(2, 4.0), np.ones(2)


def deviations_from(policy, discount=0.9):
    return force_deviations(Play.starting(HIGH, policy, MEAN), policy, MEAN, GRIDS, [discount] * 2)


def grim(last):
    return HIGH if (last == 4).all() else LOW


def one_round_of_punishment(last):
    return HIGH if last[0] == last[1] else LOW


@pytest.mark.parametrize("discount", [0, 0.3, 0.5, 0.9])
def test_a_grim_trigger_deters_from_the_textbook_discount_factor_on(discount):
    (first, second), tempted = deviations_from(grim, discount)
    assert tempted == 1 and first.forced.reports[0].tolist() == [3, 4]
    assert first.gain == second.gain == pytest.approx((3 - 2) - discount / (1 - discount) * (2 - 0.5))
    assert (first.gain < 0) == (discount > 0.4)
    assert first.punished and not first.returned


def test_prices_return_after_a_short_punishment():
    deviation = deviations_from(one_round_of_punishment)[0][0]
    assert deviation.punished and deviation.returned and deviation.gain == pytest.approx(1 - 0.9 * 1.5)
    path = deviation.path()
    assert path["payments"][:5].tolist() == [4, 3, 1, 4, 4]
    assert path["deviator_payoff"][:4].tolist() == [2, 3, 0.5, 2]
    assert path["rival_report"][:4].tolist() == [4, 4, 1, 4]


def test_without_memory_a_deviation_goes_unpunished_and_pays():
    deviation = deviations_from(lambda last: HIGH)[0][0]
    assert not deviation.punished and deviation.returned and deviation.gain == pytest.approx(1)


def test_nobody_is_tempted_in_an_equilibrium():
    assert deviations_from(lambda last: LOW) == ([], 0)


def test_taking_turns_is_valued_over_its_cycle():
    play = Play.starting(HIGH, lambda last: np.array([4.0, 3] if last[0] == 3 else [3.0, 4]), MEAN)
    assert (play.loop, play.price) == (1, 3)
    assert play.value(0, 0.5) == pytest.approx(2 + 3 * 0.5 / (1 - 0.25))


@pytest.fixture(scope="module")
def colluding():
    scenario = load_scenario("tacit-collusion", replications=24)
    return run(replace(scenario, mechanisms=scenario.mechanisms[:1]))


def test_q_learners_with_memory_collude_under_naive_and_myopic_ones_do_not(colluding):
    """An independent loop ended at 15.4 (sd 2.5), and at 7.7 (sd 0.5) with a discount factor of 0."""
    ends = colluding.collusion.groupby("variant")["lowest_report"].mean()
    assert ends["as given"] == pytest.approx(15.4, abs=5 * 2.5 / math.sqrt(24))
    assert ends["myopic"] == pytest.approx(7.7, abs=0.7)
    memoryless = colluding.collusion[colluding.collusion["variant"] == "memoryless"]
    assert not memoryless["punished"].dropna().any()
    assert collusion_verdict(colluding, "naive").startswith("Tacit collusion")
    assert verdicts(colluding)["naive"].startswith("Not at an equilibrium of the one-round game")
    path = colluding.forced_deviation.query("variant == 'as given'").set_index("step")
    assert path["rival_report"][2] < path["rival_report"][0] - 2


def test_the_test_is_stored_and_drawn(colluding, tmp_path):
    stored = load_run(colluding.save(tmp_path / "run"))
    pd.testing.assert_frame_equal(stored.forced_deviation, colluding.forced_deviation)
    assert collusion_table(stored)["learners"].tolist() == ["as given", "myopic", "memoryless"]
    assert sum(end_points_figure(stored).data[1].customdata) == pytest.approx(1)
    drawn = forced_deviation_figure(stored).data[0].y
    assert list(drawn) == stored.forced_deviation.query("variant == 'as given'")["price"].tolist()
    assert "Tacit collusion" in (tmp_path / "run" / "report.html").read_text()


def rows(variant="as given", size=10, **figures):
    defaults = {
        "collusion_index": 0.8,
        "tempted": 1.0,
        "punished": 1.0,
        "returned": 1.0,
        "paid": 0.0,
        "gain": -1.0,
    }
    return pd.DataFrame({"mechanism": "naive", "variant": variant, **defaults, **figures}, index=range(size))


@pytest.mark.parametrize(
    ("tables", "opening"),
    [
        ([rows(), rows("myopic", collusion_index=0.1)], "Tacit collusion"),
        ([rows(), rows("myopic", collusion_index=0.8)], "The test does not tell"),
        ([rows()], "Consistent with tacit collusion"),
        ([rows(size=2), rows("myopic", collusion_index=0.1)], "Too few replications"),
        ([rows(collusion_index=0.02)], "No collusion"),
        ([rows(tempted=0.0, paid=math.nan)], "No threat is needed"),
        ([rows(tempted=math.nan)], "Not tested"),
        ([rows(punished=0.0, paid=1.0)], "Poor learning, not"),
        ([rows(punished=0.7, paid=0.9)], "Poor learning more than"),
        ([rows(paid=[0.0, 1.0] * 5)], "The test does not tell"),
        ([rows(paid=0.3, gain=[-1.0, 0.9] * 5)], "The test does not tell"),
        ([rows(punished=0.2)], "The test does not tell"),
    ],
)
def test_the_verdict_claims_no_more_than_was_found(colluding, tables, opening):
    assert collusion_verdict(replace(colluding, collusion=pd.concat(tables)), "naive").startswith(opening)


@pytest.mark.parametrize(
    ("tables", "kind"),
    [
        ([rows(), rows("myopic", collusion_index=0.1)], "collusion"),
        ([rows(punished=0.7, paid=0.9)], "poor learning"),
        ([rows(size=2)], "too few"),
        ([rows(paid=[0.0, 1.0] * 5)], "too few"),
        ([rows(punished=0.2)], "undecided"),
    ],
)
def test_more_replications_are_asked_for_only_where_they_could_help(colluding, tables, kind):
    assert collusion_finding(replace(colluding, collusion=pd.concat(tables)), "naive").kind == kind


def test_banchio_and_skrzypacz_is_reproduced():
    """An independent loop gave 0.779 (sd 0.085) and 0.054, which is 0.05 but for a rare high replication."""
    result = run(load_scenario("banchio-skrzypacz", replications=16))
    first, second = result.summary["price"]
    assert first == pytest.approx(0.779, abs=0.11) and second < 0.25
    assert result.collusion.groupby("mechanism", sort=False)["price"].median().iloc[1] == pytest.approx(0.05)
    assert result.summary["collusion_index"].tolist() == pytest.approx(
        [(p - 0.05) / 0.9 for p in (first, second)]
    )


def test_learners_that_still_explore_are_not_said_to_have_settled():
    result = run(load_scenario("tacit-collusion", rounds=50_000, replications=1, controls=False))
    verdict = verdicts(result)["naive"]
    assert (
        verdict.startswith("Not learned yet")
        and f"with {math.exp(-0.5):.0%} of its reports at random" in verdict
    )
