"""What can be wrong with the value that a user's `clear`, `allocate` or `score` returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mechanisms import Market, Outcome
from mechanisms.numerics.arrays import Array, Indices

#: The share by which a rate may pass its limits: enough for rounding, even in single precision.
RATE_SLACK = 1e-6


class RuleFault(Exception):
    """What the rule did and what to do about it. `row` is the input at fault, if one alone is."""

    def __init__(self, deed: str, remedy: str = "", row: int | None = None) -> None:
        super().__init__(deed)
        self.deed, self.remedy, self.row = deed, remedy, row


def outcome_parts(returned: Any, shape: tuple[int, ...]) -> list[Array]:
    """The rates and payments of what `clear` returned for reports of this shape."""
    if not isinstance(returned, Outcome):
        what = "None" if returned is None else f"a {type(returned).__name__}"
        raise RuleFault(f"returns {what}", "End it with `return Outcome(rates=rates, payments=payments)`.")
    return [_numbers("rates", returned.rates, shape), _numbers("payments", returned.payments, shape)]


def array_part(name: str) -> Callable[[Any, tuple[int, ...]], list[Array]]:
    """The same for a rule that returns one array."""
    return lambda returned, shape: [_numbers(name, returned, shape)]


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
        deed = f"gives source {source} the rate {_exact(rates[row, source])}"
        if rates[row, source] < 0:
            raise RuleFault(f"{deed}, which is negative,", "Use np.maximum(rates, 0).", row)
        raise RuleFault(
            f"{deed}, which exceeds its cap (max_rate) of {_exact(market.caps[source])},",
            "Use np.minimum(rates, self.market.caps).",
            row,
        )
    rates[(rates < 0) & ~beyond] = 0.0


def check_scores(market: Market, parts: list[Array]) -> None:
    """Scores have one axis. An infinite one buys nothing, and a negative one all that a cap allows."""
    wrong = ~(parts[0] >= (0 if np.isinf(market.caps).any() else -np.inf))
    if wrong.any():
        row = int(wrong.argmax())
        raise RuleFault(
            f"gives the score {_exact(parts[0][row])}",
            "A score is a price per update: return 0 or more, or np.inf to buy nothing.",
            row,
        )


def _numbers(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    remedy = f"The {name} must be numbers in an array of the same shape as the reports."
    try:
        array = np.asarray(value)
        # A copy, since the rule may fill the same buffer again.
        numbers = None if value is None or array.dtype.kind not in "biufO" else array.astype(float)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None:
        raise RuleFault(f"returns {name} that are not real numbers ({type(value).__name__})", remedy)
    if numbers.shape != shape:
        raise RuleFault(f"returns {name} of shape {numbers.shape} in place of {shape}", remedy)
    return numbers


def _exact(value: float) -> str:
    return "NaN" if np.isnan(value) else repr(float(value))
