"""The groups of symmetric bidders that a scenario declares, and the reports that each may make."""

from dataclasses import dataclass

import numpy as np

from aoiagents.scenario.errors import Problem, ScenarioError
from aoiagents.scenario.schema import ScenarioTable, SourceTable
from mechanisms import InputError, Prior, Source
from mechanisms.numerics.arrays import Array

#: Without a report_range, room is left above the highest bid: as much as the next so many lie below it.
#: A bounded prior then ends within that room in about 255 logs of 256.
_SPARE_GAPS = 8
_MOST_SPARE_SHARE = 0.1


@dataclass(frozen=True)
class Group:
    """tables: the numbers of its [[sources]] tables. bidders: its names in the log; None is all the rest."""

    tables: tuple[int, ...]
    bidders: tuple[str, ...] | None
    max_rate: float | None
    report_range: tuple[float, float] | None

    @property
    def name(self) -> str:
        return f"sources[{self.tables[0]}]"

    def source(self, prior: Prior, lowest_bid: float, ceiling: float) -> Source:
        """A source that may report all its costs, and all that was bid."""
        low = min(prior.low, lowest_bid)
        high = max(prior.high, ceiling)
        if self.report_range is not None:
            given_low, high = self.report_range
            # A floor that no bid touches must not cut off the lowest costs, which are only estimates.
            low = given_low if lowest_bid <= given_low else min(low, given_low)
        is_support = (low, high) == (prior.low, prior.high)
        return Source(prior, self.max_rate, None if is_support else (low, high))

    def check_bids(self, bids: Array, file: str) -> None:
        if not len(bids):
            raise InputError(
                f"{file} has no bid of {self.name}. Check its bidders against the log, or remove the table"
            )
        if self.report_range is None:
            return
        low, high = self.report_range
        outside = bids[(bids < low) | (bids > high)]
        if len(outside):
            raise InputError(
                f"{file} has the bid {outside[0]:g}, outside the report_range of {self.name}, {low:g} to "
                f"{high:g}. Widen the range, or remove the bids that were not valid"
            )


def groups_of(table: ScenarioTable, origin: str) -> list[Group]:
    """A group for each table with `bidders`, and one for all the tables without."""
    unnamed = [index for index, each in enumerate(table.sources) if each.bidders is None]
    for index in unnamed[1:]:
        if _limits(table.sources[index]) != _limits(table.sources[unnamed[0]]):
            message = (
                f"is missing. Tables without bidders are one group, but this one differs from "
                f"sources[{unnamed[0]}] in max_rate or report_range. Name its sources in the log, "
                'as in bidders = ["a", "b"].'
            )
            raise ScenarioError(origin, [Problem(("sources", index, "bidders"), message)])
    groups = []
    for index, each in enumerate(table.sources):
        if each.bidders is not None:
            groups.append(Group((index,), tuple(each.bidders), *_limits(each)))
        elif index == unnamed[0]:
            groups.append(Group(tuple(unnamed), None, *_limits(each)))
    return groups


def likely_ceiling(bids: Array) -> float:
    """The highest bid, with room for a cost that the log happens not to hold."""
    top = np.sort(bids)[-1 - _SPARE_GAPS :]
    return float(top[-1] + min(top[-1] - top[0], _MOST_SPARE_SHARE * np.ptp(bids)))


def _limits(table: SourceTable) -> tuple[float | None, tuple[float, float] | None]:
    return table.max_rate, table.report_range
