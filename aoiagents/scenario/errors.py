"""The error for a wrong scenario, with the key at fault."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from mechanisms import InputError

Key = tuple[str | int, ...]
_PROBLEMS_SHOWN = 10


@dataclass(frozen=True)
class Problem:
    """What is wrong and what to do, at a path such as ("sources", 1, "prior"); () is the whole file."""

    key: Key
    message: str

    def __str__(self) -> str:
        if not self.key:
            return self.message
        steps = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.key]
        path = "".join(steps).removeprefix(".")
        return f"{path}: {self.message}"


class ScenarioError(InputError):
    """A scenario is wrong.

    problems: all that were found. Each has the `key` at fault, as a tuple of its parts, and a `message`.
    key, message: those of the first problem.
    """

    def __init__(self, origin: str, problems: Sequence[Problem]) -> None:
        # Passing the arguments on lets the error be pickled, and so come back from a worker.
        super().__init__(origin, problems)
        self.origin = origin
        self.problems = tuple(problems)
        self.key = problems[0].key
        self.message = problems[0].message

    def __str__(self) -> str:
        lines = [f"{self.origin}: {problem}" for problem in self.problems[:_PROBLEMS_SHOWN]]
        if len(self.problems) > _PROBLEMS_SHOWN:
            lines.append(f"... and {len(self.problems) - _PROBLEMS_SHOWN} more")
        return "\n".join(lines)


@contextmanager
def located(origin: str, *key: str | int, fields: Iterable[str] = ()) -> Iterator[None]:
    """Turn an InputError into a ScenarioError at `key`, or at the one of `fields` that it alone names."""
    try:
        yield
    except ScenarioError:
        raise
    except InputError as error:
        named = [field for field in fields if re.search(rf"\b{re.escape(field)}\b", str(error))]
        path = (*key, *named) if len(named) == 1 else key
        raise ScenarioError(origin, [Problem(path, str(error))]) from error
