"""The scenario: all that one experiment needs. Those read from files and those made in Python meet here."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import mechanisms
from aoiagents.files import limits
from aoiagents.plugins.loading import construct
from aoiagents.scenario.catalogue import Family, base_class, built_in
from aoiagents.scenario.combinations import check_combinations
from aoiagents.scenario.display import scenario_html, scenario_line
from aoiagents.scenario.errors import Problem, ScenarioError, located
from aoiagents.scenario.events import Event, Phase, phases_of, with_room_for
from aoiagents.scenario.labels import chosen_labels, unique_labels
from aoiagents.scenario.phases import numbered_phase, scenario_in
from aoiagents.scenario.places import as_places
from aoiagents.scenario.provenance import Provenance
from aoiagents.scenario.resolving import recipe_of, resolve
from aoiagents.scenario.schema import Settings
from aoiagents.scenario.validation import validate
from mechanisms.composite.blueprint import Blueprint
from mechanisms.composite.composing import build_on
from mechanisms.composite.composite import Composite, class_of, ordinary_market

if TYPE_CHECKING:
    import networkx as nx

    from mechanisms import Market

DEFAULT_LEARNER = "hedge"
_PARTS = ("market", "mechanisms", "labels", "learners", "network", "cartels", "places", "events")


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A market, the mechanisms to compare in it, and how its sources learn.

    market: a `Market`.
    mechanisms: objects built on `market`, or classes, which are built on it. Kept as a tuple of objects.
    labels: a unique name for each mechanism. The default is its kind, with " #2" and so on for repeats.
    learners: a learner or its class for each source, or one for all; None is `hedge`. Kept as a tuple of
        prototypes, of which each agent gets a copy.
    seed: it fixes every random draw.
    rounds, replications: the rounds of learning under each mechanism, and how often they are repeated with
        other draws.
    costs: "redrawn" every round, or drawn once and "kept".
    network: a NetworkX graph with a node for each source. Kept on the nodes 0..n-1.
    cartels: whether each connected group of the network maximises its joint payoff.
    places: a list of `Place` objects, or a bipartite NetworkX graph of sources and places. Kept as a tuple.
        Each mechanism is then kept as one for the whole market, whose `parts` each have a `place` and the
        `mechanism` that was built for it.
    events: a list of `Event` objects, which cut a run into `phases`. Kept as a tuple.
    tolerance, cost_tolerance: a run has converged if its relative regret is within the first, and its cost
        within the share `cost_tolerance` of an equilibrium's.
    stop_when_stable: a replication stops once greedy play has not changed for this many rounds.
    solve: whether a run also computes the equilibrium.
    controls: whether a test for collusion also trains myopic and memoryless learners, to compare with.
    name, description: what tables and reports show.
    sweep: the values to try for each dotted key. Only a sweep reads it.
    provenance: where it was read from. `load_scenario` sets it.

    Change a field with `dataclasses.replace`, which checks the new scenario again.
    """

    market: Market
    mechanisms: Any
    _: KW_ONLY
    labels: Any = None
    learners: Any = None
    seed: int = 0
    rounds: int = 20_000
    replications: int = 1
    costs: str = "redrawn"
    network: nx.Graph | None = None
    cartels: bool = False
    places: Any = None
    events: Any = ()
    tolerance: float = 0.05
    cost_tolerance: float = 0.02
    stop_when_stable: int | None = None
    solve: bool = True
    controls: bool = True
    name: str = "scenario"
    description: str = ""
    sweep: dict[str, Any] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)
    #: True if it has only a log of bids, from which `infer` must first make its priors.
    needs_priors: ClassVar[bool] = False

    def __post_init__(self) -> None:
        before = self.provenance.parts
        edited = any(getattr(self, name) is not part for name, part in before.items())
        for key, value in validate(Settings, self._settings(), self.provenance.origin):
            default = getattr(Scenario, key)
            self._set(key, default if value is None else value)
        self._check_market()
        if self.places is not None:
            self._set("places", as_places(self.places, self.market, self.provenance.origin))
        self._check_events()
        self._set("mechanisms", self._built_mechanisms())
        self._set("learners", self._built_learners())
        self._check_network()
        check_combinations(self)
        self._check_memory()
        if not isinstance(self.sweep, Mapping):
            self._refuse("must be a dict from dotted keys to lists of values.", "sweep")
        given_labels = chosen_labels(self._new_labels(), self.mechanisms, self.provenance)
        self._fit_mechanisms_to_market()
        kinds = [recipe_of(mechanism, "mechanism", self.provenance)["kind"] for mechanism in self.mechanisms]
        self._set("labels", unique_labels(given_labels, kinds))
        provenance = replace(
            self.provenance,
            document=None if edited else self.provenance.document,
            parts={name: getattr(self, name) for name in _PARTS},
            given_labels=given_labels,
            kinds=tuple(kinds),
        )
        self._set("provenance", provenance)

    def __repr__(self) -> str:
        return f"<{scenario_line(self.resolved)}>"

    def _repr_html_(self) -> str:
        return scenario_html(self.resolved, self.labels)

    @property
    def resolved(self) -> dict[str, Any]:
        """The tables of this scenario, fit for JSON or TOML, which load again without any file of data.

        A `data` prior appears as its fit and a network as its edges; `sweep` is left out. A part made in
        Python is described as well as its attributes allow.
        """
        return {**self._settings(), **resolve(self)}

    @property
    def document(self) -> dict[str, Any]:
        """A copy of the tables as they were written, to edit and load again; failing that, `resolved`."""
        written = copy.deepcopy(self.provenance.document) or resolve(self)
        tables = {key: table for key, table in written.items() if key not in Settings.model_fields}
        return {**self._settings(), **tables, "sweep": copy.deepcopy(dict(self.sweep))}

    @property
    def phases(self) -> tuple[Phase, ...]:
        """The markets that the events lead through, whether or not `rounds` reaches them. At least one.

        Each has its `from_round`, its `market` with all sources, and the numbers of those that are `present`.
        """
        return vars(self)["_phases"]

    def in_phase(self, phase: Phase | int) -> Scenario:
        """One of `phases`, or the one with this number, as a scenario without events.

        It has the sources that are present, numbered again from 0, and the mechanisms as they then are.
        """
        chosen = phase if isinstance(phase, Phase) else numbered_phase(self, phase)
        return scenario_in(self, chosen) if self.events else self

    @property
    def plugins(self) -> dict[str, type]:
        """The mechanism and learner classes in use that are not built in, by kind."""
        parts: dict[Family, Any] = {"mechanism": self.mechanisms, "learner": self.learners}
        plugins = {}
        for family, members in parts.items():
            distinct = {id(member): member for member in members}
            for part in distinct.values():
                kind = recipe_of(part, family, self.provenance)["kind"]
                if kind not in built_in(family):
                    plugins[kind] = class_of(part)
        return plugins

    def _settings(self) -> dict[str, Any]:
        settings = {key: getattr(self, key) for key in Settings.model_fields}
        return {key: value for key, value in settings.items() if value is not None}

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _refuse(self, message: str, *key: str | int) -> NoReturn:
        raise ScenarioError(self.provenance.origin, [Problem(key, message)])

    def _check_market(self) -> None:
        if not isinstance(self.market, mechanisms.Market):
            self._refuse(f"must be a Market, not {type(self.market).__name__}.", "market")
        if self.market.size > limits.MAX_SOURCES:
            self._refuse(
                f"there are {self.market.size:,}, and the limit is {limits.MAX_SOURCES:,}.", "sources"
            )

    def _check_events(self) -> None:
        events = tuple(_listed(self.events))
        if len(events) > limits.MAX_EVENTS:
            self._refuse(f"there are {len(events):,}, and the limit is {limits.MAX_EVENTS}.", "events")
        for index, event in enumerate(events):
            if not isinstance(event, Event):
                self._refuse(f"must be an Event, not {event!r}.", "events", index)
        self._set("events", events)
        with located(self.provenance.origin, "events"):
            self._set("market", with_room_for(self.market, events))
        self._set("_phases", phases_of(self.market, events, self.places, self.provenance.origin))

    def _instance(self, part: Any, family: Family, *key: str | int) -> Any:
        base = base_class(family)
        if isinstance(part, type) and issubclass(part, base):
            cls: Any = part
            with located(self.provenance.origin, *key):
                if family == "learner":
                    return construct(cls, cls)
                return construct(cls, build_on, Blueprint(cls, {}), self.market, self.places)
        if not isinstance(part, base):
            self._refuse(f"must be a {base.__name__} or a subclass of it, not {part!r}.", *key)
        return part

    def _built_mechanisms(self) -> tuple[Any, ...]:
        given = _listed(self.mechanisms)
        if not 1 <= len(given) <= limits.MAX_MECHANISMS:
            self._refuse(f"give from 1 to {limits.MAX_MECHANISMS}, not {len(given)}.", "mechanisms")
        built = tuple(self._instance(part, "mechanism", "mechanisms", i) for i, part in enumerate(given))
        for index, mechanism in enumerate(built):
            market = ordinary_market(mechanism) if hasattr(mechanism, "market") else None
            # The events may have widened the ranges of reports since it was built.
            if market is None or with_room_for(market, self.events) != self.market:
                name = class_of(mechanism).__name__
                message = (
                    f"this {name} was not built on the scenario's market. Pass {name}.build(market, ...)."
                )
                self._refuse(message, "mechanisms", index)
        return built

    def _fit_mechanisms_to_market(self) -> None:
        """Build again each mechanism that was made for other places, or for narrower ranges of reports."""
        fitted = []
        recipes = list(self.provenance.recipes)
        for index, mechanism in enumerate(self.mechanisms):
            own_places = mechanism.places if isinstance(mechanism, Composite) else None
            if own_places == self.places and ordinary_market(mechanism) == self.market:
                fitted.append(mechanism)
                continue
            if own_places and self.places is None and not self.provenance.parts.get("places"):
                self._refuse(
                    "it was made for a market with places. Give the places too.", "mechanisms", index
                )
            with located(self.provenance.origin, "mechanisms", index):
                rebuilt = construct(class_of(mechanism), build_on, mechanism, self.market, self.places)
            fitted.append(rebuilt)
            recipe = self.provenance.recipe(mechanism)
            if recipe is not None:
                recipes.append((rebuilt, recipe))
        self._set("mechanisms", tuple(fitted))
        self._set("provenance", replace(self.provenance, recipes=tuple(recipes)))

    def _built_learners(self) -> tuple[Any, ...]:
        given = _listed(self.learners)
        size = self.market.size
        if len(given) not in (1, size):
            self._refuse(
                f"give one for all sources or one for each of the {size}, not {len(given)}.", "learners"
            )
        built: dict[int, Any] = {}
        for index, part in enumerate(given):
            if id(part) not in built:
                chosen = built_in("learner")[DEFAULT_LEARNER] if part is None else part
                built[id(part)] = self._instance(chosen, "learner", "learners", index)
        learners = tuple(built[id(part)] for part in given)
        return learners * size if len(given) == 1 else learners

    def _check_network(self) -> None:
        if not isinstance(self.cartels, bool):
            self._refuse(f"must be True or False, not {self.cartels!r}.", "cartels")
        if self.network is not None:
            from aoiagents.scenario.networks import fit_network

            with located(self.provenance.origin, "network"):
                self._set("network", fit_network(self.network, self.market.size))
        elif self.cartels:
            self._refuse("cartels are the connected groups of a network. Give a network too.", "cartels")

    def _new_labels(self) -> list[Any] | None:
        """None if none were given, or if `replace` has only carried them over."""
        if self.labels is None or self.labels is self.provenance.parts.get("labels"):
            return None
        return _listed(self.labels)

    def _check_memory(self) -> None:
        needed = limits.estimate_memory(self.learners, self.replications, len(self.mechanisms))
        if needed > limits.MAX_MEMORY_BYTES:
            self._refuse(
                f"a run would need about {needed / 2**30:,.0f} GB of memory, and the limit is "
                f"{limits.MAX_MEMORY_BYTES / 2**30:g} GB. Lower replications, the number of sources or the "
                "learners' grid. A sweep runs replications one at a time.",
                "replications" if self.replications > 1 else "sources",
            )


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
