"""A mechanism as one source meets it: what each of its reports would bring, the others' unchanged."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from aoiagents.plugins.guard import guarded
from mechanisms import InputError, Market, Mechanism, Outcome
from mechanisms.base.fast_paths import clear_profiles
from mechanisms.composite.composite import ordinary_market
from mechanisms.expectations.sampling import cost_marginals, draw_profiles, sobol
from mechanisms.inputs.errors import number_between, whole_number
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

#: Profiles to average over, where the mechanism draws lots or the rivals' costs are unknown.
DRAWS = 256
_POINTS = 161
_MOST_JUMPS = 40
#: A step of this share of a curve's height between two points may be a jump.
_STEEP = 0.01
_REFINEMENTS = 2
#: Each refinement cuts a steep step into so many.
_PARTS_OF_A_STEP = 7
_REPORTS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class SourceView:
    mechanism: Mechanism
    source: int
    cost: float
    #: Shape (sources,): everyone's report.
    reports: Array
    #: Shapes (profiles, sources) and (profiles,): the rivals that it may face, and their probabilities.
    rivals: Array
    weights: Array

    @classmethod
    def of(cls, mechanism: Mechanism, reports: ArrayLike, source: int, cost: float | None) -> Self:
        """Check the arguments. With no `cost`, it is the one in the support that is nearest to the report."""
        market = mechanism.market
        profile = market.check_reports(reports, true_costs=mechanism.needs_true_costs)
        if profile.ndim != 1:
            raise InputError(f"reports have the shape {profile.shape}; give one report for each source")
        source = whole_number("source", source, 0, market.size - 1)
        low, high = market.lows[source], market.highs[source]
        if cost is None:
            cost = np.clip(profile[source], low, high)
        cost = number_between("cost", cost, low, high)
        draws = DRAWS if mechanism.randomized else 1
        rivals = np.tile(profile, (draws, 1))
        return cls(guarded(mechanism), source, cost, profile, rivals, np.full(draws, 1 / draws))

    @property
    def market(self) -> Market:
        return self.mechanism.market

    @property
    def report(self) -> float:
        return float(self.reports[self.source])

    @property
    def cleared(self) -> Array:
        """The profile that the mechanism is given. The rivals count as truthful."""
        profile = self.reports.copy()
        if self.mechanism.needs_true_costs:
            profile[self.source] = self.cost
        return profile

    def outcome(self) -> Outcome:
        return clear_profiles(self.mechanism, self.cleared)

    def against_priors(self) -> Self:
        """The same source, facing truthful rivals whose costs it does not know.

        Under a shock it expects of them what its own cost suggests.
        """
        if self.market.size == 1:
            return self
        points = sobol(DRAWS, self.market.size, np.random.default_rng(0))
        costs = []
        weights = []
        for chance, market in ordinary_market(self.mechanism).given_cost(self.source, self.cost):
            drawn = draw_profiles(cost_marginals(market), points)
            costs.append(drawn.values)
            weights.append(chance * drawn.chances(without=[self.source]))
        rivals = np.vstack(costs)
        if not self.mechanism.needs_true_costs:
            rivals = self.market.truthful_reports(rivals)
        return replace(self, rivals=rivals, weights=np.concatenate(weights))

    def terms(self, reports: ArrayLike) -> Array:
        """Shape (2, reports): the source's mean rate and payment at each of these reports."""
        own, order = np.unique(np.asarray(reports, dtype=float), return_inverse=True)
        if self.mechanism.needs_true_costs:
            own = np.array([self.cost])
            order = np.zeros_like(order)
        # Only `clear` refuses a profile that asks for an infinite rate.
        is_own = np.arange(self.market.size) == self.source
        clear_profiles(self.mechanism, np.where(is_own, own[0], self.rivals[0]))
        together = max(1, _REPORTS_AT_ONCE // self.rivals.size)
        parts = []
        for start in range(0, len(own), together):
            candidates = own[None, start : start + together]
            outcome = self.mechanism.fast_paths.deviations(np.array([self.source]), candidates)(self.rivals)
            parts.append([self.weights @ outcome.rates[0], self.weights @ outcome.payments[0]])
        return np.concatenate(parts, axis=1)[:, order]

    def payoffs(self, reports: ArrayLike) -> Array:
        rates, payments = self.terms(reports)
        return payments - self.cost * rates

    def rules(self, *marked: float) -> Array:
        """Shape (3, points): ascending reports, rates and payments, with points closing in on each jump."""
        grid = report_grid(self.market.sources[self.source], _POINTS)
        known = np.array([self.cost, self.report, *marked, *self.reports[:_MOST_JUMPS]])
        reports = np.union1d(grid, known[(known > self.market.report_lows[self.source]) & (known < grid[-1])])
        points = np.vstack([reports, self.terms(reports)])
        if len(self.rivals) == 1:  # a mean over many profiles has no jumps to speak of
            for _ in range(_REFINEMENTS):
                points = self._refined(points)
        return points

    def _refined(self, points: Array) -> Array:
        """The points of `rules`, with more where the rate or the payment changes most steeply."""
        reports = points[0]
        terms = points[1:]
        spans = np.abs(terms).max(axis=1, keepdims=True)
        steps = (np.abs(np.diff(terms)) / np.where(spans > 0, spans, 1.0)).max(axis=0)
        steepest = [k for k in np.argsort(-steps)[:_MOST_JUMPS] if steps[k] > _STEEP]
        if not steepest:
            return points
        cuts = [np.linspace(reports[k], reports[k + 1], _PARTS_OF_A_STEP + 1) for k in steepest]
        inner = np.concatenate([each[1:-1] for each in cuts])
        points = np.hstack([points, np.vstack([inner, self.terms(inner)])])
        _, ascending = np.unique(points[0], return_index=True)
        return points[:, ascending]
