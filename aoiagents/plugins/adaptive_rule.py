"""One copy of an adaptive mechanism as it lives through the rounds."""

import json
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from aoiagents.plugins.checked_adaptive_rule import CheckedLearning
from aoiagents.plugins.guard import Guard, guard_of, guarded, unguarded
from aoiagents.plugins.numpy_state import bits_state, catch_up
from mechanisms import Market, Mechanism, Outcome
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.composite.composite import Composite, parts_of
from mechanisms.composite.played_in import played_in, rule_of
from mechanisms.market.outcome import CompositeOutcome
from mechanisms.numerics.arrays import Array

ONE_ROUND_NOTE = (
    "An adaptive mechanism's regret is that of a change in one round, against its present state. It leaves "
    "out what a source could gain by steering what the mechanism learns; `aoiagents audit` tests that."
)
#: `rounds_to_learn` is at most so many rounds, or so many periods if that is more.
MOST_ROUNDS = 20_000
LEAST_PERIODS = 20


class _PlaceAdaptation:
    """One place's started copy. It collects the rounds of each period, and has the copy learn from them."""

    def __init__(self, prototype: Mechanism, rng: np.random.Generator) -> None:
        rule = rule_of(prototype)
        assert isinstance(rule, AdaptiveMechanism)
        self.learning = CheckedLearning(rule, rng)
        self.guard = Guard(self.learning.mechanism, True, self.learning)
        #: Blocks of shape (3, rounds, sources): the reports, rates and payments not yet learned from.
        self._waiting: list[Array] = []
        self.rounds_left = self._period

    def observe(self, rounds: Array) -> bool:
        self._waiting.append(rounds)
        self.rounds_left -= rounds.shape[1]
        if self.rounds_left:
            return False
        reports, rates, payments = np.concatenate(self._waiting, axis=1)
        changed = self.learning.learn(reports, Outcome(rates, payments))
        self.guard.refresh(keep_tables=not changed)
        self._waiting = []
        self.rounds_left = self._period
        return changed

    def move_to(self, prototype: Mechanism) -> None:
        rule = rule_of(prototype)
        assert isinstance(rule, AdaptiveMechanism)
        self.learning.move_to(rule)
        self.guard = Guard(self.learning.mechanism, True, self.learning)

    def state(self) -> dict[str, np.ndarray]:
        nothing = np.empty((3, 0, self.guard.market.size))
        state = {f"mechanism.{name}": array for name, array in self.learning.state().items()}
        state["waiting"] = np.concatenate([nothing, *self._waiting], axis=1)
        return state

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.learning.restore(under_prefix(state, "mechanism."))
        self.guard.refresh()
        waiting = np.array(state["waiting"])
        self._waiting = [waiting]
        self.rounds_left = self._period - waiting.shape[1]

    @property
    def _period(self) -> int:
        return int(self.learning.mechanism.period)


