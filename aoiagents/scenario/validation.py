"""Checks that all tables of a scenario share, and pydantic's findings put in a user's words."""

import math
import numbers
import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, NoReturn, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from aoiagents.scenario.errors import Problem, ScenarioError
from aoiagents.scenario.keys import About, declaration_at, declarations, declarations_within
from aoiagents.text.suggestions import suggest

_LARGEST_NUMBER = 1e308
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
    top_level = declarations(_scenario_table()).get(key)
    if top_level is not None and top_level.about.editable and not top_level.tables:
        return "this is a top-level key. Move it to the start of the file, above the first table."
    if key == "budget":
        return (
            "only the mechanisms optimal, quantized and best-quantized take a budget. Give it to one of them."
        )
    homes = [about.home for about in _declared_as(key) if about.home]
    if homes:
        return f"this key belongs in {homes[0]}. Move it there."
    return f"unknown key. {suggest(key, known, plural)}"


def _scenario_table() -> type[BaseModel]:
    # The schema is made of this module's parts, so it cannot be imported before them.
    from aoiagents.scenario.schema import ScenarioTable

    return ScenarioTable


def _declared_as(name: str) -> list[About]:
    """What is declared about the keys of this name, in any table."""
    return [each.about for each in declarations_within(_scenario_table()) if each.name == name]


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        remedy = " Write it in digits, with no quotes." if isinstance(value, str) else ""
        refuse(f"must be a number, not {show(value)}.{remedy}")
    # The comparison comes first because a huge integer cannot be converted.
    if abs(value) > _LARGEST_NUMBER or math.isnan(value):  # type: ignore[operator]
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
        problems = []
        for finding in error.errors(include_url=False):
            # `refuse` may have named a key below the value that was being checked.
            below = finding.get("ctx", {}).get("key", ())
            problems.append(Problem((*key, *finding["loc"], *below), _explain(finding)))
        raise ScenarioError(origin, problems) from None


def _example(path: tuple[str | int, ...]) -> str:
    """How to write the key at `path`, if its declaration says."""
    declaration = declaration_at(_scenario_table(), path)
    return "" if declaration is None else declaration.about.example


def _explain(finding: ErrorDetails) -> str:
    kind = finding["type"]
    context = finding.get("ctx", {})
    value = finding["input"]
    name = next((part for part in reversed(finding["loc"]) if isinstance(part, str)), "")
    example = _example(finding["loc"])
    if kind == "scenario":
        return context["message"]
    if kind == "missing":
        return f"missing. Add {example}." if example else f"missing. Add {name} = ...."
    if kind in _BOUNDS:
        bound, words = _BOUNDS[kind]
        return f"must be {words} {int(context[bound]):,}, not {show(value)}."
    if kind in _TYPES:
        remedy = f" Write {example}." if example else ""
        return f"must be {_TYPES[kind]}, not {show(value)}.{remedy}"
    if kind == "literal_error":
        return f"must be {context['expected']}, not {show(value)}."
    if kind == "too_short":
        return f"is empty. Add {example}." if example else f"needs at least {context['min_length']} entries."
    if kind in ("too_long", "string_too_long"):
        return f"has a length of {len(value):,}, and the limit is {context['max_length']:,}. Shorten it."
    return f"{finding['msg']}, not {show(value)}."
