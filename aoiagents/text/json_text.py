"""Strict JSON, which every parser reads: infinity is written 1e999, and a missing figure null."""

import json
import math
from collections.abc import Mapping
from typing import Any


def to_json(value: Any, *, indent: int | None = 2) -> str:
    """JSON text for nested mappings, sequences, arrays and scalars. Floats keep all their digits.

    A list of scalars stays on one line. `json.loads` reads 1e999 back as infinity.
    """
    return _encode(value, indent, 1)


def _encode(value: Any, indent: int | None, depth: int) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        if math.isfinite(value):
            return repr(float(value))
        if math.isnan(value):
            return "null"
        return "1e999" if value > 0 else "-1e999"
    if isinstance(value, Mapping):
        brackets = "{}"
        parts = [f"{json.dumps(str(key))}: {_encode(item, indent, depth + 1)}" for key, item in value.items()]
    elif isinstance(value, list | tuple):
        brackets = "[]"
        parts = [_encode(item, indent, depth + 1) for item in value]
        if not any(part[0] in "[{" for part in parts):
            indent = None
    else:
        # pandas.NA is recognised by name, so that writing JSON does not load pandas.
        return "null" if type(value).__name__ == "NAType" else json.dumps(value)
    if indent is None or not parts:
        return brackets[0] + ", ".join(parts) + brackets[1]
    inner = "\n" + " " * (indent * depth)
    outer = "\n" + " " * (indent * (depth - 1))
    return brackets[0] + inner + f",{inner}".join(parts) + outer + brackets[1]
