"""The stages of one mechanism's audit, each with its share of the time."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from aoiagents.auditing.bayesian import search_bayesian
from aoiagents.auditing.counterexample import Counterexample
from aoiagents.auditing.findings import Check, MechanismAudit
from aoiagents.auditing.oracle import Oracle, OutOfTime
from aoiagents.auditing.points import TestPoints
from aoiagents.auditing.pointwise import Leads, search_pointwise
from aoiagents.auditing.randomized import confirmed_lead
from aoiagents.auditing.refinement import refined, shortened
from aoiagents.auditing.trials import DOMINANT, EX_POST, FEASIBLE, MONOTONE, WITH_MISREPORT, Trials
from aoiagents.plugins.guard import PluginError, guarded
from mechanisms import Estimate, Mechanism
from mechanisms.base.mechanism import PROPERTIES
from mechanisms.expectations.sampling import BATCHES, draw_costs, mean_of_batches, sobol, weighted_mean

#: For each check against fixed rivals, its counterpart in the mean over truthful ones.
_INTERIM = {DOMINANT: "truthful", EX_POST: "individually_rational"}
_PROFILES, _REPORTS = 200_000, 30_000_000
_REPLAY_SEEDS = 4096


class Examination:
    def __init__(
        self, mechanism: Mechanism, seed: int, profiles: int | None, seconds: float, after: int | None = None
    ) -> None:
        """An adaptive `mechanism` has learned from `after` rounds with this `seed`."""
        self.mechanism, self.seconds, self._after, self._seed = mechanism, seconds, after, seed
        rng = np.random.default_rng(seed)
        self.oracle, self.points = Oracle(mechanism, rng), TestPoints(mechanism, rng)
        self.found: dict[str, Counterexample] = {}
        self.searched: dict[str, str] = {}
        self._start, self._profiles = time.monotonic(), profiles

    def run(self, label: str, optimal_cost: Estimate, with_cost: bool = True) -> MechanismAudit:
        oracle = self.oracle
        self._allow(0.15)
        with suppress(OutOfTime):
            oracle.survey(self.points.ordinary(128 if oracle.randomized else 16))
        self._allow(0.4)
        usual = min(_PROFILES // (8 if self._is_slow() else 1), _REPORTS // oracle.market.size)
        budget = self._profiles or usual
        leads = search_pointwise(oracle, self.points, budget)
        if leads.sources:
            self._follow(leads, budget)
        self._allow(1.0)
        cost = self._truthful_cost() if with_cost and not oracle.infeasible else Estimate(np.nan)
        if oracle.infeasible:
            cost = Estimate(np.nan)
            self._settle(FEASIBLE, oracle.infeasible)
        notes = [
            "The search was cut short for lack of time; allow more seconds for the rest."
        ] * oracle.cut_short
        checks = {name: self._check(name) for name in PROPERTIES}
        needs_true_costs = bool(self.mechanism.needs_true_costs)
        return MechanismAudit(label, checks, cost, optimal_cost, needs_true_costs, oracle.profiles, (*notes,))

    def _allow(self, share: float) -> None:
        """Let the next stage run until this share of the time has gone."""
        self.oracle.deadline = self._start + share * self.seconds

    def _is_slow(self) -> bool:
        return self.oracle.by_quadrature or self.mechanism.one_profile_at_a_time

    def _follow(self, leads: Leads, budget: int) -> None:
        oracle, size = self.oracle, self.oracle.market.size
        some = f", trying {len(leads.sources):,} of the {size:,} sources" * (len(leads.sources) < size)
        swept = f"no violation found in {oracle.profiles:,} profiles"
        self.searched[FEASIBLE] = swept
        checks = [EX_POST, MONOTONE] if self.mechanism.needs_true_costs else [DOMINANT, EX_POST, MONOTONE]
        for stage, check in enumerate(checks, start=1):
            self._allow(0.4 + 0.07 * stage)
            self.searched |= dict.fromkeys([check, _INTERIM.get(check, check)], swept + some)
            if (ranked := leads.ranked(check)) is None:
                continue
            if not oracle.randomized:
                self._settle(check, ranked.take([0]))
            elif confirmed := confirmed_lead(oracle, check, ranked, budget):
                self._record(check, check, *confirmed)
        for check, share in ((DOMINANT, 0.78), (EX_POST, 0.88)):
            self._allow(share)
            if check in self.found and (ranked := leads.ranked(check)) is not None:
                self._interim(check, ranked, budget)

    def _settle(self, check: str, trial: Trials) -> None:
        better = trial if self.oracle.randomized else refined(self.oracle, self.points, check, trial)
        self._record(check, check, better, None)

    def _interim(self, check: str, leads: Trials, budget: int) -> None:
        oracle, name, before = self.oracle, _INTERIM[check], self.oracle.profiles
        if oracle.market.size == 1:
            self.found[name] = replace(self.found[check], check=name)
            return
        del self.searched[name]
        with suppress(OutOfTime):
            if confirmed := search_bayesian(oracle, self.points, check, leads, budget):
                trial, gain = confirmed
                if not oracle.randomized:
                    trial = shortened(oracle, self.points, check, trial, only_rivals=True)
                self._record(name, check, trial, gain)
            self.searched[name] = f"no violation found in {oracle.profiles - before:,} profiles"

    def _record(self, name: str, check: str, trial: Trials, expected: Estimate | None) -> None:
        """Clear the trial as `aoiagents clear` will, with a seed that shows the gain if one is needed."""
        oracle, source = self.oracle, int(trial.sources[0])
        for seed in range(_REPLAY_SEEDS if oracle.randomized else 1):
            gain, rounding = oracle.replayed_gain(check, trial, seed)
            if gain > rounding or time.monotonic() > self._start + 2 * self.seconds:
                break
        if gain <= rounding and not oracle.randomized:
            return
        reports, costs = oracle.reported(trial.profiles[0]), self.points.as_costs(trial.profiles[0])
        self.found[name] = Counterexample(
            name,
            source,
            tuple(reports.tolist()),
            float(max(trial.misreports[0], self.points.lows[source])) if check in WITH_MISREPORT else None,
            gain,
            expected,
            seed if oracle.randomized else None,
            None if np.array_equal(costs, reports) else tuple(costs.tolist()),
            self._after,
            self._seed,
        )

    def _truthful_cost(self) -> Estimate:
        """`expected_cost`, unless that would sample more than a slow mechanism can clear in time."""
        oracle, market = self.oracle, self.oracle.market
        oracle.expect_whole_profiles()
        sampled = oracle.by_quadrature or type(self.mechanism).expected_cost is Mechanism.expected_cost
        wanted = 2**7 if self._is_slow() else 2 ** max(8, 14 - (market.size // 4).bit_length())
        draws = oracle.affordable(BATCHES * wanted, 0.7) // BATCHES if sampled else wanted
        if not sampled or (draws == wanted and not self._is_slow()):
            oracle.reseed(oracle.new_seed())
            return oracle.mechanism.expected_cost()
        means = []
        with suppress(OutOfTime):
            for _ in range(BATCHES if draws else 0):
                uniforms = sobol(2 ** (draws.bit_length() - 1), market.size, oracle.rng)
                costs, weights = draw_costs(market, uniforms)
                outcome = oracle.clear(costs)
                means.append(weighted_mean(market.destination_cost(outcome), weights.prod(axis=1)))
        return mean_of_batches(np.array(means)) if len(means) > 3 else Estimate(np.nan)

    def _check(self, name: str) -> Check:
        declared, found = getattr(self.mechanism, name), self.found.get(name)
        if found is not None:
            return Check(name, False, declared, str(found) + self._guard_message(found), found)
        if name in self.searched:
            return Check(name, True, declared, self.searched[name])
        if self.mechanism.needs_true_costs and name in (DOMINANT, "truthful"):
            return Check(name, None, declared, "does not apply, since it is given the true costs")
        return Check(name, None, declared, f"not settled within {self.seconds:g} s")

    def _guard_message(self, found: Counterexample) -> str:
        """For an infeasible rate, the message with which every other command refuses it."""
        if found.check == FEASIBLE:
            self.oracle.reseed(found.seed or 0)
            try:
                guarded(self.mechanism).clear(found.reports)
            except PluginError as error:
                return f". {error}"
        return ""
