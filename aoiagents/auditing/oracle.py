"""The audit's access to a mechanism: `clear`, counted, timed, and watched for infeasible rates."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from aoiagents.auditing.derived_payments import (
    allocated_by_place,
    allocated_rates,
    own_outcomes,
    pays_by_quadrature,
)
from aoiagents.auditing.feasibility import excess_rates, first_infeasible, rates_by_place
from aoiagents.auditing.trials import (
    FEASIBLE,
    FLOOR,
    MONOTONE,
    OF_RATES,
    TOLERANCE,
    Trials,
    gain_and_stake,
)
from aoiagents.plugins.guard import guarded
from mechanisms import Mechanism, Outcome
from mechanisms.numerics.arrays import Array, Indices

_MOST_REPORTS = 2**19
_LONGEST_CALL = 2.0


class OutOfTime(Exception):
    """The present stage of the audit has used its time."""


class Oracle:
    def __init__(self, mechanism: Mechanism, rng: np.random.Generator) -> None:
        self.mechanism = guarded(mechanism, limits=False)
        self.market = mechanism.market
        self.rng = rng
        self.randomized = bool(mechanism.randomized)
        #: How many profiles have been cleared.
        self.profiles = 0
        #: When the present stage must end, and whether it has had to leave work undone.
        self.deadline = np.inf
        self.cut_short = False
        #: The first profile seen with a rate beyond its limits.
        self.infeasible: Trials | None = None
        #: A usual rate and a usual sum of money in this market.
        self.usual_rate = 0.0
        self.usual_money = 0.0
        #: Shape (2, sources): how far a rate and a payment differ between draws for the same reports.
        self.noise = np.zeros((2, self.market.size))
        self.by_quadrature = pays_by_quadrature(self.mechanism)
        #: The pace so far: so many profiles took so many seconds.
        self._timed = 0
        self._seconds = 0.0
        self._whole_profile_seconds: float | None = None

    def survey(self, profiles: Array) -> None:
        """Learn the market's units, and the mechanism's noise, from some ordinary profiles."""
        if self.by_quadrature and not self.randomized:
            self._survey_derived(profiles)
            return
        self._learn_from(profiles[:1], 1)
        # That call built any tables, so it says nothing of the pace.
        self._timed = 0
        self._seconds = 0.0
        with suppress(OutOfTime):
            self._learn_from(profiles, 16 if self.randomized else 1)

    def expect_whole_profiles(self) -> None:
        """Forget a pace that came from the shortcut for derived payments, which `clear` cannot keep."""
        if self._whole_profile_seconds is not None:
            self._timed = 1
            self._seconds = self._whole_profile_seconds

    def new_seed(self) -> int:
        return int(self.rng.integers(2**63))

    def reseed(self, seed: int) -> None:
        if self.randomized:
            self.mechanism.rng = np.random.default_rng(seed)

    def profiles_in(self, share: float) -> int:
        """How many profiles fit in this share of the stage's time left."""
        fitting = share * (self.deadline - time.monotonic()) * self._profiles_per_second()
        return int(np.clip(fitting, 0, sys.maxsize // 2))

    def affordable(self, profiles: int, share: float = 1.0) -> int:
        """`profiles`, or as many as fit in this share of the stage's time left."""
        fitting = self.profiles_in(share)
        if fitting < profiles:
            self.cut_short = True
        return min(profiles, fitting)

    def reported(self, profiles: Array) -> Array:
        """What the mechanism is given for these costs or reports."""
        return profiles if self.mechanism.needs_true_costs else self.market.truthful_reports(profiles)

    def clear(self, profiles: Array) -> Outcome:
        """The outcome for profiles of shape (profiles, sources)."""
        outcomes = list(self._clear_in_blocks(profiles))
        rates = np.concatenate([outcome.rates for outcome in outcomes])
        payments = np.concatenate([outcome.payments for outcome in outcomes])
        return Outcome(rates, payments)

    def destination_costs(self, profiles: Array) -> Array:
        """The destination's cost for each of these profiles."""
        return np.concatenate(
            [self.market.destination_cost(each) for each in self._clear_in_blocks(profiles)]
        )

    def own(self, profiles: Array, sources: Indices, reports: Array, seed: int = 0) -> Array:
        """Shape (2, rows, columns): the rate and payment of `sources[k]` for each of `reports[k]`.

        A randomised mechanism starts from `seed` for each column, so that columns differ by less noise.
        """
        if self.by_quadrature and not self.randomized:
            return self._own_derived(profiles, sources, reports)
        count = len(profiles)
        by_column = reports.T.ravel()
        values = np.empty((2, reports.size))
        block_size = max(1, _MOST_REPORTS // self.market.size)
        entries_per_seed = count if self.randomized else reports.size
        for first in range(0, reports.size, entries_per_seed):
            self.reseed(seed)
            last = first + entries_per_seed
            for start in range(first, last, block_size):
                entries = np.arange(start, min(start + block_size, last))
                block = profiles[entries % count]
                own = (entries - start, sources[entries % count])
                block[own] = by_column[entries]
                outcome = self.clear(block)
                values[:, entries] = outcome.rates[own], outcome.payments[own]
        return values.reshape(2, -1, count).swapaxes(1, 2)

    def outcomes(self, check: str, trials: Trials, seed: int = 0) -> Array:
        """`own` at the truth, and at the misreport if the check has one."""
        return self.own(trials.profiles, trials.sources, trials.own_reports(check), seed)

    def judge(self, check: str, trials: Trials, values: Array) -> tuple[Array, Array]:
        """Each trial's gain, from its `outcomes`, and the part of it that rounding could explain."""
        costs = trials.costs
        gains, stakes = gain_and_stake(check, costs, values[..., 0], values[..., -1])
        if check == MONOTONE:
            gains = np.where(trials.misreports > costs, gains, 0.0)
        return gains, self.allowance(check, stakes)

    def gains(self, check: str, trials: Trials, seed: int = 0) -> tuple[Array, Array]:
        if check != FEASIBLE:
            return self.judge(check, trials, self.outcomes(check, trials, seed))
        self.reseed(seed)
        with self._working_on(len(trials)):
            return self._excess(trials)

    def replayed_gain(self, check: str, trial: Trials, seed: int) -> tuple[float, float]:
        """`gains` for one trial, cleared just as `aoiagents clear` does it, however late it is."""
        if check == FEASIBLE:
            self.reseed(seed)
            gain, rounding = self._excess(trial)
            return float(gain[0]), float(rounding[0])
        source = trial.sources[0]
        values = []
        for report in trial.own_reports(check)[0]:
            profile = trial.profiles[0].copy()
            profile[source] = report
            self.reseed(seed)
            outcome = self.mechanism.clear(self.reported(profile))
            values.append([[outcome.rates[source]], [outcome.payments[source]]])
        gain, rounding = self.judge(check, trial, np.stack(values, axis=-1))
        return float(gain[0]), float(rounding[0])

    def allowance(self, check: str, stakes: Array) -> Array:
        usual = self.usual_rate if check in OF_RATES else self.usual_money
        return TOLERANCE * stakes + FLOOR * usual

    def _excess(self, trials: Trials) -> tuple[Array, Array]:
        """`gains` for feasibility, which needs the rates at each place and no payments."""
        profiles = self.reported(trials.profiles)
        if self.by_quadrature and not self.randomized:
            by_place = allocated_by_place(self.mechanism, profiles)
        else:
            by_place = rates_by_place(self.mechanism.clear(profiles))
        excess, largest = excess_rates(self.mechanism, by_place)
        own = (np.arange(len(trials)), trials.sources)
        return excess[own], self.allowance(FEASIBLE, largest[own])

    def _profiles_per_second(self) -> float:
        return self._timed / max(self._seconds, 1e-9)

    def _block_size(self) -> int:
        """Blocks grow from one profile, and stay short enough for a slow mechanism to stop in time."""
        quick = _LONGEST_CALL * self._profiles_per_second()
        return int(max(1, min(_MOST_REPORTS // self.market.size, 64 * self._timed, quick)))

    def _learn_from(self, profiles: Array, calls: int) -> None:
        draws = []
        for _ in range(calls):
            self.reseed(self.new_seed())
            outcome = self.clear(profiles)
            draws.append([outcome.rates, outcome.payments])
        self._set_usual(profiles, *np.abs(draws).max(axis=0))
        self.noise = np.ptp(draws, axis=0).max(axis=1)

    def _survey_derived(self, profiles: Array) -> None:
        """Among many sellers even one profile would take too long to clear, so one seller's is timed."""
        rates = allocated_rates(self.mechanism, self.reported(profiles))
        self._set_usual(profiles, np.abs(rates), np.zeros_like(rates))
        sellers = rates.argmax(axis=1)
        self._own_derived(profiles, sellers, np.take_along_axis(profiles, sellers[:, None], axis=1))
        self._whole_profile_seconds = self._seconds / self._timed * max(1, (rates > 0).sum(axis=1).mean())

    def _set_usual(self, profiles: Array, rates: Array, payments: Array) -> None:
        self.usual_rate = _median_largest(rates)
        self.usual_money = _median_largest(np.maximum(payments, rates * profiles))

    @contextmanager
    def _working_on(self, profiles: int) -> Iterator[None]:
        started = time.monotonic()
        if started > self.deadline:
            self.cut_short = True
            raise OutOfTime
        yield
        self._seconds += time.monotonic() - started
        self._timed += profiles
        self.profiles += profiles

    def _own_derived(self, profiles: Array, sources: Indices, reports: Array) -> Array:
        if not self.mechanism.needs_true_costs:
            profiles = self.reported(profiles)
            reports = np.maximum(reports, self.market.report_lows[sources, None])
        values = np.empty((2, *reports.shape))
        is_beyond = np.empty(reports.shape, dtype=bool)
        start = 0
        while start < len(profiles):
            # The quadrature multiplies the memory of a block some hundred times.
            most = min(self._block_size(), _MOST_REPORTS // (32 * self.market.size))
            rows = slice(start, start + max(1, most // reports.shape[1]))
            with self._working_on(reports[rows].size):
                values[:, rows], is_beyond[rows] = own_outcomes(
                    self.mechanism, profiles[rows], sources[rows], reports[rows]
                )
            start = rows.stop
        if self.infeasible is None and is_beyond.any():
            row, column = np.argwhere(is_beyond)[0]
            report = reports[row, column]
            self.infeasible = Trials.of(profiles[[row]], sources[row], report, report)
        return values

    def _clear_in_blocks(self, profiles: Array) -> Iterator[Outcome]:
        start = 0
        while start < len(profiles):
            block = profiles[start : start + self._block_size()]
            yield self._clear_block(block)
            start += len(block)

    def _clear_block(self, profiles: Array) -> Outcome:
        profiles = self.reported(profiles)
        with self._working_on(len(profiles)):
            outcome = self.mechanism.clear(profiles)
        if self.infeasible is None and (found := first_infeasible(self.mechanism, rates_by_place(outcome))):
            row, source = found
            report = profiles[row, source]
            self.infeasible = Trials.of(profiles[[row]], source, report, report)
        return outcome


def _median_largest(amounts: Array) -> float:
    """The median, over the profiles that have any, of the largest amount in a profile."""
    largest = amounts.max(axis=1)
    return float(np.median(largest[largest > 0])) if largest.any() else 0.0
