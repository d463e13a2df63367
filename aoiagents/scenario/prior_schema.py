"""The keys of a prior's table."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from aoiagents.files import limits
from aoiagents.scenario.keys import key
from aoiagents.scenario.validation import (
    Index,
    KindTable,
    NotNegative,
    Number,
    Positive,
    Table,
    Whole,
    by_kind,
    refuse,
    show,
)
from aoiagents.text.suggestions import suggest


class SupportTable(KindTable):
    low: NotNegative = key("Lowest cost", start=5, words="Lowest cost")
    high: NotNegative = key("Highest cost", start=30, words="Highest cost")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low >= self.high:
            refuse(f"low ({show(self.low)}) must be below high ({show(self.high)})")
        return self


class FixedTable(KindTable):
    cost: NotNegative = key("Known cost", "Per update.", start=5, words="Known cost")


class ExponentialTable(SupportTable):
    rate: Positive | None = key("Rate", "Give this or the mean.", default=None)
    mean: Positive | None = key("Mean", "Before truncation.", default=None, start=10)

    @model_validator(mode="after")
    def _check_scale(self) -> Self:
        if (self.rate is None) == (self.mean is None):
            refuse("give exactly one of rate and mean (the mean is 1 / rate, before truncation).")
        return self


Edges = Annotated[list[NotNegative], Field(min_length=2, max_length=limits.MAX_BINS + 1)]


def _check_bins(edges: list[float], contents: Sequence[float], name: str) -> None:
    for left, right in pairwise(edges):
        if left >= right:
            refuse(f"must increase, but {show(right)} follows {show(left)}.", "edges")
    if len(contents) != len(edges) - 1:
        refuse(
            f"{len(edges)} edges need {len(edges) - 1} {name}, one for each bin, not {len(contents)}.", name
        )
    if not any(contents):
        refuse("are all 0. At least one must be above 0.", name)


class TallyTable(Table):
    edges: Edges
    counts: list[Index]

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_bins(self.edges, self.counts, "counts")
        return self


def _read_tally(value: Any) -> dict[str, Any]:
    return TallyTable.model_validate(value).written()


class HistogramTable(KindTable):
    edges: Edges = key("Edges", "Of the bins, such as 1, 5, 10.", start=[5, 10, 20, 30])
    weights: list[NotNegative] = key("Weights", "One for each bin, such as 0.7, 0.3.", start=[0.5, 0.1, 0.4])
    observations: Annotated[Whole, Field(ge=1)] | None = key(
        "Observations", "How many costs it rests on.", default=None
    )
    #: The costs that it was fitted to. Only figures use them.
    observed: Annotated[dict[str, Any] | None, PlainValidator(_read_tally)] = key(
        "Observed costs", default=None, editable=False
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_bins(self.edges, self.weights, "weights")
        return self


class ScipyTable(SupportTable):
    name: str = key("Distribution", "From scipy.stats, such as lognorm.", start="lognorm")
    params: dict[str, Number] = key(
        "Parameters", "Such as s = 0.5, scale = 10.", default={}, start={"s": 0.5, "scale": 12}
    )


def _read_column(value: Any) -> str | int:
    if not (isinstance(value, str) or (type(value) is int and value >= 1)):
        refuse(f"must be the column's name in quotes, or its number from 1, not {show(value)}.")
    return value


Column = Annotated[str | int | None, PlainValidator(_read_column)]


class DataTable(KindTable):
    file: str = key("File", "A table with a column of costs.")
    column: Column = key("Column", "Its header, or its number from 1.", default=None)
    decimal: Literal[".", ","] | None = key("Decimal mark", "Only if it is ambiguous.", default=None)
    sheet: str | None = key("Sheet", "Of a workbook.", default=None)


PRIOR_TABLES: dict[str, type[KindTable]] = {
    "uniform": SupportTable,
    "exponential": ExponentialTable,
    "histogram": HistogramTable,
    "scipy": ScipyTable,
    "data": DataTable,
    "fixed": FixedTable,
}
#: Everyday names of distributions, with SciPy's name and some parameters to start from.
_SCIPY_FAMILIES = {
    **dict.fromkeys(("normal", "gaussian", "norm", "truncnorm"), ("norm", "loc = 15, scale = 5")),
    **dict.fromkeys(("lognormal", "lognorm"), ("lognorm", "s = 0.5, scale = 10")),
    **dict.fromkeys(("weibull", "weibullmin"), ("weibull_min", "c = 2, scale = 10")),
    **dict.fromkeys(("triangular", "triangle", "triang"), ("triang", "c = 0.5, loc = 5, scale = 25")),
    "gamma": ("gamma", "a = 2, scale = 5"),
    "beta": ("beta", "a = 2, b = 3, loc = 5, scale = 25"),
    "pareto": ("pareto", "b = 2, scale = 5"),
    "logistic": ("logistic", "loc = 15, scale = 3"),
}


def _prior_remedy(kind: str) -> str:
    word = re.sub(r"[\W_]|truncated", "", kind.casefold())
    name, parameters = _SCIPY_FAMILIES.get(word, _SCIPY_FAMILIES["normal"])
    scipy = f'kind = "scipy", name = "{name}", params = {{ {parameters} }}, low = 5, high = 30'
    if word in _SCIPY_FAMILIES:
        return f"Take it from SciPy, with your own numbers: {scipy}."
    return f"{suggest(kind, PRIOR_TABLES, 'kinds')} Write any other distribution as {scipy}."


def read_prior(table: Any) -> KindTable:
    return by_kind(PRIOR_TABLES, table, _prior_remedy)


PriorTable = Annotated[KindTable, PlainValidator(read_prior)]
