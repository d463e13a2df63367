"""The grid of a `[sweep]` table: its keys, its points, and the scenario's tables at each point."""

import copy
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from aoiagents.files.limits import MAX_SWEEP_POINTS
from aoiagents.scenario.errors import Problem, ScenarioError
from aoiagents.scenario.scenario import DEFAULT_LEARNER
from aoiagents.scenario.toml_text import MAX_DEPTH, TOO_DEEP, is_too_deep
from aoiagents.text.json_text import to_json
from mechanisms import InputError

#: The values to try for each dotted key.
Parameters = dict[str, list[Any]]
#: One value for each dotted key.
Point = dict[str, Any]


def read_grid(table: Mapping[str, Any], origin: str) -> Parameters:
    """The checked keys and values of a `[sweep]` table."""
    parameters: Parameters = {}
    for key, values in _flatten(table):
        try:
            if key in parameters:
                raise InputError("is given twice. Keep one list.")
            parameters[key] = _checked_values(key, values)
        except InputError as error:
            raise sweep_error(origin, key, str(error)) from None
    size = math.prod(map(len, parameters.values()))
    if size > MAX_SWEEP_POINTS:
        message = f"the grid has {size:,} points, and the limit is {MAX_SWEEP_POINTS:,}. Use fewer values."
        raise ScenarioError(origin, [Problem(("sweep",), message)])
    return parameters


def sweep_error(origin: str, key: str, message: str) -> ScenarioError:
    """The error for one key of the `[sweep]` table."""
    return ScenarioError(origin, [Problem(("sweep", f'"{key[:200]}"'), message)])


def grid_points(parameters: Parameters) -> list[Point]:
    """Every combination of values; the last key changes fastest. No keys give one empty point."""
    return [dict(zip(parameters, values, strict=True)) for values in itertools.product(*parameters.values())]


def document_at(document: Mapping[str, Any], point: Point, origin: str) -> dict[str, Any]:
    """A copy of a scenario's tables with the point's values in place."""
    changed = copy.deepcopy(dict(document))
    # A whole table goes in before a key within it.
    for key in sorted(point, key=lambda key: key.count(".")):
        try:
            _put(changed, key.split("."), copy.deepcopy(point[key]))
        except InputError as error:
            raise sweep_error(origin, key, str(error)) from None
    return changed


def value_text(value: Any) -> str:
    """A swept value for reading, such as `0.5` or `uniform (low 5, high 30)`."""
    if isinstance(value, Mapping):
        rest = ", ".join(f"{key} {value_text(item)}" for key, item in value.items() if key != "kind")
        kind = value.get("kind", "")
        return f"{kind} ({rest})".lstrip() if rest or not kind else str(kind)
    if isinstance(value, list):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    if value is None:
        return "default"
    return value if isinstance(value, str) else to_json(value)


def point_text(point: Point) -> str:
    """A point for reading, such as `age_cost.exponent = 2, seed = 1`."""
    return ", ".join(f"{key} = {value_text(value)}" for key, value in point.items())


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a dotted key without quotes as nested tables."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _checked_values(key: str, given: Any) -> list[Any]:
    parts = key.split(".")
    if not all(parts) or "[" in key:
        raise InputError('is not a dotted key. Write one such as "sources.0.prior.high".')
    if len(parts) > MAX_DEPTH or is_too_deep(given):
        raise InputError(TOO_DEEP)
    if parts[0] == "sweep":
        raise InputError("the [sweep] table cannot itself be swept. Remove this key.")
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError("must be a list of the values to try, such as [1, 2, 4].")
    values = [_plain(value) for value in itertools.islice(given, MAX_SWEEP_POINTS + 1)]
    if not values:
        raise InputError("has no values. List at least one, or remove the key.")
    seen = set()
    for value in values:
        # 1 and 1.0 are one value, but 1 and true are two.
        identity = value if type(value) in (int, float) else to_json(value, indent=None)
        if identity in seen:
            raise InputError(f"lists {value_text(value)} twice. List each value once.")
        seen.add(identity)
    return values


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and math.isnan(value):
        raise InputError("nan is not a value to try. Remove it.")
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(
        f"a value must be a number, text, true or false, a list or a table, not a {type(value).__name__}."
    )


def _put(holder: Any, parts: list[str], value: Any) -> None:
    for depth, part in enumerate(parts):
        above = ".".join(parts[:depth])
        place: Any = part
        if isinstance(holder, list):
            if part not in map(str, range(len(holder))):
                raise InputError(
                    f"{above} is a list of {len(holder)}, numbered from 0, and has no {part!r}. "
                    f'Start the key with "{above}.0".'
                )
            place = int(part)
        elif not isinstance(holder, dict):
            raise InputError(f'{above} is a single value, with no keys within it. Sweep "{above}".')
        if depth == len(parts) - 1:
            holder[place] = value
        elif isinstance(holder, dict):
            holder = holder.setdefault(part, {"kind": DEFAULT_LEARNER} if part == "learner" else {})
        else:
            holder = holder[place]
