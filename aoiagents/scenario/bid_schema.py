"""The keys of the table [bids], and those of a group of sources that go with it."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, model_validator

from aoiagents.scenario.keys import key
from aoiagents.scenario.validation import Table, refuse, show


def _check_name(name: str) -> str:
    if not name.strip():
        refuse("is empty. Give the name in the header above the column.")
    return name


ColumnName = Annotated[str, AfterValidator(_check_name)]


class BidsTable(Table):
    file: str = key("File", "A row for each bid, won or lost.", example='file = "log.csv"')
    under: str = key(
        "Present mechanism",
        "The label of the mechanism under which they were made.",
        start="naive",
        example='under = "naive", the label of the mechanism under which the bids were made',
    )
    bid: ColumnName = key("Column of bids", default="bid")
    round: ColumnName = key("Column of rounds", "Bids with the same entry competed.", default="round")
    source: ColumnName = key("Column of bidders", "Needed only with several groups.", default="source")
    scale: ColumnName | None = key(
        "Column of scales", "Each bid is divided by it.", default=None, empty="none"
    )
    decimal: Literal[".", ","] | None = key("Decimal mark", "Only if it is ambiguous.", default=None)
    sheet: str | None = key("Sheet", "Of a workbook.", default=None)

    @model_validator(mode="after")
    def _check_distinct(self) -> Self:
        columns = {"bid": self.bid, "round": self.round, "scale": self.scale}
        if "source" in self.model_fields_set:
            columns["source"] = self.source
        uses: dict[str, str] = {}
        for name, column in columns.items():
            if column is not None and uses.setdefault(column, name) != name:
                refuse(f"{column!r} is the column for {uses[column]} too. Name another.", name)
        return self


def read_bidders(value: Any) -> list[str]:
    """Names as the log writes them. A whole number stands for its digits."""
    if not isinstance(value, list) or not value or not all(type(name) in (str, int) for name in value):
        refuse(f'must be a list of names in the log, as in ["a", "b"], not {show(value)}.')
    return [str(name) for name in value]


def check_bidders(bidders: Sequence[list[str] | None], has_bids: bool) -> None:
    """`bidders` has an entry for each [[sources]] table."""
    tables: dict[str, int] = {}
    for index, names in enumerate(bidders):
        if names is not None and not has_bids:
            refuse(
                "names sources in a log. Add a [bids] table, or remove this key.", "sources", index, "bidders"
            )
        for name in names or ():
            first = tables.setdefault(name.strip().casefold(), index)
            if first != index:
                refuse(
                    f"{name!r} is in sources[{first}] too. Put it in one group.", "sources", index, "bidders"
                )
