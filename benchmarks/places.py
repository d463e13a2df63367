"""Markets with places: the work of a round and of an assessment grows no faster than the links."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from aoiagents import MarketModel, Scenario, evaluate, load_scenario, run
from aoiagents.equilibrium.assessment import assess
from aoiagents.learners import Hedge
from benchmarks.measuring import Row, Work, seconds, time_ratio
from mechanisms import Benchmark, Market, Naive, Optimal, Place, PowerAgeCost, Source, Uniform

KINDS = {"naive": Naive, "benchmark": Benchmark, "optimal": Optimal}
_PLACES_OF_A_SOURCE = 3
_ROUNDS = 200


def random_city(sources: int, places: int, cls: type) -> Scenario:
    """Each source passes three places, so ten times the sources and places have ten times the links."""
    rng = np.random.default_rng(0)
    members: list[list[int]] = [[] for _ in range(places)]
    for source in range(sources):
        first = source % places
        others = rng.choice(np.delete(np.arange(places), first), _PLACES_OF_A_SOURCE - 1, replace=False)
        for place in (first, *others):
            members[place].append(source)
    weights = rng.uniform(0.5, 4, places)
    market = Market([Source(Uniform(5, 30))] * sources, PowerAgeCost(1))
    listed = [Place(f"place {k}", tuple(members[k]), weights[k]) for k in range(places)]
    return Scenario(market, [cls], places=listed)


def each_alone(city: Scenario, cls: type) -> list[Scenario]:
    """The ordinary market of each place, as a scenario of its own."""
    return [Scenario(part.mechanism.market, [cls], seed=city.seed) for part in city.mechanisms[0].parts]


def playing(scenario: Scenario, rounds: int = _ROUNDS) -> Work:
    model = MarketModel(scenario)
    model.advance(rounds)
    return partial(model.advance, rounds)


def playing_small_grids(scenario: Scenario) -> Work:
    """The tables of 1,000 sources then fit in the processor's cache, as those of 100 do on any grid."""
    return playing(replace(scenario, learners=Hedge(grid=8)))


def assessing(scenario: Scenario) -> Work:
    model = MarketModel(scenario)
    model.advance(_ROUNDS)
    ((_, strategies),) = model.strategies(0)
    return partial(assess, model.mechanism_of(0), list(strategies.values()))


def running(scenario: Scenario) -> Work:
    """All that a user waits for: 20,000 rounds, their checkpoints, and the equilibrium."""
    return partial(run, scenario)


def all_of(works: Sequence[Work]) -> Work:
    return lambda: [work() for work in works]


def rows() -> Iterator[Row]:
    prepared: dict[str, Callable[[Scenario], Work]] = {
        "a round": playing,
        "a round with 8 reports": playing_small_grids,
        "an assessment": assessing,
    }
    for kind, cls in KINDS.items():
        large = random_city(1000, 300, cls)
        small = random_city(100, 30, cls)
        for name, prepare in prepared.items():
            ratio = time_ratio(prepare(large), prepare(small), repeats=3)
            yield Row(f"3,000 links to 300, {kind}: {name}", ratio, 15)
        took = seconds(partial(evaluate, random_city(1000, 300, cls)))
        yield Row(f"evaluate 1,000 sources and 300 places, {kind}", took, None, unit="s")

    prepared = {"a round": partial(playing, rounds=5000), "an assessment": assessing, "a whole run": running}
    for kind, cls in KINDS.items():
        city = replace(load_scenario("city"), mechanisms=[cls])
        for name, prepare in prepared.items():
            alone = all_of([prepare(scenario) for scenario in each_alone(city, cls)])
            ratio = time_ratio(prepare(city), alone, repeats=2)
            yield Row(f"the city to its 12 places, each alone, {kind}: {name}", ratio, 2)
