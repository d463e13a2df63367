"""The keys of the [shock] table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aoiagents.files import limits
from aoiagents.scenario.keys import key
from aoiagents.scenario.prior_schema import Column
from aoiagents.scenario.validation import Index, NotNegative, Positive, Table, Whole, refuse
from mechanisms.market.shock import MAX_FACTORS

_OF_A_FILE = ("column", "levels", "decimal", "sheet")
_OF_FACTORS = ("weights", "series")


class ShockTable(Table):
    factors: Annotated[list[Positive], Field(min_length=1, max_length=MAX_FACTORS)] | None = key(
        "Factors",
        "Each round one of these multiplies all costs, such as 1, 1.5, 2.",
        default=None,
        start=[0.8, 1.25],
        example="factors = [1, 1.5, 2]",
        home="[shock]",
    )
    weights: list[NotNegative] | None = key("Weights", "One for each factor.", default=None, empty="equal")
    file: str | None = key("File", "A series to replay, in place of factors.", default=None)
    column: Column = key("Column", "Its header, or its number from 1.", default=None)
    levels: Annotated[Whole, Field(ge=1, le=MAX_FACTORS)] | None = key(
        "Levels",
        "The series is rounded to so many factors.",
        default=None,
        empty="16",
        words="Levels of the shock",
    )
    decimal: Literal[".", ","] | None = key("Decimal mark", "Only if it is ambiguous.", default=None)
    sheet: str | None = key("Sheet", "Of a workbook.", default=None)
    #: What a stored scenario has in place of a file: the position in `factors` of each round's factor.
    series: Annotated[list[Index], Field(min_length=1, max_length=limits.MAX_SERIES)] | None = key(
        "Series", default=None, editable=False
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.factors is None) == (self.file is None):
            refuse("give either factors, as in factors = [1, 1.5, 2], or the file of a series, and not both.")
        unused, needed = (_OF_A_FILE, "a file") if self.file is None else (_OF_FACTORS, "factors")
        for name in unused:
            if getattr(self, name) is not None:
                refuse(f"goes only with {needed}. Remove it.", name)
        return self
