"""The keys of a prior's table."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from aoiagents.files import limits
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
    low: NotNegative
    high: NotNegative

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low >= self.high:
            refuse(f"low ({show(self.low)}) must be below high ({show(self.high)})")
        return self


class FixedTable(KindTable):
    cost: NotNegative


class ExponentialTable(SupportTable):
    rate: Positive | None = None
    mean: Positive | None = None

    @model_validator(mode="after")
    def _check_scale(self) -> Self:
        if (self.rate is None) == (self.mean is None):
            refuse("give exactly one of rate and mean (the mean is 1 / rate, before truncation).")
        return self


Edges = Annotated[list[NotNegative], Field(min_length=2, max_length=limits.MAX_BINS + 1)]


def _check_bins(edges: list[float], contents: Sequence[float], key: str) -> None:
    for left, right in pairwise(edges):
        if left >= right:
            refuse(f"must increase, but {show(right)} follows {show(left)}.", "edges")
    if len(contents) != len(edges) - 1:
        refuse(f"{len(edges)} edges need {len(edges) - 1} {key}, one for each bin, not {len(contents)}.", key)
    if not any(contents):
        refuse("are all 0. At least one must be above 0.", key)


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
    edges: Edges
    weights: list[NotNegative]
    observations: Annotated[Whole, Field(ge=1)] | None = None
    #: The costs that it was fitted to. Only figures use them.
    observed: Annotated[dict[str, Any] | None, PlainValidator(_read_tally)] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_bins(self.edges, self.weights, "weights")
        return self


class ScipyTable(SupportTable):
    name: str
    params: dict[str, Number] = Field(default={})


def _read_column(value: Any) -> str | int:
    if not (isinstance(value, str) or (type(value) is int and value >= 1)):
        refuse(f"must be the column's name in quotes, or its number from 1, not {show(value)}.")
    return value


class DataTable(KindTable):
    file: str
    column: Annotated[str | int | None, PlainValidator(_read_column)] = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None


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