class Adaptation:
    """Starts its own copy of `prototype`, one for each place, and has each learn from that place's rounds.

    `rng` serves `start` and `learn`. What `clear` draws comes from `mechanism.rng`, which the caller sets.
    """

    def __init__(self, prototype: Mechanism, rng: np.random.Generator) -> None:
        self._rng = rng
        self._prototype = unguarded(prototype)
        self._places = [_PlaceAdaptation(part.mechanism, rng) for part in parts_of(self._prototype)]
        #: An ordinary guarded mechanism, which follows the state.
        self.mechanism = self._whole()

    @property
    def rounds_left(self) -> int:
        """How many rounds remain until `learn` is called."""
        return min(place.rounds_left for place in self._places)

    def observe(self, reports: Array, rates: Array, payments: Array) -> bool:
        """Take up to `rounds_left` rounds. True if the rule may have changed.

        Each array has a row for each round, and a column for each source of each place in turn.
        """
        assert len(reports) <= self.rounds_left
        rounds = np.array([reports, rates, payments], dtype=float)
        ends = np.cumsum([place.guard.market.size for place in self._places])
        by_place = np.split(rounds, ends[:-1], axis=2)
        changes = [place.observe(own) for place, own in zip(self._places, by_place, strict=True)]
        return any(changes)

    def play(self, reports: Array) -> Outcome:
        """Clear these rounds, of shape (rounds, sources), one after another, learning as it goes."""
        sources = np.concatenate([part.sources for part in parts_of(self.mechanism)])
        rates = np.empty(reports.shape)
        payments = np.empty(reports.shape)
        first = 0
        while first < len(reports):
            # A random rule may make one draw for a whole call, and each round needs its own.
            rounds = slice(first, first + (1 if self.mechanism.randomized else self.rounds_left))
            outcome = self.mechanism.clear(reports[rounds])
            rates[rounds] = outcome.rates
            payments[rounds] = outcome.payments
            by_place = outcome.parts if isinstance(outcome, CompositeOutcome) else (outcome,)
            self.observe(
                reports[rounds][:, sources],
                np.hstack([each.rates for each in by_place]),
                np.hstack([each.payments for each in by_place]),
            )
            first = rounds.stop
        return Outcome(rates, payments)

    def move_to(self, prototype: Mechanism, has_same_sources: Sequence[bool]) -> None:
        """Go on in the market of another prototype. A place whose sources have changed starts afresh."""
        self._prototype = unguarded(prototype)
        for k, part in enumerate(parts_of(self._prototype)):
            if has_same_sources[k]:
                self._places[k].move_to(part.mechanism)
            else:
                self._places[k] = _PlaceAdaptation(part.mechanism, self._rng)
        self.mechanism = self._whole()

    def record(self) -> dict[str, float]:
        numbers: dict[str, float] = {}
        for part, place in zip(parts_of(self._prototype), self._places, strict=True):
            suffix = "" if part.place is None else f" at {part.place.name}"
            numbers |= {name + suffix: value for name, value in place.learning.record().items()}
        return numbers

    def state(self) -> dict[str, np.ndarray]:
        """Raises `UnstorableState` if the mechanism keeps more than plain data."""
        state = {"rng": np.array(json.dumps(bits_state(self._rng.bit_generator)))}
        for k, place in enumerate(self._places):
            state |= {self._prefix(k) + name: array for name, array in place.state().items()}
        return state

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        for k, place in enumerate(self._places):
            place.restore(under_prefix(state, self._prefix(k)))
        catch_up(self._rng.bit_generator, json.loads(str(state["rng"])))

    def _prefix(self, place: int) -> str:
        return f"place{place}." if isinstance(self._prototype, Composite) else ""

    def _whole(self) -> Mechanism:
        pairs = zip(self._places, parts_of(self._prototype), strict=True)
        copies = [played_in(place.guard.copy, part.mechanism.market) for place, part in pairs]
        if isinstance(self._prototype, Composite):
            return self._prototype.with_mechanisms(copies)
        return copies[0]


def under_prefix(state: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    """The arrays whose names start with the prefix, by the rest of their names."""
    return {name.removeprefix(prefix): state[name] for name in state if name.startswith(prefix)}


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
    if not isinstance(mechanism, AdaptiveMechanism) or guard_of(rule_of(parts_of(mechanism)[0].mechanism)):
        return guarded(mechanism), ""
    costs_rng, learning_rng, clearing_rng = np.random.default_rng(seed).spawn(3)
    adaptation = Adaptation(mechanism, learning_rng)
    adaptation.mechanism.rng = clearing_rng
    rounds = rounds_to_learn(rounds, adaptation.rounds_left)
    together = max(1, 2**20 // mechanism.market.size)
    for done in range(0, rounds, together):
        count = min(together, rounds - done)
        if draw_reports:
            reports = draw_reports(count, costs_rng)
        else:
            _, reports = truthful_rounds(mechanism.market, count, costs_rng, done)
        adaptation.play(reports)
    rivals = "these policies" if draw_reports else "truthful sources"
    when = f"after {rounds:,} rounds against {rivals}" if rounds else "in its first round"
    luck = " What it has learned depends on the seed, and no error (±) includes that." if rounds else ""
    return (
        adaptation.mechanism,
        f"It is adaptive, and is taken as it stands {when}, with no further learning.{luck}",
    )


def truthful_rounds(
    market: Market, rounds: int, rng: np.random.Generator, first_round: int = 0
) -> tuple[Array, Array]:
    """Costs drawn from the priors, of shape (rounds, sources), and the allowed reports nearest to them."""
    uniforms = 1 - rng.random((rounds, market.size))
    factors = None
    if market.shock is not None:
        factors = market.shock.drawn(rng.random(rounds), range(first_round, first_round + rounds))
    costs = market.costs_at(uniforms, factors)
    return costs, market.truthful_reports(costs)
