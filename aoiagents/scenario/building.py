"""From checked tables to objects. Numerical libraries load only once the keys have passed."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import mechanisms
from aoiagents.files.named_files import NamedFiles
from aoiagents.plugins.loading import construct
from aoiagents.scenario.catalogue import Catalogue, Family, base_class, built_in
from aoiagents.scenario.errors import Problem, ScenarioError, located
from aoiagents.scenario.events import Event, with_room_for
from aoiagents.scenario.network_schema import EdgesTable, NetworkFileTable, NetworkTable
from aoiagents.scenario.place_files import read_places
from aoiagents.scenario.place_schema import PlacesFileTable, PlaceTable
from aoiagents.scenario.places import as_places
from aoiagents.scenario.prior_schema import DataTable
from aoiagents.scenario.priors import build_prior, describe_prior
from aoiagents.scenario.provenance import Provenance
from aoiagents.scenario.scenario import Scenario
from aoiagents.scenario.schema import (
    ChannelTable,
    EventTable,
    MechanismTable,
    OptionsTable,
    ScenarioTable,
    Settings,
)
from aoiagents.scenario.shock_schema import ShockTable
from aoiagents.scenario.shocks import build_shock
from aoiagents.scenario.toml_text import TOO_DEEP, is_too_deep
from aoiagents.scenario.validation import KindTable, unknown_key, validate
from aoiagents.scenario.without_priors import ScenarioWithoutPriors
from mechanisms.composite.blueprint import Blueprint
from mechanisms.composite.composing import build_on
from mechanisms.inputs.options import check_options

if TYPE_CHECKING:
    import networkx as nx


class Builder:
    """Builds one scenario, and notes the table that each object came from."""

    def __init__(self, origin: str, files: NamedFiles, catalogue: Catalogue, note: str | None = None) -> None:
        self._origin = origin
        self._files = files
        self._catalogue = catalogue
        self._plugins: dict[str, type] = {}
        self._recipes: list[tuple[object, dict[str, Any]]] = []
        self._priors: dict[str, mechanisms.Prior] = {}
        self._notes = [] if note is None else [note]

    def build(
        self,
        document: Mapping[str, Any],
        complete_market: "Callable[[mechanisms.Market], mechanisms.Market] | None" = None,
    ) -> Scenario:
        """`complete_market` puts parts made in Python in the place of their stand-ins in the tables."""
        if is_too_deep(document):
            raise ScenarioError(self._origin, [Problem((), TOO_DEEP)])
        written = _plain(document)
        table = validate(ScenarioTable, written, self._origin)
        # Kinds and the names of their options are checked first, since a prior may be slow to build.
        classes = [self._find("mechanism", row, "mechanisms", i) for i, row in enumerate(table.mechanisms)]
        learners = []
        for index, group in enumerate(table.sources):
            learners += [self._learner(group.learner, "sources", index, "learner")] * group.count
        settings = {key: value for key, value in table.written().items() if key in Settings.model_fields}
        settings.setdefault("name", PurePath(self._origin).stem)
        if table.bids is not None:
            self._keep_named_files(written)
        if any(group.prior is None for group in table.sources):
            return ScenarioWithoutPriors(settings, self._plugins, self._provenance(written))
        market = self._market(table)
        market = complete_market(market) if complete_market else market
        events = [self._event(row, "events", index) for index, row in enumerate(table.events)]
        if table.shock is not None:
            market, events = self._shocked(table.shock, market, events)
        market = with_room_for(market, events)
        places = self._places(table.places, market)
        counts = [group.count for group in table.sources]
        built = [
            self._mechanism(cls, row, market, places, counts, "mechanisms", index)
            for index, (cls, row) in enumerate(zip(classes, table.mechanisms, strict=True))
        ]
        network = None
        if table.network is not None:
            with located(self._origin, "network", fields=table.network.written().keys() - {"kind"}):
                network = self._network(table.network, market.size, settings.get("seed", Scenario.seed))
        return Scenario(
            market,
            built,
            learners=learners,
            network=network,
            cartels=table.network is not None and table.network.cartels,
            places=places,
            events=events,
            sweep=table.sweep,
            provenance=self._provenance(written),
            **settings,
        )

    def _provenance(self, written: dict[str, Any]) -> Provenance:
        return Provenance(
            origin=self._origin,
            folder=self._files.folder,
            document=written,
            files=self._files.contents,
            notes=tuple(self._notes),
            recipes=tuple(self._recipes),
        )

    def _keep_named_files(self, value: Any) -> None:
        """`infer` builds the scenario again later, when uploaded files are no longer at hand."""
        if isinstance(value, dict):
            name = value.get("file")
            if isinstance(name, str) and self._files.has(name):
                self._files.read(name)
            value = list(value.values())
        if isinstance(value, list):
            for item in value:
                self._keep_named_files(item)

    def _find(self, family: Family, table: OptionsTable, *key: str | int) -> Any:
        with located(self._origin, *key, "kind"):
            cls = self._catalogue.find(table.kind, family)
        if table.kind not in built_in(family):
            self._plugins[table.kind] = cls
        given = _options(table)
        try:
            check_options(cls, base_class(family), given)
        except mechanisms.InputError as error:
            # The error names the option at fault: an unknown one, or else one of the class's own.
            known = cls.options()
            suspects = [*(name for name in given if name not in known), *known]
            name = next(name for name in suspects if repr(name) in str(error))
            message = str(error) if name in known else unknown_key(name, known, f"options of {table.kind}")
            raise ScenarioError(self._origin, [Problem((*key, name), message)]) from None
        return cls

    def _learner(self, table: OptionsTable | None, *key: str | int) -> Any:
        if table is None:
            return None
        cls = self._find("learner", table, *key)
        options = _options(table)
        with located(self._origin, *key, fields=options):
            learner = construct(cls, cls, **copy.deepcopy(options))
        self._recipes.append((learner, {"kind": table.kind, **options}))
        return learner

    def _market(self, table: ScenarioTable) -> "mechanisms.Market":
        sources = []
        for index, group in enumerate(table.sources):
            assert group.prior is not None
            prior = self._prior(group.prior, "sources", index, "prior")
            with located(self._origin, "sources", index, fields=["report_range"]):
                sources += [mechanisms.Source(prior, group.max_rate, group.report_range)] * group.count
        parameters = table.age_cost.written()
        kind = parameters.pop("kind")
        cls = getattr(mechanisms, f"{kind.capitalize()}AgeCost")
        with located(self._origin, "age_cost", fields=parameters):
            age_cost = cls(**parameters)
        channel = None if table.channel is None else self._channel(table.channel, "channel")
        with located(self._origin, fields=["discount", "channel"]):
            return mechanisms.Market(sources, age_cost, table.discount, channel)

    def _places(
        self, given: list[PlaceTable] | PlacesFileTable | None, market: "mechanisms.Market"
    ) -> "tuple[mechanisms.Place, ...] | None":
        if given is None:
            return None
        if isinstance(given, list):
            return as_places([table.written() for table in given], market, self._origin)
        with located(self._origin, "places", "file"):
            data, _ = self._files.read(given.file)
            places, notes = read_places(data, given.file, given.decimal, given.sheet)
        self._notes += notes
        return as_places(places, market, self._origin)

    def _shocked(
        self, table: ShockTable, market: "mechanisms.Market", events: list[Event]
    ) -> "tuple[mechanisms.Market, list[Event]]":
        """The shock multiplies the costs of every phase."""
        shock, notes = build_shock(table, self._files, self._origin)
        self._notes += notes
        with located(self._origin, "shock"):
            return market.under(shock), [event.under(shock) for event in events]

    def _event(self, table: EventTable, *key: str | int) -> Event:
        prior = None if table.prior is None else self._prior(table.prior, *key, "prior")
        with located(self._origin, *key, fields=["sources"]):
            return Event(table.round, table.sources, table.present, prior, table.redesign)

    def _channel(self, table: ChannelTable, *key: str | int) -> "mechanisms.Channel":
        with located(self._origin, *key, fields=table.written()):
            return mechanisms.Channel(**table.written())

    def _prior(self, table: KindTable, *key: str | int) -> "mechanisms.Prior":
        """Equal tables give one object, so that a mechanism tabulates it once."""
        identity = repr(table)
        if identity not in self._priors:
            written = self._fit(table, *key) if isinstance(table, DataTable) else table.written()
            self._priors[identity] = build_prior(written, self._origin, *key)
            self._recipes.append((self._priors[identity], written))
        return self._priors[identity]

    def _fit(self, table: DataTable, *key: str | int) -> dict[str, Any]:
        """The fit's table. Building from it makes the stored scenario give the very same prior."""
        with located(self._origin, *key, "file"):
            data, _ = self._files.read(table.file)
        from aoiagents.cost_data import fit_cost_file
        from aoiagents.cost_data.tally import tally_costs

        with located(self._origin, *key):
            fit = fit_cost_file(data, table.file, table.column, decimal=table.decimal, sheet=table.sheet)
        self._notes += [note for note in fit.notes if note not in self._notes]
        return {**describe_prior(fit.prior), "observed": tally_costs(fit.prior, fit.costs)}

    def _mechanism(
        self,
        cls: Any,
        table: MechanismTable,
        market: "mechanisms.Market",
        places: "tuple[mechanisms.Place, ...] | None",
        counts: list[int],
        *key: str | int,
    ) -> Any:
        options = _options(table)
        if isinstance(table.belief, KindTable):
            options["belief"] = self._prior(table.belief, *key, "belief")
        elif isinstance(table.belief, tuple):
            priors = [self._prior(prior, *key, "belief", index) for index, prior in enumerate(table.belief)]
            per_source = [prior for prior, count in zip(priors, counts, strict=True) for _ in range(count)]
            options["belief"] = tuple(per_source)
        if isinstance(table.design_channel, ChannelTable):
            options["design_channel"] = self._channel(table.design_channel, *key, "design_channel")
        with located(self._origin, *key, fields=options):
            mechanism = construct(cls, partial(_build_mechanism, cls, market, places), **options)
        if hasattr(cls, "learn") and not issubclass(cls, mechanisms.AdaptiveMechanism):
            self._notes.append(
                f"{cls.__name__}.learn is never called; to have it learn, subclass AdaptiveMechanism."
            )
        label = {} if table.label is None else {"label": table.label}
        self._recipes.append((mechanism, {"kind": table.kind, **label, **options}))
        return mechanism

    def _network(self, table: NetworkTable, size: int, seed: int) -> "nx.Graph":
        import networkx as nx

        from aoiagents.scenario import networks

        chosen = size if table.members is None else table.members
        members = range(chosen) if isinstance(chosen, int) else chosen
        if isinstance(table, EdgesTable):
            edges: Any = table.edges
        elif isinstance(table, NetworkFileTable):
            data, _ = self._files.read(table.file)
            read = networks.read_network(data, table.file, size, table.ends)
            edges = read.edges
            self._notes += read.graph["notes"]
        elif len(members) > 1:
            parameters = table.model_dump(exclude=set(NetworkTable.model_fields))
            shape = networks.build_network(table.kind, len(members), seed, **parameters)
            edges = [(members[one], members[other]) for one, other in shape.edges]
        else:
            edges = []
        graph = nx.empty_graph(size)
        linked = set(members)
        graph.add_edges_from(edge for edge in edges if linked.issuperset(edge))
        return graph


def _build_mechanism(cls: Any, market: "mechanisms.Market", places: Any, /, **options: Any) -> Any:
    return build_on(Blueprint(cls, options), market, places)


def _options(table: OptionsTable) -> dict[str, Any]:
    fixed = ("kind", "label") if isinstance(table, MechanismTable) else ("kind",)
    return {key: value for key, value in table.written().items() if key not in fixed}


def _plain(value: Any) -> Any:
    """A copy in the types that TOML has. A key whose value is None, as from an empty field, is left out."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value
