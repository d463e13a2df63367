"""A mechanism that keeps its design, in a market whose costs have other priors than it was designed for.

That is a stale mechanism after an event.
"""

import copy
from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike

from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.base.cells import CellMechanism
from mechanisms.base.designed import DesignedMechanism
from mechanisms.base.fast_paths import Deviations, FastPaths, clear_profiles
from mechanisms.base.lowest_report import LowestReportMechanism
from mechanisms.base.mechanism import PROPERTIES, Mechanism
from mechanisms.base.merit_rule import MeritRule
from mechanisms.base.scoring import ScoreMechanism
from mechanisms.composite.blueprint import forget_tables
from mechanisms.composite.composite import Composite
from mechanisms.expectations.rate_distribution import RateDistribution
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.inputs.errors import InputError
from mechanisms.market.market import Market
from mechanisms.market.outcome import Outcome
from mechanisms.market.places import place_markets
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.posted_price import PostedPrice


class Uninformed(Mechanism):
    """Clears by `rule`, which goes on seeing its own market. Expectations are over this one's priors."""

    def __init__(self, market: Market, rule: Mechanism) -> None:
        super().__init__(market)
        self.rule = rule
        self.rng = rule.rng
        for name in (*PROPERTIES, "long_run_truthful", "needs_true_costs", "randomized"):
            setattr(self, name, getattr(rule, name))

    def clear(self, reports: ArrayLike) -> Outcome:
        self.rule.rng = self.rng
        return clear_profiles(self.rule, self.market.check_reports(reports, self.needs_true_costs))

    def _offered_paths(self) -> FastPaths[Mechanism]:
        self.rule.rng = self.rng
        return _PathsOfRule(self)

    def map(self, change: Callable[[Mechanism], Mechanism]) -> "Uninformed":
        """The same, with `change` applied to the rule."""
        rule = change(self.rule)
        return self if rule is self.rule else _uninformed(self.market, rule)


class AdaptiveUninformed(Uninformed, AdaptiveMechanism):
    """The same for a rule that learns from the rounds."""

    rule: AdaptiveMechanism

    def __init__(self, market: Market, rule: AdaptiveMechanism) -> None:
        super().__init__(market, rule)
        self.period = rule.period

    def start(self) -> None:
        self.rule.start()

    def learn(self, reports: Array, outcome: Outcome) -> bool | None:
        return self.rule.learn(reports, outcome)

    def record(self) -> dict[str, float]:
        return self.rule.record()


def _uninformed(market: Market, rule: Mechanism) -> Uninformed:
    if isinstance(rule, AdaptiveMechanism):
        return AdaptiveUninformed(market, rule)
    return Uninformed(market, rule)


def rule_of(mechanism: Mechanism) -> Mechanism:
    """What clears the rounds and learns from them. The true priors play no part in that."""
    return mechanism.rule if isinstance(mechanism, Uninformed) else mechanism


class _PathsOfRule(FastPaths[Uninformed]):
    """Only the answers about truthful reports depend on the true priors. The others are the rule's own."""

    def __init__(self, mechanism: Uninformed) -> None:
        self._own = mechanism.rule.fast_paths
        super().__init__(mechanism, self._own.clearing_effort())
        self.has_formulas = self._own.has_formulas
        self.deviations_call_clear = self._own.deviations_call_clear

    def deviations(self, sources: Indices, candidates: Array) -> Deviations:
        return self._own.deviations(sources, candidates)

    def interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        # Sources that are now equal may differ in what the rule believes of them.
        if len({self._own.market.sources[source] for source in sources}) > 1:
            return None
        return self._own.interim(distributions, sources, deviations)

    def total_rate(self, distributions: Sequence[ReportDistribution]) -> RateDistribution | None:
        return self._own.total_rate(distributions)

    def merit_rules(self) -> list[MeritRule] | None:
        return self._own.merit_rules()

    def deterministic_equivalent(self) -> Mechanism | None:
        rule = self._own.deterministic_equivalent()
        return None if rule is None else self.mechanism.map(lambda _: rule)


def played_in(mechanism: Mechanism, market: Market) -> Mechanism:
    """The mechanism as it was designed, with `market` as the truth. Only the priors may differ.

    One that scores by a prior keeps the old ones as its belief, so a report above them sells nothing.
    The result is of the same class where that is safe, and otherwise `Uninformed`.
    """
    if market.size != mechanism.market.size:
        raise InputError(f"it was designed for {mechanism.market.size} sources, and not for {market.size}")
    if market.priors == mechanism.market.priors:
        return mechanism
    if isinstance(mechanism, Composite):
        return _composite_in(mechanism, market)
    if isinstance(mechanism, Uninformed):
        return _uninformed(market, mechanism.rule)
    if type(mechanism) is PostedPrice:
        return PostedPrice(market, mechanism.price, getattr(mechanism, "design_channel", None))
    if "clear" in vars(mechanism) or isinstance(mechanism, AdaptiveMechanism):
        return _uninformed(market, mechanism)  # a copy would lose its bound methods, or its state
    if _may_read_priors(mechanism):
        return Uninformed(market, _declining_above_its_priors(mechanism, market))
    moved = _with_same_design(mechanism)
    moved.market = market
    if isinstance(mechanism, DesignedMechanism):
        vars(moved)["belief"] = tuple(mechanism._design_priors)
    if isinstance(mechanism, ScoreMechanism) and not _is_ours(type(mechanism).score):
        vars(moved)["score"] = mechanism.score  # a user's score must not see the true priors
    return moved


def _with_same_design(mechanism: Mechanism) -> Mechanism:
    """A copy without tables, which scores by the same priors and cells in any market."""
    twin = copy.copy(mechanism)
    forget_tables(twin)
    if isinstance(mechanism, ScoreMechanism):
        vars(twin)["_design_priors"] = mechanism._design_priors
    if isinstance(mechanism, CellMechanism):
        vars(twin)["_cells"] = mechanism._cells
    return twin


def _declining_above_its_priors(mechanism: Mechanism, market: Market) -> Mechanism:
    """It goes on seeing its own market, but does not buy at the old top of a prior from a report above it."""
    if not isinstance(mechanism, ScoreMechanism | LowestReportMechanism):
        return mechanism
    twin = _with_same_design(mechanism)
    if isinstance(mechanism, ScoreMechanism):
        vars(twin)["_highest_costs"] = market.highs
    elif not mechanism._pays_report:
        vars(twin)["_reserve"] = mechanism._ceiling
    return twin


def _composite_in(composite: Composite, market: Market) -> Composite:
    markets = place_markets(market, composite.places)
    moved = [played_in(part.mechanism, own) for part, own in zip(composite.parts, markets, strict=True)]
    return composite.with_mechanisms(moved, market)


def _may_read_priors(mechanism: Mechanism) -> bool:
    """Whether a copy that is given another market might clear otherwise, in a way that cannot be undone."""
    cls = type(mechanism)
    if isinstance(mechanism, LowestReportMechanism) and mechanism.market.size == 1:
        return True  # a lone source's price is the top of its prior
    if _is_ours(cls):
        return False
    if not issubclass(cls, ScoreMechanism):
        return True
    return cls.clear is not ScoreMechanism.clear or cls.allocate is not ScoreMechanism.allocate


def _is_ours(member: object) -> bool:
    return member.__module__.startswith("mechanisms.")
