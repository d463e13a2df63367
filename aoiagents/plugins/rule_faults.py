"""What can be wrong with the value that a user's `clear`, `allocate` or `score` returns."""

from typing import Any

import numpy as np

from mechanisms import InputError, Market, Outcome
from mechanisms.numerics.arrays import Array, Indices

#: The share by which a rate may pass its limits: enough for rounding, even in single precision.
RATE_SLACK = 1e-6


class PluginError(InputError):
    """A user's mechanism is at fault. `reports` is the input that shows it, where there is one."""

    reports: Array | None = None


class RuleFault(Exception):
    """What the rule did and what to do about it. `row` is the input at fault, if one alone is."""

    def __init__(self, problem: str, remedy: str = "", row: int | None = None) -> None:
        super().__init__(problem)
        self.problem = problem
        self.remedy = remedy
        self.row = row


def returned_arrays(rule: str, returned: Any, shape: tuple[int, ...], row: int | None) -> list[Array]:
    """The rates and payments from `clear`, the rates from `allocate`, or the scores from `score`."""
    if rule != "clear":
        return [_numbers("scores" if rule == "score" else "rates", returned, shape, row)]
    if not isinstance(returned, Outcome):
        what = "None" if returned is None else f"a {type(returned).__name__}"
        remedy = "End it with `return Outcome(rates=rates, payments=payments)`."
        raise RuleFault(f"returns {what}", remedy, row)
    return [_numbers(name, getattr(returned, name), shape, row) for name in ("rates", "payments")]


def beyond_limits(rates: Array, caps: Array) -> Indices:
    """Where rates of shape (..., sources) are negative or above the caps, by more than rounding."""
    floor = -RATE_SLACK * np.abs(rates).max(axis=-1, keepdims=True)
    return (rates < floor) | (rates > caps * (1 + RATE_SLACK))


def check_rates(market: Market, parts: list[Array], limits: bool) -> None:
    """`parts` are rates and perhaps payments, of shape (profiles, sources). Rates of −1e-17 become 0."""
    for name, values in zip(("rate", "payment"), parts, strict=False):
        if not np.isfinite(values).all():
            row, source = np.argwhere(~np.isfinite(values))[0]
            raise RuleFault(
                f"gives source {source} the {name} {_exact(values[row, source])}",
                f"Every {name} must be a finite number. Look for a division by 0, or 0 times infinity.",
                row,
            )
    rates = parts[0]
    if rates.min() >= 0 and (rates <= market.caps).all():
        return
    beyond = beyond_limits(rates, market.caps)
    if limits and beyond.any():
        row, source = np.argwhere(beyond)[0]
        problem = f"gives source {source} the rate {_exact(rates[row, source])}"
        if rates[row, source] < 0:
            raise RuleFault(f"{problem}, which is negative,", "Use np.maximum(rates, 0).", row)
        raise RuleFault(
            f"{problem}, which exceeds its cap (max_rate) of {_exact(market.caps[source])},",
            "Use np.minimum(rates, self.market.caps).",
            row,
        )
    rates[(rates < 0) & ~beyond] = 0.0


def check_scores(market: Market, scores: Array) -> None:
    """Scores have one axis. An infinite one buys nothing, and a negative one all that a cap allows."""
    wrong = ~(scores >= (0 if np.isinf(market.caps).any() else -np.inf))
    if wrong.any():
        row = int(wrong.argmax())
        raise RuleFault(
            f"gives the score {_exact(scores[row])}",
            "A score is a price per update: return 0 or more, or np.inf to buy nothing.",
            row,
        )


def _numbers(name: str, value: Any, shape: tuple[int, ...], row: int | None) -> Array:
    remedy = f"The {name} must be numbers in an array of the same shape as the reports."
    try:
        array = np.asarray(value)
        # A copy, since the rule may fill the same buffer again.
        numbers = None if value is None or array.dtype.kind not in "biufO" else array.astype(float)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None:
        raise RuleFault(f"returns {name} that are not real numbers ({type(value).__name__})", remedy, row)
    if numbers.shape != shape:
        raise RuleFault(f"returns {name} of shape {numbers.shape} in place of {shape}", remedy, row)
    return numbers


def _exact(value: float) -> str:
    return "NaN" if np.isnan(value) else repr(float(value))
