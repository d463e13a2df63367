"""The base class of every mechanism. A subclass writes `clear`, and everything else follows from it."""

import inspect
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.fast_paths import FastPaths
from mechanisms.base.truthful_means import TruthfulMeans
from mechanisms.inputs.errors import InputError
from mechanisms.inputs.options import check_options, options_of, set_options
from mechanisms.market.beliefs import market_with_channel
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate, ExpectedOutcome, Outcome

PROPERTIES = (
    "truthful",
    "dominant_strategy",
    "individually_rational",
    "ex_post_rational",
    "feasible",
    "monotone",
)
TRAITS = ("needs_true_costs", "randomized", "one_profile_at_a_time")
#: The methods in which a class may state its rule.
_RULES = ("clear", "allocate", "score")


class Mechanism:
    """A rule from reports to rates and payments. A subclass writes `clear`.

    market: the `Market` that it serves.
    options: values for its public class attributes. A subclass with a constructor takes its parameters
        instead.

    A class may declare each property below as True or False, and the audit holds it to that. None makes no
    claim. With `compiled = True` in the class, Numba compiles its `clear` or `allocate`.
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

    #: Whether `clear` is given the true costs in place of the reports. The class is then only a bound.
    needs_true_costs = False
    #: Whether `clear` draws from `self.rng`.
    randomized = False
    #: Whether `clear` takes a single profile, of shape (sources,). It is then called once for each.
    one_profile_at_a_time = False

    #: Whether the class has its own `expected_cost`, written for the rule that it has.
    _has_own_cost = False

    #: `clear` takes any shape, and its outcome must be passed on as it is.
    _clears_any_shape = False

    market: Market
    #: The generator for all its draws. A run seeds it from the scenario.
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
        if any(overrides(cls, rule, "expected_cost") for rule in _RULES):
            # A cost that a user's base class states is that of its own rule.
            cls.expected_cost = Mechanism.expected_cost  # type: ignore[method-assign]
        cls._has_own_cost = cls.expected_cost is not Mechanism.expected_cost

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
        """The `Outcome` of these reports: each source's rate and payment per unit of time.

        reports: claimed costs per update, of shape (..., sources). The outcome's arrays have that shape too.
        """
        raise InputError(f"{type(self).__name__} has no rule; give it a method clear(self, reports)")

    @property
    def fast_paths(self) -> "FastPaths[Mechanism]":
        """For contributors: quick answers that agree with `clear`. See `fast_paths.py`."""
        self.market.check_standard_cost()
        offered = self._offered_paths()
        if overrides(type(self), "clear", "_offered_paths"):
            return FastPaths(self, offered.effort)
        return offered

    def _offered_paths(self) -> "FastPaths[Mechanism]":
        """The fast paths of this class's `clear`."""
        return FastPaths(self)

    def expected_cost(self) -> Estimate:
        """The destination's expected cost per unit of time under truthful reports, as an `Estimate`."""
        return TruthfulMeans(self).cost()

    def expected_outcome(self) -> ExpectedOutcome:
        """An `ExpectedOutcome`: that cost, with the payments, the mean age and the chance of no trade."""
        outcome = TruthfulMeans(self).outcome()
        # A class's own formula is taken to be for independent costs.
        if self._has_own_cost and self.market.shock is None:
            return replace(outcome, cost=self.expected_cost())
        return outcome

    def _expected_payments(self) -> Estimate:
        return TruthfulMeans(self).payments()


def truthful_cost(mechanism: Mechanism) -> Estimate:
    """`expected_cost`; but under a shock never a class's own formula, which is taken to ignore the shock."""
    return mechanism.expected_cost() if mechanism.market.shock is None else mechanism.expected_outcome().cost


def has_own_cost(mechanism: Mechanism) -> bool:
    """Whether its class overrides `expected_cost`, and has not changed its rule since."""
    return mechanism._has_own_cost


def overrides(cls: type, rule: str, shortcut: str) -> bool:
    """Whether `cls` takes the method `rule` from a later class than the method `shortcut`."""
    latest = next(owner for owner in cls.__mro__ if rule in vars(owner) or shortcut in vars(owner))
    return shortcut not in vars(latest)
