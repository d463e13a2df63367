"""The remedy for a misspelt name."""

import difflib
from collections.abc import Iterable


def closest(word: str, choices: Iterable[str]) -> str:
    """A question that offers the nearest of `choices`, or nothing if none is near."""
    folded = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.strip().lower()[:100], folded, n=1)
    return f"Did you mean {folded[near[0]]!r}? " if near else ""


def suggest(word: str, choices: Iterable[str], plural: str) -> str:
    """The nearest of `choices`, if one is near, and then a sentence that lists them all."""
    known = list(choices)
    if not known:
        return f"There are no {plural}."
    return f"{closest(word, known)}The {plural} are: {', '.join(known)}."
