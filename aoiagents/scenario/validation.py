"""Checks that all tables of a scenario share, and pydantic's findings put in a user's words."""

import math
import numbers
import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, NoReturn, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from aoiagents.scenario.errors import Problem, ScenarioError
from aoiagents.text.suggestions import suggest

TOP_LEVEL_KEYS = (
    "name",
    "description",
    "seed",
    "rounds",
    "replications",
    "costs",
    "tolerance",
    "cost_tolerance",
    "stop_when_stable",
    "solve",
    "controls",
    "discount",
)
#: The table of each key that is easily put in another.
_HOMES = {
    **dict.fromkeys(("loss", "delay", "service_rate"), "[channel]"),
    "max_age": "[age_cost], of any kind but curve",
    "report_range": "[[sources]], beside the prior",
}
_EXAMPLES = {
    "age_cost": '[age_cost] with kind = "power" and exponent = 1',
    "sources": "a [[sources]] table, with double brackets, for each group of symmetric sources",
    "mechanisms": 'a [[mechanisms]] table, with double brackets and a key such as kind = "optimal"',
    "prior": 'prior = { kind = "uniform", low = 5, high = 30 }',
    "learner": 'learner = { kind = "hedge" }',
    "channel": "[channel] with keys such as loss = 0.2",
    "network": '[network] with a key such as kind = "ring"',
}
_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "at most"),
}
_TYPES = {
    "string_type": "text in quotes",
    "bool_type": "true or false, with no quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
}


def refuse(message: str, *key: str | int) -> NoReturn:
    """Fail from inside a validator, at `key` below the value that is being checked."""
    raise PydanticCustomError("scenario", "{message}", {"message": message, "key": key})


def show(value: Any) -> str:
    """A value as a message quotes it: short, and spelt as in TOML."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    return "a table" if isinstance(value, Mapping) else reprlib.repr(value)


def unknown_key(key: str, known: Iterable[str], plural: str) -> str:
    """The message for a key that its table does not take."""
    if key in TOP_LEVEL_KEYS:
        return "this is a top-level key. Move it to the start of the file, above the first table."
    if key == "budget":
        return (
            "only the mechanisms optimal, quantized and best-quantized take a budget. Give it to one of them."
        )
    if key in _HOMES:
        return f"this key belongs in {_HOMES[key]}. Move it there."
    return f"unknown key. {suggest(key, known, plural)}"


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        remedy = " Write it in digits, with no quotes." if isinstance(value, str) else ""
        refuse(f"must be a number, not {show(value)}.{remedy}")
    # The comparison comes first because a huge integer cannot be converted.
    if abs(value) > 1e308 or math.isnan(value):  # type: ignore[operator]
        refuse(f"must be a finite number, not {show(value)}.")
    return float(value)


def _whole_number(value: Any) -> int:
    if not _number(value).is_integer():
        refuse(f"must be a whole number, not {show(value)}.")
    return int(value)


Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_whole_number)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Index = Annotated[Whole, Field(ge=0)]


class Table(BaseModel):
    """A TOML table. Nothing is converted from text, and an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        # Stopping here keeps a misspelt key from being reported a second time, as missing.
        if isinstance(table, dict) and cls.model_config["extra"] == "forbid":
            for key in table:
                if key not in cls.model_fields:
                    refuse(unknown_key(str(key), cls.model_fields, "keys"), str(key))
        return table

    def written(self) -> dict[str, Any]:
        """The keys that have a value."""
        return {key: value for key, value in self if value is not None}


class KindTable(Table):
    kind: str


T = TypeVar("T", bound=Table)


def by_kind(tables: Mapping[str, type[T]], table: Any, remedy: Callable[[str], str] | None = None) -> T | Any:
    """Check `table` against the one of `tables` that its `kind` names. `remedy` answers an unknown kind."""
    if not isinstance(table, dict):
        raise PydanticCustomError("dict_type", "must be a table")
    kind = table.get("kind")
    if kind is None:
        refuse(f'missing. Add kind = "...". The kinds are: {", ".join(tables)}.', "kind")
    if not isinstance(kind, str) or kind not in tables:
        offer = remedy(str(kind)) if remedy else suggest(str(kind), tables, "kinds")
        refuse(f"unknown kind {show(kind)}. {offer}", "kind")
    return tables[kind].model_validate(table)


def validate(schema: type[T], table: Any, origin: str, *key: str | int) -> T:
    """Check `table`, which lies at `key`, or raise a ScenarioError with all its problems."""
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        problems = [
            Problem((*key, *finding["loc"], *finding.get("ctx", {}).get("key", ())), _explain(finding))
            for finding in error.errors(include_url=False)
        ]
        raise ScenarioError(origin, problems) from None


def _explain(finding: ErrorDetails) -> str:
    kind, context, value = finding["type"], finding.get("ctx", {}), finding["input"]
    name = next((part for part in reversed(finding["loc"]) if isinstance(part, str)), "")
    example = _EXAMPLES.get(name)
    if kind == "scenario":
        return context["message"]
    if kind == "missing":
        return f"missing. Add {example or f'{name} = ...'}."
    if kind in _BOUNDS:
        bound, words = _BOUNDS[kind]
        return f"must be {words} {int(context[bound]):,}, not {show(value)}."
    if kind in _TYPES:
        return f"must be {_TYPES[kind]}, not {show(value)}." + (f" Write {example}." if example else "")
    if kind == "literal_error":
        return f"must be {context['expected']}, not {show(value)}."
    if kind == "too_short":
        return f"is empty. Add {example}." if example else f"needs at least {context['min_length']} entries."
    if kind in ("too_long", "string_too_long"):
        return f"has a length of {len(value):,}, and the limit is {context['max_length']:,}. Shorten it."
    return f"{finding['msg']}, not {show(value)}."
