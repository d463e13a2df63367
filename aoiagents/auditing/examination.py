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
from aoiagents.auditing.pointwise import SWEPT, Leads, search_pointwise
from aoiagents.auditing.randomized import confirmed_lead
from aoiagents.auditing.refinement import refined, shortened
from aoiagents.auditing.trials import DOMINANT, EX_POST, FEASIBLE, WITH_MISREPORT, Trials
from aoiagents.plugins.guard import PluginError, guarded
from mechanisms import Estimate, Mechanism
from mechanisms.base.mechanism import PROPERTIES, has_own_cost, truthful_cost
from mechanisms.composite.composite import ordinary_market, parts_of
from mechanisms.expectations.sampling import BATCHES, draw_costs, mean_of_batches, sobol, weighted_mean

#: For each check against fixed rivals, its counterpart in the mean over truthful ones.
_INTERIM = {DOMINANT: "truthful", EX_POST: "individually_rational"}
#: The usual size of the first search. It is smaller for a slow kind of mechanism, and for a large market.
_PROFILES = 200_000
_SLOW_PROFILES = 25_000
_MOST_REPORTS = 30_000_000
_REPLAY_SEEDS = 4096
_UNDER_A_SHOCK = (
    "Under the shock, a mean over the rivals is given the source's own cost. The cost is compared with that "
    "of `optimal`, which another rule can beat when costs are correlated."
)
_CUT_SHORT = "The search was cut short for lack of time; allow more seconds, or ask for fewer profiles."


