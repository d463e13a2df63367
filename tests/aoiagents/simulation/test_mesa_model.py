"""What a user of Mesa expects of a model."""

import gc
import logging
import pickle
import tracemalloc
import weakref

import mesa
import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, learners
from aoiagents.simulation.model import MarketModel, SourceAgent
from mechanisms import InputError
from tests.aoiagents.simulation.models import advanced, assert_same_state, stepped, uniform_market

SCENARIO = Scenario(uniform_market(), [m.Optimal, m.Naive], replications=4)


def test_steps_are_collected_as_scalars():
    model = stepped(MarketModel(SCENARIO, mechanism="naive"), 5)
    assert isinstance(model, mesa.Model)
    agents = model.datacollector.get_agent_vars_dataframe()
    assert len(agents) == 10
    assert (agents.dtypes[["cost", "report", "rate", "payment", "payoff"]] == np.float64).all()
    assert agents["payoff"].to_numpy() == pytest.approx((agents["report"] - agents["cost"]) * agents["rate"])
    rounds, lowest = model.datacollector.get_model_vars_dataframe(), agents["report"].groupby(level=0).min()
    assert rounds["round"].tolist() == [0, 1, 2, 3, 4, 5]
    assert rounds["price"][1:].to_numpy() == pytest.approx(lowest)
    assert rounds["destination_cost"][1:].to_numpy() == pytest.approx(np.sqrt(2 * lowest))


def test_the_first_mechanism_is_the_default_and_an_unknown_label_is_refused():
    assert isinstance(MarketModel(SCENARIO).mechanism, m.Optimal)
    with pytest.raises(InputError, match="choose from optimal, naive"):
        MarketModel(SCENARIO, mechanism="vcg")


@pytest.mark.skipif(not hasattr(mesa, "batch_run"), reason="this Mesa has no batch_run")
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_batch_run():
    parameters = {"scenario": [SCENARIO], "mechanism": ["naive", "optimal"], "first_replication": [0, 1]}
    rows = mesa.batch_run(MarketModel, parameters, max_steps=6, display_progress=False)
    assert len(rows) == 8
    for row in rows:
        alone = advanced(MarketModel(SCENARIO, row["mechanism"], row["first_replication"]), row["round"])
        assert row["payoff"] == alone.sources[row["source"]].payoff
        assert row["price"] == alone.price


class Grudging(SourceAgent):
    """After a round without a sale it reports its cost."""

    lost = False

    def make_report(self):
        return self.cost if self.lost else super().make_report()

    def learn(self):
        self.lost = self.rate == 0


def test_a_subclassed_agent_decides_its_report_in_steps_and_in_advance():
    model = advanced(MarketModel(SCENARIO, "naive", agent_class=Grudging), 30)
    assert "subclass" in model.stepping_reason
    agents = model.datacollector.get_agent_vars_dataframe()
    lost = agents.groupby("source")["rate"].shift() == 0
    assert lost.sum() > 20
    assert ((agents["report"] == agents["cost"]) == lost).all()
    assert agents["payment"].to_numpy() == pytest.approx(agents["report"] * agents["rate"])


def test_a_subclass_that_changes_nothing_plays_as_the_plain_model():
    subclassed = MarketModel(SCENARIO, agent_class=type("Plain", (SourceAgent,), {}))
    assert_same_state(advanced(subclassed, 30), advanced(MarketModel(SCENARIO), 30))


def test_steps_log_nothing_and_other_models_still_do(caplog):
    with caplog.at_level(logging.INFO):
        stepped(MarketModel(SCENARIO), 3)
        assert not caplog.records
        mesa.Model().step()
        assert caplog.records


def test_a_model_is_freed_like_any_object():
    model = stepped(MarketModel(SCENARIO), 2)
    assert mesa.Agent(model).unique_id == 3
    model = weakref.ref(model)
    gc.collect()
    assert model() is None


def test_a_pickled_model_goes_on_as_the_original_does():
    model = stepped(MarketModel(SCENARIO), 3)
    assert_same_state(stepped(pickle.loads(pickle.dumps(model)), 3), stepped(model, 3))


def test_memory_does_not_grow_with_the_rounds():
    model = advanced(MarketModel(Scenario(uniform_market(), [m.Naive], learners=learners.Bandit(4))), 10**5)
    tracemalloc.start()
    try:
        model.advance(2 * 10**6)
        held, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8e6  # the costs of all rounds alone would take 32 MB
    assert held < 1e6
