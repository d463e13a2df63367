"""The answer in one sentence: change the mechanism, keep it, or the log cannot tell."""

import math
from collections.abc import Mapping, Sequence

from aoiagents.inference.checks import Check
from aoiagents.inference.savings import Costs, Saving, saving

_DOUBTS = {
    "equilibrium": "no equilibrium explains the log",
    "independence": "bids within a round are correlated",
    "stability": "bids drift over the log",
}


def verdict(
    under: str,
    present: Costs,
    candidates: Mapping[str, Costs],
    checks: Sequence[Check],
    other_doubts: Sequence[str],
) -> str:
    """`candidates` are the other mechanisms that could be used. `other_doubts` are clauses."""
    sentence = _comparison(under, present, candidates)
    doubts = [_DOUBTS[check.name] for check in checks if not check.passed and check.name in _DOUBTS]
    doubts += dict.fromkeys(other_doubts)
    if doubts:
        return f"{sentence}; but do not rely on this, since {' and '.join(doubts)}."
    return f"{sentence}."


def in_percent(share: float) -> str:
    """A saving to a hundredth of a point, which is about the width of a long log's interval."""
    return f"{share:z.2%}" if math.isfinite(share) else str(share)


def _comparison(under: str, present: Costs, candidates: Mapping[str, Costs]) -> str:
    if not candidates:
        return f"There is no other mechanism with an equilibrium to compare with {under}"
    if not math.isfinite(present.whole):
        cheapest = min(candidates, key=lambda label: candidates[label].whole)
        if not math.isfinite(candidates[cheapest].whole):
            return "Every mechanism has an infinite cost; give the age cost a max_age to compare them"
        return f"Change from {under}, whose expected cost is infinite, to {cheapest}"
    savings = {label: saving(costs, present) for label, costs in candidates.items()}
    sure = [label for label, each in savings.items() if each.low > 0]
    possible = [label for label, each in savings.items() if each.high >= 0]
    best = max(sure or possible or savings, key=lambda label: savings[label].value)
    found = savings[best]
    if sure:
        close = [
            label
            for label in savings
            if label != best and saving(candidates[best], candidates[label]).low <= 0
        ]
        tie = f", though the log cannot tell it apart from {' or '.join(close)}" if close else ""
        return f"Change from {under} to {best}, which saves {_with_interval(found)}{tie}"
    if possible:
        return f"The log cannot tell {best} and {under} apart: changing would save {_with_interval(found)}"
    if not math.isfinite(found.value):
        return f"Keep {under}: every other mechanism has an infinite cost"
    extra = Saving(-found.value, -found.high, -found.low)
    return f"Keep {under}: the best other mechanism, {best}, would add {_with_interval(extra)}"


def _with_interval(found: Saving) -> str:
    interval = f"{in_percent(found.low)} to {in_percent(found.high)}"
    return f"{in_percent(found.value)} of the cost (95% interval {interval})"
