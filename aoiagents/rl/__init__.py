"""The market for agents that are trained elsewhere, and the assessment of what they have learned."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from aoiagents.rl.assessing import PolicyAssessment, assess
from aoiagents.scenario import Scenario
from mechanisms import InputError

if TYPE_CHECKING:
    from aoiagents.rl.environments import MarketEnv, SourceEnv

__all__ = ["PolicyAssessment", "assess", "parallel_env", "source_env"]


def parallel_env(
    scenario: Scenario,
    mechanism: str | None = None,
    *,
    sources: Sequence[int] | None = None,
    rounds: int | None = None,
    feedback: str = "none",
    grid: int | None = None,
    scaled: bool = False,
) -> "MarketEnv":
    """The market as a PettingZoo parallel environment, whose agents are "source_0", "source_1" and so on.

    An agent observes its own cost, acts with a report, and is rewarded with its payoff.

    mechanism: a label of the scenario; by default the first.
    sources: the numbers of those that are agents; by default all. The others use the scenario's learners.
    rounds: the length of an episode; by default the scenario's.
    feedback: what else an agent is told of the last round, as for a `Learner`. It follows the cost in the
        observation, and is in the info by name.
    grid: an action is then the number of one of so many reports.
    scaled: costs and reports run from 0 to 1 in observations and actions.

    It needs the extra `rl`. The environment's `policies(actors)` turns trained agents into policies for
    `assess`.
    """
    with _needing_extra():
        from aoiagents.rl.environments import MarketEnv

    return MarketEnv(scenario, mechanism, sources, rounds, feedback, grid, scaled)


def source_env(
    scenario: Scenario,
    mechanism: str | None = None,
    *,
    source: int = 0,
    rounds: int | None = None,
    feedback: str = "none",
    grid: int | None = None,
    scaled: bool = False,
) -> "SourceEnv":
    """One source against the scenario's other learners, as a Gymnasium environment.

    source: the number of the source that is the agent. The other arguments are those of `parallel_env`.
    """
    with _needing_extra():
        from aoiagents.rl.environments import MarketEnv, SourceEnv

    return SourceEnv(MarketEnv(scenario, mechanism, [source], rounds, feedback, grid, scaled))


class MissingExtraError(InputError, ImportError):
    """PettingZoo or Gymnasium is not installed."""


@contextmanager
def _needing_extra() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("gymnasium", "pettingzoo"):
            raise
        raise MissingExtraError(
            "the environments need PettingZoo and Gymnasium; run: pip install 'aoiagents[rl]'"
        ) from error
