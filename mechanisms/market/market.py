"""A market: the sources, and what staleness costs the destination that buys from them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.inputs.errors import InputError, finite_number
from mechanisms.market.age_costs import AgeCost
from mechanisms.market.channel import Channel
from mechanisms.market.choose_valuation import as_age_cost, valuation_of
from mechanisms.market.outcome import CompositeOutcome, Outcome, Schedule
from mechanisms.market.priors import Prior
from mechanisms.market.shock import Shock, ShockedPrior
from mechanisms.market.source import Source
from mechanisms.market.valuation import Valuation
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal


@dataclass(frozen=True, init=False)
class Market:
    """The sources, and what stale data costs the destination.

    sources: a `Source` for each seller. They are numbered from 0, in this order.
    age_cost: an `AgeCost` or any increasing function of the age; or a `RateAgeCost` or `CurveAgeCost`.
    discount: the factor δ per unit of time, for a market of one source. All rates, payments and costs are
        then discounted totals over an endless future, in place of averages per unit of time.
    channel: the `Channel` that updates pass. By default each arrives at once.
    """

    sources: tuple[Source, ...]
    age_cost: Valuation
    discount: float | None
    channel: Channel | None
    #: For the market of one place, words that tell in a message which. Equal markets may differ in it.
    where = ""

    def __init__(
        self,
        sources: Iterable[Source],
        age_cost: Valuation | Callable[[Any], Any],
        discount: float | None = None,
        channel: Channel | None = None,
    ) -> None:
        sources = tuple(sources)
        if not sources or not all(isinstance(source, Source) for source in sources):
            raise InputError("sources must be a list of one Source or more, such as [Source(Uniform(5, 30))]")
        if len({_shock_of(source.prior) for source in sources}) > 1:
            raise InputError("a shock is common to all the sources; apply it with market.under(shock)")
        if discount is not None and not 0 < finite_number("discount", discount) < 1:
            raise InputError(f"discount ({discount:g}) must be above 0 and below 1; omit it for the long run")
        if discount is not None and len(sources) > 1:
            raise InputError(
                f"the discounted model covers one source, and this market has {len(sources)}; "
                "remove discount, or keep one source"
            )
        age_cost = as_age_cost(age_cost)
        vars(self).update(sources=sources, age_cost=age_cost, discount=discount, channel=channel)
        if channel is not None or not isinstance(age_cost, AgeCost):  # what is not covered is refused at once
            vars(self).update(valuation=valuation_of(age_cost, discount, channel))

    @property
    def size(self) -> int:
        """The number of sources."""
        return len(self.sources)

    @cached_property
    def valuation(self) -> Valuation:
        """The age cost of a rate, with any channel or discount applied. Take the demand from here."""
        return valuation_of(self.age_cost, self.discount, self.channel)

    @cached_property
    def priors(self) -> tuple[Prior, ...]:
        """Each source's `Prior`."""
        return tuple(source.prior for source in self.sources)

    @property
    def shock(self) -> Shock | None:
        """The common shock that moves all the costs together, or None if they are independent."""
        return _shock_of(self.sources[0].prior)

    def under(self, shock: Shock) -> Self:
        """The market in which `shock` multiplies every cost. With one factor, that is an ordinary market.

        A `report_range` is in money, and stays as it is.
        """
        priors = {prior: shock.applied_to(prior) for prior in set(self.priors)}
        try:
            changed = {source: replace(source, prior=priors[source.prior]) for source in set(self.sources)}
        except InputError as error:
            raise InputError(f"with the factor {shock.factors[-1]:g} on all costs, {error}") from error
        return replace(self, sources=tuple(changed[source] for source in self.sources))

    @property
    def by_factor(self) -> "tuple[tuple[float, Market], ...]":
        """For each factor of the shock, its chance and the ordinary market that holds if it comes up.

        The sources keep their ranges of reports. A market without a shock has just itself, with the chance 1.
        """
        if self.shock is None:
            return ((1.0, self),)
        markets = []
        for position in range(len(self.shock.factors)):
            changed = {source: _given(source, position) for source in set(self.sources)}
            markets.append(replace(self, sources=tuple(changed[source] for source in self.sources)))
        return tuple(zip(self.shock.weights, markets, strict=True))

    def given_cost(self, source: int, cost: float) -> "list[tuple[float, Market]]":
        """`by_factor` as a source with this cost sees it: only the factors that it thinks possible."""
        prior = self.priors[source]
        if not isinstance(prior, ShockedPrior):
            return [(1.0, self)]
        pairs = zip(prior.posterior(cost).tolist(), self.by_factor, strict=True)
        return [(chance, market) for chance, (_, market) in pairs if chance > 0]

    def costs_at(self, uniforms: Array, factors: Array | None = None) -> Array:
        """The costs that `uniforms` in (0, 1], of shape (..., sources), stand for.

        Under a shock, `factors` of shape (...) has the factor of each profile.
        """
        if len(self._unshocked_groups) == 1:
            costs = np.array(self._unshocked_groups[0][0].quantile(uniforms), dtype=float, order="C")
        else:
            costs = np.empty(uniforms.shape)
            for prior, members in self._unshocked_groups:
                costs[..., members] = prior.quantile(uniforms[..., members])
        if self.shock is not None:
            assert factors is not None
            costs *= factors[..., None]
        return costs

    @cached_property
    def _unshocked_groups(self) -> list[tuple[Prior, Indices]]:
        priors = [prior.base if isinstance(prior, ShockedPrior) else prior for prior in self.priors]
        return [(priors[members[0]], members) for members in group_equal(priors)]

    @cached_property
    def lows(self) -> Array:
        """Each source's lowest possible cost, of shape (sources,)."""
        return _read_only([prior.low for prior in self.priors])

    @cached_property
    def highs(self) -> Array:
        """Each source's highest possible cost, of shape (sources,)."""
        return _read_only([prior.high for prior in self.priors])

    @cached_property
    def report_lows(self) -> Array:
        """Each source's lowest allowed report, of shape (sources,)."""
        return _read_only([source.report_low for source in self.sources])

    @cached_property
    def report_highs(self) -> Array:
        """Each source's highest allowed report, of shape (sources,)."""
        return _read_only([source.report_high for source in self.sources])

    @property
    def costs_known(self) -> bool:
        """Whether every source has a `Fixed` cost."""
        return bool((self.lows == self.highs).all())

    def truthful_reports(self, costs: ArrayLike) -> Array:
        """For costs of shape (..., sources), the nearest allowed reports."""
        return np.clip(np.asarray(costs, dtype=float), self.report_lows, self.report_highs)

    @cached_property
    def caps(self) -> Array:
        """Each source's highest rate, of shape (sources,). Infinite for no cap."""
        rates = np.array([source.max_rate or np.inf for source in self.sources], dtype=float)
        return _read_only(rates if self.discount is None else self.valuation.rate_of(1 / rates))

    def destination_cost(self, outcome: Outcome) -> Array:
        """The age cost plus all payments, of shape (...) for an outcome of shape (..., sources)."""
        if isinstance(outcome, CompositeOutcome) and outcome.market is not None:
            return outcome.market.destination_cost(outcome)  # each place has an age of its own
        return self.valuation.at_rate(np.sum(outcome.rates, axis=-1)) + np.sum(outcome.payments, axis=-1)

    def check_standard_cost(self) -> None:
        """Refuse a subclass with its own `destination_cost`, which demand and the formulas would ignore."""
        if type(self).destination_cost is not Market.destination_cost:
            raise InputError(
                f"{type(self).__name__} overrides Market.destination_cost, but demand, expected costs and "
                "equilibria all take the destination's cost to be the age cost of the total rate plus the "
                "payments. Remove the method, and give the market an age cost that says the same: a function "
                "of the age, or RateAgeCost(function) for any cost of the total rate"
            )

    def schedule(self, outcome: Outcome) -> Schedule:
        """The `Schedule` that carries out an outcome."""
        return replace(outcome.schedule, interval=self.valuation.interval(np.sum(outcome.rates, axis=-1)))

    def check_reports(self, reports: ArrayLike, true_costs: bool = False) -> Array:
        """The reports as an array of shape (..., sources), each within its source's range.

        With `true_costs` they may be costs instead, which can lie below that range.
        """
        try:
            reports = np.asarray(reports, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"reports must be numbers, one for each source ({error})") from error
        if reports.shape[-1:] != (self.size,):
            given = reports.shape[-1] if reports.ndim else "a bare number"
            raise InputError(f"give one report for each source: the market has {self.size}, and got {given}")
        if reports.size and self._shared_range[0] <= reports.min() and reports.max() <= self._shared_range[1]:
            return reports
        lows = np.minimum(self.lows, self.report_lows) if true_costs else self.report_lows
        inside = (reports >= lows) & (reports <= self.report_highs)
        if not inside.all():
            where = tuple(np.argwhere(~inside)[0])
            source = where[-1]
            allowed = "support" if self.sources[source].report_range is None else "report_range"
            raise InputError(
                f"the report of source {source} ({float(reports[where])!r}) is outside its {allowed}; "
                f"give a number from {lows[source]:g} to {self.report_highs[source]:g}"
            )
        return reports

    @cached_property
    def _shared_range(self) -> tuple[float, float]:
        return self.report_lows.max(), self.report_highs.min()


def _shock_of(prior: Prior) -> Shock | None:
    return prior.shock if isinstance(prior, ShockedPrior) else None


def _given(source: Source, position: int) -> Source:
    assert isinstance(source.prior, ShockedPrior)
    reports = (source.report_low, source.report_high)
    return replace(source, prior=source.prior.given(position), report_range=reports)


def _read_only(values: ArrayLike) -> Array:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array
