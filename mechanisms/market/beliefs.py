"""The priors that a mechanism is designed for, when they are not the true ones.

A source that is cheaper than the believed support is treated as its lowest cost. One that costs more
sells nothing.
"""

from collections.abc import Sequence
from typing import TypeAlias

from mechanisms.inputs.errors import InputError
from mechanisms.market.market import Market
from mechanisms.market.priors import Prior

Belief: TypeAlias = Prior | Sequence[Prior] | None


def believed_priors(market: Market, belief: Belief) -> tuple[Prior, ...]:
    """One prior for each source."""
    if belief is None:
        return market.priors
    priors = tuple(belief) if isinstance(belief, list | tuple) else (belief,) * market.size
    if not all(isinstance(prior, Prior) for prior in priors):
        raise InputError(
            f"belief must be a prior such as Uniform(5, 30), or one for each source, not {belief!r}"
        )
    if len(priors) != market.size:
        raise InputError(
            f"belief has {len(priors)} priors for {market.size} sources; give one, or one for each"
        )
    return priors  # type: ignore[return-value]
