"""The phases that a model goes through: those of its scenario's events, and of any that its user causes."""

import json
import math
from bisect import bisect_left, bisect_right
from itertools import groupby
from operator import attrgetter

import numpy as np

from aoiagents.plugins.rule_state import UnstorableState
from aoiagents.scenario import Scenario
from aoiagents.scenario.events import Event, Phase
from aoiagents.scenario.priors import build_prior, describe_prior
from aoiagents.simulation.compiled.layout import ATTENDANCE
from mechanisms import InputError
from mechanisms.market.places import places_among

_FROM_ROUND = attrgetter("from_round")
_ROUND = attrgetter("round")


class Timeline:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.phases = list(scenario.phases)
        #: The events that were added to the scenario's.
        self.caused: list[Event] = []

    def at(self, rounds: int) -> Phase:
        """The phase of the round that follows so many."""
        return self.phases[bisect_right(self.phases, rounds, key=_FROM_ROUND) - 1]

    def rounds_unchanged(self, rounds: int) -> float:
        """How many rounds after so many are played in one phase."""
        following = bisect_right(self.phases, rounds, key=_FROM_ROUND)
        return self.phases[following].from_round - rounds if following < len(self.phases) else math.inf

    def add(self, *events: Event) -> None:
        """Each comes after any other event of its round. If they are refused, nothing changes."""
        if not events:
            return
        scenario = self._scenario
        if scenario.cartels:
            raise InputError(
                "events do not cover cartels, and a source that leaves is one; set cartels = false"
            )
        if scenario.stop_when_stable:
            raise InputError("events do not cover stop_when_stable, which may end a replication before them")
        caused = [*self.caused, *events]
        first_round = min(event.round for event in events)
        coming = [each for each in (*scenario.events, *caused) if each.round >= first_round]
        phases = self.phases[: bisect_left(self.phases, first_round, key=_FROM_ROUND)]
        phase = phases[-1] if phases else Phase.start(scenario.market)
        for _, together in groupby(sorted(coming, key=_ROUND), key=_ROUND):
            phase = phase.after(*together)
            if scenario.places:
                places_among(scenario.places, phase.present)  # refuses a place without a source
            phases.append(phase)
        self.phases = phases
        self.caused = caused

    def attendance(self, phase: Phase) -> np.ndarray:
        """Which sources are absent in a phase, and how many earlier rounds each has missed."""
        attendance = np.zeros(phase.market.size, ATTENDANCE)
        since = 0
        for each in self.phases[: bisect_right(self.phases, phase.from_round, key=_FROM_ROUND)]:
            attendance["missed"] += attendance["absent"] * (each.from_round - since)
            attendance["absent"] = 1
            attendance["absent"][list(each.present)] = 0
            since = each.from_round
        return attendance

    def stored_events(self) -> np.ndarray:
        """The caused events, as the bytes of JSON text."""
        tables = []
        for event in self.caused:
            prior = None if event.prior is None else describe_prior(event.prior)
            if prior is not None and prior["kind"] == "python":
                raise UnstorableState(
                    f"the event at round {event.round:,} has a prior of the class {prior['name']}, which "
                    "cannot be stored. Use a built-in prior, or pickle the model."
                )
            tables.append(vars(event) | {"prior": prior})
        return np.frombuffer(json.dumps(tables).encode(), dtype=np.uint8)

    def add_stored(self, stored: np.ndarray) -> None:
        events = []
        for table in json.loads(stored.tobytes()):
            prior = None if table["prior"] is None else build_prior(table["prior"], "the state", "events")
            events.append(Event(**table | {"prior": prior}))
        self.add(*events)
