"""A scenario with its log: the markets and mechanisms that go with any estimate of the priors."""

import copy
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from aoiagents.files.named_files import NamedFiles
from aoiagents.inference.bid_log import BidLog, read_log
from aoiagents.inference.groups import groups_of, likely_ceiling
from aoiagents.plugins.loading import construct
from aoiagents.scenario import Scenario, scenario_from_dict
from aoiagents.scenario.errors import Problem, ScenarioError, located
from aoiagents.scenario.priors import describe_prior
from aoiagents.scenario.schema import ScenarioTable
from aoiagents.scenario.validation import validate
from aoiagents.text.suggestions import suggest
from mechanisms import Market, Mechanism, Source, Uniform
from mechanisms.composite.blueprint import Blueprint

_WITHOUT = "Infer from a scenario without"


class Study:
    """groups, log: who bid, and what.

    counts: the number of sources of each [[sources]] table in the market to be judged.
    stand_in: the scenario with priors that merely span the bids. Its mechanisms are built again as needed.
    under: the number of the mechanism under which the bids were made.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._given = scenario
        self.origin = scenario.provenance.origin
        self.given_files = scenario.provenance.files
        self._document = scenario.document
        if "bids" not in self._document:
            self.refuse('is missing. Add a [bids] table with file = "log.csv" and under = "naive".', "bids")
        table = validate(ScenarioTable, self._document, self.origin)
        assert table.bids is not None
        self._refuse_other_features(table)
        self.file = table.bids.file
        self.groups = groups_of(table, self.origin)
        with located(self.origin, "bids"):
            files = NamedFiles(scenario.provenance.folder, scenario.provenance.files)
            self.log: BidLog = read_log(
                files.read(self.file)[0], table.bids, [each.bidders for each in self.groups]
            )
            self._bids = [self.log.bids[self.log.groups == number] for number in range(len(self.groups))]
            for group, bids in zip(self.groups, self._bids, strict=True):
                group.check_bids(bids, self.file)
        self.notes = list(self.log.notes)
        self.counts = self._counts(table)
        if any(each.prior is not None for each in table.sources):
            self.notes.append("The scenario's own priors were set aside for the inferred ones.")
        self.lowest_bids = [float(bids.min()) for bids in self._bids]
        self.own_ceilings = [likely_ceiling(bids) for bids in self._bids]
        self.stand_ins = [self._stand_in(number) for number in range(len(self.groups))]
        self.stand_in = self.scenario_with(self.stand_ins)
        self.under = self._under(table.bids.under)
        self._blueprints = [Blueprint.of(mechanism) for mechanism in self.stand_in.mechanisms]

    def refuse(self, message: str, *key: str | int) -> NoReturn:
        raise ScenarioError(self.origin, [Problem(key, message)])

    @property
    def judged_groups(self) -> list[int]:
        """The group of each source of the market to be judged."""
        group_of = {table: number for number, group in enumerate(self.groups) for table in group.tables}
        return [group_of[table] for table, count in enumerate(self.counts) for _ in range(count)]

    def scenario_with(self, sources: Sequence[Source]) -> Scenario:
        """The user's scenario without [bids], and with the prior and range of each group's source."""
        document: dict[str, Any] = copy.deepcopy(self._document)
        del document["bids"]
        for group, source in zip(self.groups, sources, strict=True):
            for index in group.tables:
                table = document["sources"][index]
                table.pop("bidders", None)
                table["count"] = self.counts[index]
                table["report_range"] = source.report_range
                table["prior"] = describe_prior(source.prior)
        provenance = self._given.provenance
        # What the scenario names has been found already, so one that came from a browser stays restricted.
        files = {name: content for name, content in provenance.files.items() if name != self.file}
        return scenario_from_dict(
            document, origin=self.origin, folder=provenance.folder, files=files, plugins=self._given.plugins
        )

    def judged(self, mechanism: int, sources: Sequence[Source]) -> Mechanism:
        """One of the scenario's mechanisms, on the market to be judged. `sources` has one for each group."""
        return self._build(self._blueprints[mechanism], [sources[group] for group in self.judged_groups])

    def present_rule(self, counts: Sequence[int], sources: Sequence[Source]) -> Mechanism:
        """The mechanism of the log, on a market with `counts` sources of each group."""
        members = [group for group, count in enumerate(counts) for _ in range(count)]
        judged_groups = self.judged_groups
        blueprint = self._blueprints[self.under].among([judged_groups.index(group) for group in members])
        with located(self.origin, "mechanisms", self.under):
            return self._build(blueprint, [sources[group] for group in members])

    def _build(self, blueprint: Blueprint, sources: Sequence[Source]) -> Mechanism:
        like = self.stand_in.market
        return construct(
            blueprint.cls, blueprint.build, Market(sources, like.age_cost, like.discount, like.channel)
        )

    def _stand_in(self, number: int) -> Source:
        ceiling = max(self.own_ceilings)
        group = self.groups[number]
        if group.report_range is not None:
            ceiling = group.report_range[1]
        return group.source(Uniform(self.lowest_bids[number] / 2, ceiling), self.lowest_bids[number], ceiling)

    def _counts(self, table: ScenarioTable) -> list[int]:
        """A table without a `count` takes the commonest one of the log."""
        counts = [each.count for each in table.sources]
        for number, group in enumerate(self.groups):
            index, *others = group.tables
            if not others and "count" not in table.sources[index].model_fields_set:
                per_round = np.bincount(self.log.rounds[self.log.groups == number])
                counts[index] = int(np.bincount(per_round[per_round > 0]).argmax())
                self.notes.append(
                    f"{group.name} has no count, so the log's commonest is taken: {counts[index]}."
                )
        self.has_own_counts = all("count" in each.model_fields_set for each in table.sources)
        return counts

    def _under(self, label: str) -> int:
        labels = self.stand_in.labels
        if label in labels:
            return int(labels.index(label))
        kinds = self.stand_in.provenance.kinds
        if kinds.count(label) != 1:
            self.refuse(
                f"no mechanism has the label {label!r}. {suggest(label, labels, 'labels')} "
                "The present mechanism needs a [[mechanisms]] table too.",
                *("bids", "under"),
            )
        return kinds.index(label)

    def _refuse_other_features(self, table: ScenarioTable) -> None:
        later = "and add it to the inferred scenario."
        if table.places is not None:
            self.refuse(
                "cannot be combined with [bids]: one bid would serve several places at once. "
                f"{_WITHOUT} this key, on the log of one place, {later}",
                "places",
            )
        if table.events:
            self.refuse(
                "cannot be combined with [bids], which must come from one market that stays the same. "
                f"{_WITHOUT} this key, on the log of one phase, {later}",
                "events",
            )
        if table.shock is not None:
            self.refuse(
                "cannot be combined with [bids], whose costs are taken to be independent. "
                f"{_WITHOUT} this table. If a column of the log shows the common factor, name it as scale.",
                "shock",
            )
        if table.costs == "kept":
            self.refuse(
                '"kept" cannot be combined with [bids]: each bid is taken for a new draw of a cost. '
                f"{_WITHOUT} this key, {later}",
                "costs",
            )
        if table.network is not None and table.network.cartels:
            self.refuse(
                "cannot be combined with [bids], whose sources are taken to compete. "
                f"{_WITHOUT} this key, {later}",
                *("network", "cartels"),
            )
