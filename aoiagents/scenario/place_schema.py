"""The keys of `[[places]]`, and of `places = { file = ... }`."""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter

from aoiagents.files import limits
from aoiagents.scenario.keys import key
from aoiagents.scenario.validation import Index, Number, Positive, Table, refuse, show

PLACES_EXAMPLE = 'a [[places]] table in double brackets for each, or places = { file = "coverage.csv" }'


class PlaceTable(Table):
    name: Annotated[str, Field(max_length=limits.MAX_LABEL_LENGTH)] = key("Name", start="centre")
    sources: list[Index] = key("Sources", "Those that can update it, such as [0, 1].", start=[0])
    weight: Positive = key(
        "Weight", "What the age cost is multiplied by here.", default=1.0, words="Weight of the place"
    )
    position: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = key(
        "Position", "Its x and y on the map, such as [0.2, 0.7].", default=None, empty="automatic"
    )


class PlacesFileTable(Table):
    file: str = key("File", "A table with the headers place and source, and optionally weight, x and y.")
    decimal: Literal[".", ","] | None = key("Decimal mark", default=None, empty="automatic")
    sheet: str | None = key("Sheet", "Of a workbook.", default=None, empty="automatic")


def read_places_key(value: Any) -> list[PlaceTable] | PlacesFileTable:
    """A list of tables, one for each place, or the one table that names a file."""
    if isinstance(value, dict) and value.keys().isdisjoint(PlaceTable.model_fields):
        return PlacesFileTable.model_validate(value)
    if not isinstance(value, list) or not value:
        refuse(f"cannot be {show(value)}. Write {PLACES_EXAMPLE}.")
    if len(value) > limits.MAX_PLACES:
        refuse(f"there are {len(value):,}, and the limit is {limits.MAX_PLACES:,}. Merge some places.")
    return TypeAdapter(list[PlaceTable]).validate_python(value)
