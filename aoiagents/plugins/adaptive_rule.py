"""One copy of an adaptive mechanism as it lives through the rounds."""

import json
from collections.abc import Callable, Mapping

import numpy as np

from aoiagents.plugins.checked_adaptive_rule import CheckedLearning
from aoiagents.plugins.guard import Guard, guard_of, guarded
from aoiagents.plugins.numpy_state import bits_state, catch_up
from aoiagents.plugins.rule_state import UnstorableState as UnstorableState
from mechanisms import Market, Mechanism, Outcome
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.grouping import group_equal

ONE_ROUND_NOTE = (
    "An adaptive mechanism's regret is that of a change in one round, against its present state. It leaves "
    "out what a source could gain by steering what the mechanism learns; `aoiagents audit` tests that."
)
#: `rounds_to_learn` is at most so many rounds, or so many periods if that is more.
MOST_ROUNDS, LEAST_PERIODS = 20_000, 20


class Adaptation:
    """Starts its own copy of `prototype`, collects the rounds of each period, and has the copy learn.

    `rng` serves `start` and `learn`. What `clear` draws comes from `mechanism.rng`, which the caller sets.
    """

    def __init__(self, prototype: AdaptiveMechanism, rng: np.random.Generator) -> None:
        self._learning, self._rng = CheckedLearning(prototype_of(prototype), rng), rng
        self._guard = Guard(self._learning.mechanism, True, self._learning)
        #: An ordinary guarded mechanism, which follows the state.
        self.mechanism = self._guard.copy
        #: Blocks of shape (3, rounds, sources): the reports, rates and payments not yet learned from.
        self._waiting: list[Array] = []
        #: How many rounds remain until `learn` is called.
        self.rounds_left = self._period

    def observe(self, reports: Array, rates: Array, payments: Array) -> bool:
        """Take up to `rounds_left` rounds, of shape (rounds, sources). True if the rule may have changed."""
        assert len(reports) <= self.rounds_left
        self._waiting.append(np.array([reports, rates, payments], dtype=float))
        self.rounds_left -= len(reports)
        if self.rounds_left:
            return False
        reports, rates, payments = np.concatenate(self._waiting, axis=1)
        changed = self._learning.learn(reports, Outcome(rates, payments))
        self._guard.refresh(keep_tables=not changed)
        self._waiting, self.rounds_left = [], self._period
        return changed

    def play(self, reports: Array) -> Outcome:
        """Clear these rounds, of shape (rounds, sources), one after another, learning as it goes."""
        rates, payments = np.empty((2, *reports.shape))
        first = 0
        while first < len(reports):
            block = slice(first, first + self.rounds_left)
            # A random rule may make one draw for a whole call, and each round needs its own.
            size = 1 if self.mechanism.randomized else self.rounds_left
            for row in range(first, min(block.stop, len(reports)), size):
                outcome = self.mechanism.clear(reports[row : row + size])
                rates[row : row + size], payments[row : row + size] = outcome.rates, outcome.payments
            self.observe(reports[block], rates[block], payments[block])
            first = block.stop
        return Outcome(rates, payments)

    def record(self) -> dict[str, float]:
        return self._learning.record()

    @property
    def _period(self) -> int:
        return int(self._learning.mechanism.period)

    def state(self) -> dict[str, np.ndarray]:
        """Raises `UnstorableState` if the mechanism keeps more than plain data."""
        nothing = np.empty((3, 0, self.mechanism.market.size))
        return {
            **{f"mechanism.{name}": array for name, array in self._learning.state().items()},
            "waiting": np.concatenate([nothing, *self._waiting], axis=1),
            "rng": np.array(json.dumps(bits_state(self._rng.bit_generator))),
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._learning.restore({name.removeprefix("mechanism."): state[name] for name in state})
        self._guard.refresh()
        self._waiting = [np.array(state["waiting"])]
        self.rounds_left = self._period - self._waiting[0].shape[1]
        catch_up(self._rng.bit_generator, json.loads(str(state["rng"])))


def prototype_of(mechanism: AdaptiveMechanism) -> AdaptiveMechanism:
    """The object from which a guarded copy was started; any other itself."""
    guard = guard_of(mechanism)
    return guard.learning.prototype if guard and guard.learning else mechanism


def rounds_to_learn(rounds: int, period: int) -> int:
    """How many of a scenario's rounds are played by a command that is not a run."""
    return min(rounds, max(MOST_ROUNDS, LEAST_PERIODS * period))


def as_it_stands(
    mechanism: Mechanism,
    rounds: int,
    seed: int = 0,
    draw_reports: Callable[[int, np.random.Generator], Array] | None = None,
) -> tuple[Mechanism, str]:
    """One guarded rule, for a command that plays no rounds, and a sentence that says which.

    An adaptive mechanism first learns from truthful sources, or from `draw_reports(rounds, rng)`. Any other
    comes as it is, with no sentence, and so does a copy that has already been started.
    """
    if not isinstance(mechanism, AdaptiveMechanism) or guard_of(mechanism):
        return guarded(mechanism), ""
    costs_rng, learning_rng, clearing_rng = np.random.default_rng(seed).spawn(3)
    adaptation = Adaptation(mechanism, learning_rng)
    adaptation.mechanism.rng = clearing_rng
    rounds = rounds_to_learn(rounds, adaptation.rounds_left)
    together = max(1, 2**20 // mechanism.market.size)
    for done in range(0, rounds, together):
        count = min(together, rounds - done)
        adaptation.play(
            draw_reports(count, costs_rng)
            if draw_reports
            else truthful_rounds(mechanism.market, count, costs_rng)[1]
        )
    rivals = "these policies" if draw_reports else "truthful sources"
    when = f"after {rounds:,} rounds against {rivals}" if rounds else "in its first round"
    luck = " What it has learned depends on the seed, and no error (±) includes that." * bool(rounds)
    return (
        adaptation.mechanism,
        f"It is adaptive, and is taken as it stands {when}, with no further learning.{luck}",
    )


def truthful_rounds(market: Market, rounds: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Costs drawn from the priors, of shape (rounds, sources), and the allowed reports nearest to them."""
    costs = 1 - rng.random((rounds, market.size))
    for members in group_equal(market.priors):
        costs[:, members] = market.priors[members[0]].quantile(costs[:, members])
    return costs, market.truthful_reports(costs)
