"""The base class of every mechanism. A subclass writes `clear`, and everything else follows from it.

**Fast paths, for contributors.** The rest of the project asks a mechanism a few questions, each of which
has a slow, general answer through `clear`. A built-in mechanism overrides them with formulas:

    exact_purchase     the total rate and payments under truthful reports   otherwise sampled
    expected_cost      their cost, where that alone is quicker to find      otherwise from the above
    fast_deviations    a source's outcomes had it reported otherwise        otherwise one `clear` for each
    exact_interim      a source's expected outcome for each report          otherwise None: callers sample
    exact_total_rate   the total rate under a profile of strategies         otherwise None: callers sample
    exact_grid_rates   expected rates and their slopes, for the solver      otherwise None: a slower solver
    merit_rules        the rule as data, for the compiled rounds            otherwise None: they use `clear`
    without_chance     a deterministic rule with the same expected outcome  otherwise None, if it draws lots

A fast path must agree with `clear`; tests/mechanisms/base/test_fast_paths.py checks each on random markets.
A subclass that changes `clear` or `allocate` loses the ones it inherited. They are not part of the public
interface, and may change between releases.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.merit_rule import MeritRule
from mechanisms.base.sampled import sampled_outcome
from mechanisms.expectations.grid_rates import GridRates
from mechanisms.expectations.rate_distribution import Purchase, RateDistribution, mean_age_when_buying
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.inputs.errors import InputError
from mechanisms.inputs.options import check_options, options_of, set_options
from mechanisms.market.beliefs import market_with_channel
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate, ExpectedOutcome, Outcome
from mechanisms.numerics.arrays import Array, Indices

PROPERTIES = (
    "truthful",
    "dominant_strategy",
    "individually_rational",
    "ex_post_rational",
    "feasible",
    "monotone",
)
TRAITS = ("needs_true_costs", "randomized", "one_profile_at_a_time")
#: The methods that may be overridden with a faster or exact equivalent of what follows from `clear`.
FAST_PATHS = (
    "exact_purchase",
    "expected_cost",
    "fast_deviations",
    "exact_interim",
    "exact_total_rate",
    "exact_grid_rates",
    "merit_rules",
    "without_chance",
)

#: Maps reports (profiles, sources) to what the chosen sources would get: (chosen, profiles, candidates).
Deviations = Callable[[Array], Outcome]


class Mechanism:
    """A rule from reports to rates and payments.

    A class may declare each property below as True or False, and the audit holds it to that. None
    makes no claim.
    """

    #: Bayesian incentive compatible (BIC): no false report gains in expectation, against truthful rivals.
    truthful: bool | None = None
    #: Dominant-strategy incentive compatible (DSIC): no false report gains, whatever the others report.
    dominant_strategy: bool | None = None
    #: Interim individually rational (IR): a truthful source does not lose in expectation.
    individually_rational: bool | None = None
    #: Ex post IR: a truthful source does not lose, whatever the others report.
    ex_post_rational: bool | None = None
    #: Rates are within the caps.
    feasible: bool | None = None
    #: A higher report never gets a higher rate.
    monotone: bool | None = None
    #: Of an adaptive mechanism: no source gains over the rounds by steering what it learns.
    long_run_truthful: bool | None = None

    #: `clear` is given the true costs in place of the reports.
    needs_true_costs = False
    #: `clear` draws from `self.rng`.
    randomized = False
    #: `clear` takes a single profile, of shape (sources,). It is then called once for each.
    one_profile_at_a_time = False

    market: Market
    rng: np.random.Generator

    # What the constructor was given, so that it can be built again on another market. As a slot it is not
    # among the attributes, which are an adaptive mechanism's state.
    __slots__ = ("__dict__", "__weakref__", "_arguments")
    _arguments: tuple[tuple[Any, ...], dict[str, Any]] | None

    def __new__(cls, *args: Any, **options: Any) -> Self:
        # Set here, so that a constructor which never calls this class's still has them.
        mechanism = super().__new__(cls)
        market = options.get("market", args[0] if args else None)
        mechanism._arguments = None
        if isinstance(market, Market):
            mechanism.market = market
            mechanism._arguments = (args, options)
        mechanism.rng = np.random.default_rng(0)
        return mechanism

    def __init__(self, market: Market, **options: Any) -> None:
        if not isinstance(market, Market):
            raise InputError(f"{type(self).__name__} takes a Market first, not {market!r}")
        self.market = market
        set_options(self, Mechanism, options)
        if options.get("design_channel") is not None:
            self.design_market = market_with_channel(market, options["design_channel"])

    @cached_property
    def design_market(self) -> Market:
        """The market whose demand the rule buys: another than `market` only with a `design_channel`."""
        return market_with_channel(self.market, getattr(self, "design_channel", None))

    def __init_subclass__(cls) -> None:
        # A class that changes the rule must not inherit shortcuts which were exact for the old one.
        for name in FAST_PATHS:
            if overrides(cls, "clear", name) or overrides(cls, "allocate", name):
                setattr(cls, name, getattr(Mechanism, name))

    @classmethod
    def options(cls) -> dict[str, Any]:
        """Each option with its default, or with `inspect.Parameter.empty` if it must be given."""
        return options_of(cls, Mechanism)

    @classmethod
    def build(cls, market: Market, **options: Any) -> Self:
        """Check the options and construct the class, whether or not its constructor takes the market."""
        check_options(cls, Mechanism, options)
        first = list(inspect.signature(cls.__init__).parameters.values())[1:2]
        if first and first[0].name not in options and first[0].default is first[0].empty:
            return (
                cls(market=market, **options)
                if first[0].kind is first[0].VAR_KEYWORD
                else cls(market, **options)
            )
        mechanism = cls.__new__(cls, market)
        mechanism._arguments = ((), options)
        mechanism.__init__(**options)  # type: ignore[misc]
        return mechanism

    def clear(self, reports: ArrayLike) -> Outcome:
        """The outcome for reports of shape (..., sources), in the same shape."""
        raise InputError(f"{type(self).__name__} has no rule; give it a method clear(self, reports)")

    def expected_cost(self) -> Estimate:
        """The destination's expected cost under truthful reports, with its standard error."""
        purchase = self.exact_purchase()
        return self._sampled_outcome().cost if purchase is None else self._cost_of(purchase)

    def expected_outcome(self) -> ExpectedOutcome:
        """`expected_cost`, with the payments, the mean age and the chance that nothing is bought."""
        purchase = self.exact_purchase()
        own_cost = None if type(self).expected_cost is Mechanism.expected_cost else self.expected_cost()
        if purchase is None:
            sampled = self._sampled_outcome()
            return sampled if own_cost is None else replace(sampled, cost=own_cost)
        return ExpectedOutcome(
            cost=self._cost_of(purchase) if own_cost is None else own_cost,
            payments=Estimate(purchase.payments),
            mean_age=Estimate(purchase.total_rate.mean(self.market.valuation.mean_age)),
            no_trade=Estimate(purchase.total_rate.no_trade),
            mean_age_when_buying=Estimate(mean_age_when_buying(self.market, purchase.total_rate)),
        )

    def exact_purchase(self) -> Purchase | None:
        """The total rate and the expected payments under truthful reports, or None if there is no formula."""
        if self.randomized or not self.market.costs_known:
            return None
        outcome = self._truthful_outcome(np.array([self.market.lows]))
        return Purchase(
            RateDistribution(outcome.rates.sum(axis=1), np.ones(1)), float(outcome.payments.sum())
        )

    def _cost_of(self, purchase: Purchase) -> Estimate:
        return Estimate(purchase.total_rate.mean(self.market.valuation.at_rate) + purchase.payments)

    def _truthful_outcome(self, costs: Array) -> Outcome:
        return clear_profiles(self, costs if self.needs_true_costs else self.market.truthful_reports(costs))

    def _sampled_outcome(self) -> ExpectedOutcome:
        return sampled_outcome(self.market, self._truthful_outcome, self.clearing_effort())

    def clearing_effort(self) -> float:
        """Roughly how many times longer a profile takes to clear than with a few array operations."""
        return 32 if self.one_profile_at_a_time else 1

    def fast_deviations(self, sources: Indices, candidates: Array) -> Deviations:
        """What each of `sources` would get for each of its `candidates`, the others' reports unchanged.

        `sources` ascends, and `candidates` has one non-decreasing row for each.
        """

        def outcomes(reports: Array) -> Outcome:
            rates = np.empty((len(sources), len(reports), candidates.shape[1]))
            payments = np.empty_like(rates)
            together = max(1, 2**20 // (reports.size * candidates.shape[1]))
            for start in range(0, len(sources), together):
                block = slice(start, start + together)
                rows, columns = np.arange(len(sources[block])), sources[block]
                profiles = np.empty((*rates[block].shape, self.market.size))
                profiles[:] = reports[:, None, :]
                profiles[rows, :, :, columns] = candidates[block, None, :]
                outcome = clear_profiles(self, profiles)
                rates[block] = outcome.rates[rows, :, :, columns]
                payments[block] = outcome.payments[rows, :, :, columns]
            return Outcome(rates, payments)

        return outcomes

    def exact_interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        """Exact expected rates and payments, of shape (sources, deviations), or None if there is no formula.

        `sources` are symmetric. Each in turn reports each of the ascending `deviations`, while the others'
        reports follow their distributions.
        """
        return None

    def exact_total_rate(self, distributions: Sequence[ReportDistribution]) -> RateDistribution | None:
        """The exact distribution of the total rate when reports follow the distributions, or None."""
        return None

    def exact_grid_rates(self, groups: Sequence[Indices], reports: Array) -> GridRates | None:
        """Exact rates and their slopes, for groups of symmetric sources on one grid of ascending reports.

        Only a mechanism that pays each source its report per update may offer them.
        """
        return None

    def merit_rules(self) -> list[MeritRule] | None:
        """The rule for each source, if it is a merit order. Symmetric sources share one object."""
        return None

    def without_chance(self) -> Self | None:
        """A mechanism that draws no lots and gives the same expected rates and payments, if one is known."""
        return None if self.randomized else self


def overrides(cls: type, rule: str, shortcut: str) -> bool:
    """Whether `cls` takes the method `rule` from a later class than the method `shortcut`."""
    owners = [owner for owner in cls.__mro__ if rule in vars(owner) or shortcut in vars(owner)]
    return rule in vars(owners[0]) and shortcut not in vars(owners[0])


def clear_profiles(mechanism: Mechanism, reports: Array) -> Outcome:
    """`clear` for any shape (..., sources), whether the class takes arrays or one profile at a time."""
    profiles = reports.reshape(-1, reports.shape[-1])
    if mechanism.one_profile_at_a_time:
        outcomes = [mechanism.clear(profile) for profile in profiles]
        outcome = Outcome(
            np.array([each.rates for each in outcomes]), np.array([each.payments for each in outcomes])
        )
    else:
        outcome = mechanism.clear(profiles)
    return Outcome(
        np.asarray(outcome.rates, dtype=float).reshape(reports.shape),
        np.asarray(outcome.payments, dtype=float).reshape(reports.shape),
    )
