import math

import pytest

from aoiagents.scenario.toml_text import to_toml
from tests.aoiagents.command_line import invoke
from tests.aoiagents.scenario_files import document, write, write_plugin

KNOWN = [{"count": 2, "prior": {"kind": "fixed", "cost": 2}, "report_range": [6, 20]}]
RISING = """\
from mechanisms import AdaptiveMechanism, Outcome


class Rising(AdaptiveMechanism):
    period = 10

    def start(self):
        self.price = 8.0

    def clear(self, reports):
        rates = 0.1 * (reports <= self.price)
        return Outcome(rates, rates * self.price)

    def learn(self, reports, outcome):
        self.price += 1
"""


@pytest.fixture
def clear(tmp_path):
    return lambda *flags, **tables: invoke("clear", write(tmp_path, to_toml(document(**tables))), *flags)


def test_known_costs_give_payoffs_and_the_bound_without_being_typed(clear):
    kinds = [{"kind": "naive"}, {"kind": "complete-info"}]
    naive, bound = clear("--reports", "8,12", "--json", sources=KNOWN, mechanisms=kinds).results
    assert naive["payoffs"] == pytest.approx([(8 - 2) / 4, 0])
    assert bound["rates"] == pytest.approx([0.25, 0.25])


def test_reports_keep_to_their_range_and_costs_to_their_support(clear):
    assert "report_range. Give a value from 6 to 20" in clear("--reports", "2,12", sources=KNOWN).err
    assert "support. Give 2." in clear("--reports", "8,12", "--costs", "8,2", sources=KNOWN).err


def test_the_mean_age_includes_the_channel(clear):
    (entry,) = clear("--reports", "12,20", "--json", channel={"loss": 0.2, "delay": 3}).results
    assert (entry["interval"], entry["mean_age"], entry["notes"]) == (pytest.approx(4), pytest.approx(6), "")


def test_an_infinite_cost_says_why(clear):
    tables = {
        "channel": {"service_rate": 0.4},
        "mechanisms": [{"kind": "first-price", "rate": 0.5, "reserve": 9}],
    }
    (entry,) = clear("--reports", "7,12", "--json", **tables).results
    assert entry["destination_cost"] == math.inf
    assert "overruns the channel's queue" in entry["notes"]
    assert "max_age" in clear("--reports", "10,12", **tables).out


def test_an_adaptive_mechanism_is_cleared_as_it_stands(tmp_path):
    command = ["clear", write_plugin(tmp_path, RISING, "rules.py:Rising"), "--reports", "7,12", "--json"]
    (first,), (later,) = invoke(*command).results, invoke(*command, "--after", 45).results
    assert first["payments"] + later["payments"] == pytest.approx([0.8, 0, 1.2, 1.2])
    assert "first round" in first["notes"]
    assert "after 45 rounds" in later["notes"]
