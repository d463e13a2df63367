"""What a user of Mesa expects of a model."""

import copy
import gc
import logging
import pickle
import subprocess
import sys
import tracemalloc
import weakref

import joblib
import mesa
import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, learners
from aoiagents.simulation.model import MarketModel, SourceAgent
from mechanisms import InputError
from tests.aoiagents.simulation.models import Noisy, advanced, assert_same_state, stepped, uniform_market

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


@pytest.mark.skipif(not hasattr(mesa, "batch_run"), reason="this Mesa has no batch_run")
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_batch_run_varies_the_seed():
    rows = mesa.batch_run(
        MarketModel, {"scenario": [SCENARIO], "seed": [3, 4]}, max_steps=2, display_progress=False
    )
    assert [row["seed"] for row in rows] == [3, 3, 4, 4]
    for row in rows:
        alone = advanced(MarketModel(SCENARIO, seed=row["seed"]), row["round"])
        assert row["cost"] == alone.sources[row["source"]].cost


def test_each_replication_and_seed_has_its_own_mesa_streams():
    models = [
        MarketModel(SCENARIO, None, first, seed=seed) for first, seed in [(0, 0), (1, 0), (0, 1), (0, 0)]
    ]
    assert len({model.sources[0].random.random() for model in models}) == 3
    assert len({model.rng.random() for model in models}) == 3


@pytest.mark.parametrize("mechanism", [m.Benchmark, Noisy, m.LearnedOptimal(SCENARIO.market, period=2)])
@pytest.mark.parametrize("agent_class", [SourceAgent, Grudging])
def test_a_copy_goes_on_as_the_original_and_leaves_it_alone(mechanism, agent_class):
    def played(rounds):
        return stepped(MarketModel(Scenario(SCENARIO.market, [mechanism]), agent_class=agent_class), rounds)

    model = played(5)
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert_same_state(stepped(twin, 4), played(9))
    assert_same_state(stepped(model, 4), played(9))


def test_a_plain_agent_is_left_alone():
    model = MarketModel(SCENARIO)
    observer = mesa.Agent(model)
    stepped(model, 2)
    observer.remove()
    assert_same_state(stepped(model, 2), stepped(MarketModel(SCENARIO), 4))


def test_a_model_whose_arrays_arrive_read_only_plays_on(tmp_path):
    """joblib sends large arrays to its workers in this way."""
    model = advanced(MarketModel(SCENARIO, replications=3), 5)
    joblib.dump(model, tmp_path / "model")
    assert_same_state(advanced(joblib.load(tmp_path / "model", mmap_mode="r"), 5), advanced(model, 5))


def test_it_holds_no_scenario_of_mesa_that_a_reset_would_pass_in_place_of_ours():
    assert not MarketModel(SCENARIO).scenario


def test_importing_it_leaves_the_start_method_as_it_was():
    program = (
        "import multiprocessing as mp; method = mp.get_all_start_methods()[0]; mp.set_start_method(method); "
        "import aoiagents.simulation.model; assert mp.get_start_method() == method"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
