"""A state is restored only as it was taken, and only into a model like the one that it came from."""

from pathlib import Path

import numpy as np
import pytest

import mechanisms as m
from aoiagents import MarketModel, learners, load_run
from aoiagents.experiment.resuming import stored_scenario
from mechanisms import InputError
from tests.aoiagents.simulation.models import advanced, assert_same_state, known_market, model_of

LEARNER = learners.TabularQ(4, memory=True)


def made(market=None):
    return model_of(m.Naive(market or known_market()), LEARNER)


@pytest.mark.parametrize("name", ["memory", "replication.profile", "recent", "round"])
def test_an_edited_state_is_refused_and_the_model_goes_on(name):
    model = advanced(made(), 50)
    state = model.state()
    state[name] = state[name] + 10**9
    with pytest.raises(InputError, match="edited"):
        model.restore(state)
    assert_same_state(advanced(model, 10), advanced(made(), 60))


@pytest.mark.parametrize(
    "market",
    [
        known_market(cost=4),
        known_market(report_range=(6, 21)),
        m.Market(known_market().sources, m.PowerAgeCost(2)),
    ],
)
def test_a_state_of_another_market_is_refused(market):
    with pytest.raises(InputError, match="another market"):
        made(market).restore(advanced(made(), 5).state())


def test_arrays_that_the_user_has_stored_beside_it_are_left_alone():
    model = made()
    model.restore(advanced(made(), 5).state() | {"mine": np.arange(3)})
    assert model.round == 5


def test_a_state_from_a_later_version_is_refused():
    with pytest.raises(InputError, match="update aoiagents"):
        made().restore(made().state() | {"format": np.array(99)})


@pytest.mark.parametrize("name", ["memory", "replication.profile"])
def test_an_edited_state_of_the_first_format_is_refused(name):
    result = load_run(Path(__file__).parents[2] / "data" / "trained-1.1" / "known-costs")
    scenario = stored_scenario(result, "the run's scenario")
    state = dict(result.state.models[scenario.labels[0]])
    state[name] = state[name] + 10**9
    with pytest.raises(InputError, match="does not fit"):
        MarketModel(scenario, replications=scenario.replications).restore(state)