class Examination:
    """A check passes only if its whole search was made. One that the time cut short is left unsettled."""

    def __init__(
        self, mechanism: Mechanism, seed: int, profiles: int | None, seconds: float, after: int | None = None
    ) -> None:
        """An adaptive `mechanism` has learned from `after` rounds with this `seed`."""
        self.mechanism = mechanism
        # With places, all parts are of one class.
        self._first_part = parts_of(mechanism)[0].mechanism
        self.seconds = seconds
        rng = np.random.default_rng(seed)
        self.oracle = Oracle(mechanism, rng)
        self.points = TestPoints(mechanism, rng)
        #: By check: its violation, or else the words for a whole search that found none.
        self.found: dict[str, Counterexample] = {}
        self.searched: dict[str, str] = {}
        self._after = after
        self._seed = seed
        self._profiles = profiles
        self._start = time.monotonic()

    def run(self, label: str, optimal_cost: Estimate, with_cost: bool = True) -> MechanismAudit:
        oracle = self.oracle
        self._begin_stage(0.15)
        with suppress(OutOfTime):
            oracle.survey(self.points.ordinary(128 if oracle.randomized else 16))

        budget = self._profiles or self._usual_profiles()
        self._begin_stage(0.8)
        # Once there is a lead, most of the time is kept for following it.
        leads = search_pointwise(oracle, self.points, budget, on_lead=lambda: self._end_stage_by(0.4))
        if leads.sources:
            self._follow(leads, budget)

        self._begin_stage(1.0)
        cost = Estimate(np.nan)
        if with_cost and not oracle.infeasible:
            cost = self._truthful_cost()
        if oracle.infeasible:  # which the search for the cost may have found too
            cost = Estimate(np.nan)
            self._settle(FEASIBLE, oracle.infeasible)

        checks = {name: self._check(name) for name in PROPERTIES}
        unsettled = any(checks[name].holds is None for name in PROPERTIES if self._applies(name))
        notes: tuple[str, ...] = (_CUT_SHORT,) if unsettled or oracle.cut_short else ()
        if self.mechanism.market.shock is not None:
            notes += (_UNDER_A_SHOCK,)
        needs_true_costs = bool(self.mechanism.needs_true_costs)
        return MechanismAudit(label, checks, cost, optimal_cost, needs_true_costs, oracle.profiles, notes)

    def _begin_stage(self, share: float) -> None:
        """Give the next stage this share of the time that is left."""
        now = time.monotonic()
        time_left = self._start + self.seconds - now
        self.oracle.deadline = now + share * time_left
        self.oracle.cut_short = False

    def _end_stage_by(self, share: float) -> None:
        """End the present stage once this share of the whole time has gone."""
        self.oracle.deadline = min(self.oracle.deadline, self._start + share * self.seconds)

    def _is_slow(self) -> bool:
        return self.oracle.by_quadrature or self._first_part.one_profile_at_a_time

    def _usual_profiles(self) -> int:
        usual = _SLOW_PROFILES if self._is_slow() else _PROFILES
        return min(usual, _MOST_REPORTS // self.oracle.market.size)

    def _applies(self, check: str) -> bool:
        return not (self.mechanism.needs_true_costs and check in (DOMINANT, "truthful"))

    def _follow(self, leads: Leads, budget: int) -> None:
        """Turn the sweeps' leads into counterexamples, first against fixed rivals and then in the mean."""
        oracle = self.oracle
        finding = f"no violation found in {oracle.profiles:,} profiles"
        if leads.complete:
            self.searched[FEASIBLE] = finding
        if len(leads.sources) < oracle.market.size:
            finding += f", trying {len(leads.sources):,} of the {oracle.market.size:,} sources"

        for check in filter(self._applies, SWEPT):
            self._begin_stage(0.25)
            self._follow_check(check, leads, budget)
            if leads.complete and not oracle.cut_short:
                self.searched[check] = finding
                self.searched[_INTERIM.get(check, check)] = finding
        for check in _INTERIM:
            ranked = leads.ranked(check)
            if check in self.found and ranked is not None:
                self._begin_stage(0.6)
                self._interim(check, ranked, budget)

    def _follow_check(self, check: str, leads: Leads, budget: int) -> None:
        ranked = leads.ranked(check)
        if ranked is None:
            return
        if not self.oracle.randomized:
            self._settle(check, ranked.take([0]))
        elif confirmed := confirmed_lead(self.oracle, check, ranked, budget):
            self._record(check, check, *confirmed)

    def _settle(self, check: str, trial: Trials) -> None:
        better = trial if self.oracle.randomized else refined(self.oracle, self.points, check, trial)
        self._record(check, check, better, None)

    def _interim(self, check: str, leads: Trials, budget: int) -> None:
        oracle = self.oracle
        name = _INTERIM[check]
        if oracle.market.size == 1:
            self.found[name] = replace(self.found[check], check=name)
            return
        swept_whole = self.searched.pop(name, None) is not None
        profiles_before = oracle.profiles
        with suppress(OutOfTime):
            if confirmed := search_bayesian(oracle, self.points, check, leads, budget):
                trial, gain = confirmed
                if not oracle.randomized:
                    trial = shortened(oracle, self.points, check, trial, only_rivals=True)
                self._record(name, check, trial, gain)
        if swept_whole and not oracle.cut_short:
            self.searched[name] = f"no violation found in {oracle.profiles - profiles_before:,} profiles"

    def _record(self, name: str, check: str, trial: Trials, expected: Estimate | None) -> None:
        """Clear the trial as `aoiagents clear` will, with a seed that shows the gain if one is needed."""
        oracle = self.oracle
        source = int(trial.sources[0])
        for seed in range(_REPLAY_SEEDS if oracle.randomized else 1):
            gain, rounding = oracle.replayed_gain(check, trial, seed)
            if gain > rounding or time.monotonic() > self._start + 2 * self.seconds:
                break
        if gain <= rounding and not oracle.randomized:
            return
        reports = oracle.reported(trial.profiles[0])
        costs = self.points.as_costs(trial.profiles[0])
        misreport = float(max(trial.misreports[0], self.points.lows[source]))
        self.found[name] = Counterexample(
            check=name,
            source=source,
            truthful_reports=tuple(reports.tolist()),
            misreport=misreport if check in WITH_MISREPORT else None,
            gain=gain,
            expected_gain=expected,
            seed=seed if oracle.randomized else None,
            costs=None if np.array_equal(costs, reports) else tuple(costs.tolist()),
            after=self._after,
            learning_seed=self._seed,
        )

    def _truthful_cost(self) -> Estimate:
        """`expected_cost`, unless that would sample more than a slow mechanism can clear in time."""
        oracle = self.oracle
        market = oracle.market
        oracle.expect_whole_profiles()
        by_factor = ordinary_market(self.mechanism).by_factor
        uses_own_cost = has_own_cost(self._first_part) and market.shock is None
        has_formula = uses_own_cost or oracle.mechanism.fast_paths.has_formulas
        sampled = oracle.by_quadrature or not has_formula
        wanted = 2**7 if self._is_slow() else 2 ** max(8, 14 - (market.size // 4).bit_length())
        sets = BATCHES * len(by_factor)
        draws = oracle.affordable(sets * wanted, 0.7) // sets if sampled else wanted
        if not sampled or (draws == wanted and not self._is_slow()):
            oracle.reseed(oracle.new_seed())
            return truthful_cost(oracle.mechanism)
        means = []
        with suppress(OutOfTime):
            for _ in range(BATCHES if draws else 0):
                uniforms = sobol(2 ** (draws.bit_length() - 1), market.size, oracle.rng)
                mean = 0.0
                for chance, given_factor in by_factor:
                    costs, weights = draw_costs(given_factor, uniforms)
                    mean += chance * weighted_mean(oracle.destination_costs(costs), weights.prod(axis=1))
                means.append(mean)
        return mean_of_batches(np.array(means)) if len(means) > 3 else Estimate(np.nan)

    def _check(self, name: str) -> Check:
        declared = getattr(self.mechanism, name)
        found = self.found.get(name)
        if found is not None:
            return Check(name, False, declared, str(found) + self._guard_message(found), found)
        if name in self.searched:
            return Check(name, True, declared, self.searched[name])
        if not self._applies(name):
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
