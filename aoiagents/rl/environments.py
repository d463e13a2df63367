"""PettingZoo's and Gymnasium's views of `MarketModel`. They hold no rule of the market themselves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import gymnasium
from pettingzoo import ParallelEnv

from aoiagents.files import limits
from aoiagents.learners.base.observation import FEEDBACK, Observation
from aoiagents.plugins.guard import guarded
from aoiagents.rl.spaces import SourceSpaces, SpaceOptions
from aoiagents.scenario import Scenario
from aoiagents.scenario.truthful_costs import require_scenario
from aoiagents.simulation.destination import chosen_mechanism
from aoiagents.simulation.model import MarketModel, Outside
from mechanisms import InputError, Mechanism
from mechanisms.inputs.errors import whole_number
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

#: Maps one observation to one action.
Actor = Callable[[Array], Any]
_MOST_REPORTS = 10_000


class MarketEnv(ParallelEnv):
    """An episode is one replication of the scenario: costs, learners and mechanism all start afresh.

    `reset(seed=s)` starts replication 0 of that seed, and a plain `reset()` the next. `model` is the
    episode's `MarketModel`: for the experimenter, since it holds every source's cost.

    An agent whose source is absent stays among `agents`. Its action is ignored, and its reward is 0.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "aoiagents_market_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        scenario: Scenario,
        mechanism: str | None,
        sources: Sequence[int] | None,
        rounds: int | None,
        feedback: str,
        grid: int | None,
        scaled: bool,
    ) -> None:
        require_scenario(scenario)
        if feedback not in FEEDBACK:
            raise InputError(f"feedback must be one of {', '.join(FEEDBACK)}, not {feedback!r}")
        if feedback == "counterfactual" and grid is None:
            raise InputError("counterfactual feedback covers a grid of reports; give its size, as in grid=32")
        grid = None if grid is None else whole_number("grid", grid, 2, _MOST_REPORTS)
        self.rounds = whole_number("rounds", scenario.rounds if rounds is None else rounds, 1, 2**62)
        numbers = _source_numbers(sources, scenario.market.size)
        # An episode has a fixed length, whatever would end a run.
        self._scenario = replace(scenario, stop_when_stable=None) if scenario.stop_when_stable else scenario
        self._mechanism = chosen_mechanism(scenario, mechanism)
        self._feedback = feedback
        least = _least_reports(self._mechanism)
        options = SpaceOptions(feedback, grid, scaled)
        self._spaces = {k: SourceSpaces(scenario, k, options, least[k]) for k in numbers}
        self.possible_agents = [each.name for each in self._spaces.values()]
        self.observation_spaces = {each.name: each.observation_space for each in self._spaces.values()}
        self.action_spaces = {each.name: each.action_space for each in self._spaces.values()}
        self.agents: list[str] = []
        self._seed = scenario.seed
        self._next_episode = 0
        self.model = self._new_model()
        #: The last model in which a round was played.
        self._played = self.model

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Array], dict[str, Any]]:
        if seed is not None:
            self._seed = whole_number("seed", seed, 0, 2**128) % (limits.MAX_SEED + 1)
            self._next_episode = 0
        self.model = self._new_model()
        self.agents = list(self.possible_agents)
        self._next_episode += 1
        return self._open_round({})

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            raise InputError("no episode is under way; call reset() first")
        present = {k: each for k, each in self._spaces.items() if self.model.sources[k].present}
        needed = [each.name for each in present.values()]
        if not isinstance(actions, Mapping) or not set(needed) <= set(actions) <= set(self.agents):
            raise InputError(f"give a dict with an action for each of {', '.join(needed)}, and no other")
        seen = self.model.finish_round({k: each.report(actions[each.name]) for k, each in present.items()})
        self._played = self.model
        rewards = dict.fromkeys(self.agents, 0.0)
        rewards |= {each.name: float(seen[k].payoff) for k, each in present.items()}
        is_over = self.model.round >= self.rounds
        terminations = dict.fromkeys(self.agents, False)
        truncations = dict.fromkeys(self.agents, is_over)
        if is_over:
            self.agents = []
        observations, infos = self._open_round(seen)
        return observations, rewards, terminations, truncations, infos

    def policies(self, actors: Actor | Mapping[str, Actor]) -> list[Any]:
        """Each source's policy, for `assess`, from a function for each agent, or one for all.

        Such a function maps one observation to one action. A source that is no agent has what its learner
        had learned by the last round played.
        """
        if self._feedback != "none":
            raise InputError(
                "an agent with feedback acts on the last round too, and assess takes functions of the cost "
                "alone; write one yourself that fixes the feedback"
            )
        chosen = actors if isinstance(actors, Mapping) else dict.fromkeys(self.possible_agents, actors)
        if set(chosen) != set(self.possible_agents) or not all(map(callable, chosen.values())):
            raise InputError(f"give a function for each of {', '.join(self.possible_agents)}, and no other")
        return [
            _policy(self._spaces[k], chosen[self._spaces[k].name]) if k in self._spaces else learner
            for k, learner in enumerate(self._played.trained())
        ]

    def _new_model(self) -> MarketModel:
        outside = {k: Outside(self._feedback, each.reports) for k, each in self._spaces.items()}
        return MarketModel(
            self._scenario, self._mechanism, self._next_episode, seed=self._seed, outside=outside
        )

    def _open_round(self, seen: Mapping[int, Observation]) -> tuple[dict[str, Array], dict[str, Any]]:
        """Each agent's observation and info, given what its source saw of the last round."""
        costs = self.model.begin_round()
        observations = {}
        infos = {}
        for k, each in self._spaces.items():
            infos[each.name] = each.info(seen.get(k), self.model.sources[k].present)
            observations[each.name] = each.observation(costs[k], infos[each.name])
        return observations, infos


class SourceEnv(gymnasium.Env):
    """The one agent of a `MarketEnv`, which is `market_env`."""

    def __init__(self, market_env: MarketEnv) -> None:
        self.market_env = market_env
        (self._agent,) = market_env.possible_agents
        self.observation_space = market_env.observation_space(self._agent)
        self.action_space = market_env.action_space(self._agent)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        observations, infos = self.market_env.reset(seed, options)
        super().reset(seed=seed)
        return observations[self._agent], infos[self._agent]

    def step(self, action: Any) -> tuple[Any, ...]:
        return tuple(part[self._agent] for part in self.market_env.step({self._agent: action}))

    def policies(self, actor: Actor) -> list[Any]:
        """Each source's policy, for `assess`. `actor` maps one observation to one action."""
        return self.market_env.policies(actor)


def _source_numbers(sources: Sequence[int] | None, size: int) -> list[int]:
    if sources is None:
        return list(range(size))
    if not hasattr(sources, "__len__") or not len(sources):
        raise InputError(
            f"sources must be a list of one source's number or more, such as [0], not {sources!r}"
        )
    return sorted({whole_number("source", source, 0, size - 1) for source in sources})


def _least_reports(mechanism: Mechanism) -> list[float]:
    """The low end of each range, or a little more where a report of 0 would ask for an infinite rate."""
    market = mechanism.market
    if not market.report_lows.all():
        try:
            guarded(mechanism).clear(market.report_lows.copy())
        except InputError:
            return [float(report_grid(source, 128)[0]) for source in market.sources]
    return list(market.report_lows.tolist())


def _policy(spaces: SourceSpaces, actor: Actor) -> Callable[[float], float]:
    return lambda cost: spaces.report(actor(spaces.observation(float(cost), {})))
