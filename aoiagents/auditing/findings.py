"""What an audit found: a named result for each check of each mechanism."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from aoiagents.auditing.counterexample import Counterexample
from aoiagents.auditing.long_run import LongRunGain
from aoiagents.auditing.trials import LONG_RUN
from aoiagents.text.suggestions import suggest
from mechanisms import Estimate, InputError

TITLES = {
    "truthful": "Bayesian incentive compatible (BIC)",
    "dominant_strategy": "dominant-strategy incentive compatible (DSIC)",
    "individually_rational": "interim individually rational (IR)",
    "ex_post_rational": "ex post individually rational (IR)",
    "feasible": "feasible",
    "monotone": "monotone",
    LONG_RUN: "incentive compatible in the long run",
}
_HEADINGS = ("BIC", "DSIC", "interim IR", "ex post IR", "feasible", "monotone", "long run")
LEGEND = (
    "pass: no violation found.  fail: violated.  BROKEN: violated, though the class declares it.\n"
    "BIC: no lie gains on average (truthful).  DSIC: none ever gains.  IR: the truth does not lose."
)
_SHOWN = 4
#: The field's names for four of the checks. `check` and `assert_holds` take them too, in either case.
ALIASES = {
    "bic": "truthful",
    "dsic": "dominant_strategy",
    "interim_ir": "individually_rational",
    "ex_post_ir": "ex_post_rational",
}


@dataclass(frozen=True)
class Check:
    name: str
    #: True if no violation was found, which is no proof. None if it does not apply, or the time ran out.
    holds: bool | None
    #: What the class claims; None for no claim.
    declared: bool | None
    #: The counterexample in words, or the size of the search that found none.
    finding: str
    counterexample: Counterexample | None = None

    @property
    def title(self) -> str:
        return TITLES[self.name]

    @property
    def broken(self) -> bool:
        """Whether the class declares the property and does not have it."""
        return bool(self.declared) and self.holds is False

    def __bool__(self) -> bool:
        # Without this, `assert report.check("truthful")` could never fail.
        return self.holds is True

    def __str__(self) -> str:
        if self.broken:
            return f"{self.name}: declared, but violated: {self.finding}"
        if self.holds is False:
            return f"{self.name}: violated: {self.finding}"
        return f"{self.name}: {self.finding}"

    @property
    def mark(self) -> str | None:
        """A table's cell, in the words of `LEGEND`; None if the check is unsettled."""
        if self.holds is None:
            return None
        if self.holds:
            return "pass"
        return "BROKEN" if self.broken else "fail"


@dataclass(frozen=True)
class MechanismAudit:
    label: str
    checks: Mapping[str, Check]
    #: The destination's expected cost under truthful reports. NaN if it is infeasible, or too slow.
    truthful_cost: Estimate
    #: The same under the optimal mechanism for this market.
    optimal_cost: Estimate
    needs_true_costs: bool
    #: How many profiles of reports were cleared.
    profiles: int
    notes: tuple[str, ...] = ()
    #: The distortion that pays, if `long_run_truthful` is violated. Only adaptive mechanisms have it.
    long_run: LongRunGain | None = None

    @property
    def passed(self) -> bool:
        """Whether no declared property is violated."""
        return not any(check.broken for check in self.checks.values())

    @property
    def counterexamples(self) -> tuple[Counterexample, ...]:
        return tuple(each.counterexample for each in self.checks.values() if each.counterexample)

    @property
    def cost_ratio(self) -> float:
        return self.truthful_cost / self.optimal_cost if self.optimal_cost > 0 else float("nan")

    @property
    def verdict(self) -> str:
        if self.checks["feasible"].holds is False:
            return "It gives rates that the sources cannot deliver, so every other command refuses it."
        if self.needs_true_costs:
            return "A bound, which needs the true costs: it takes no reports, so no destination can run it."
        if self.checks["truthful"].holds is False:
            return "It can be gamed, so its cost under truthful reports is not what it would cost."
        if self.checks["truthful"].holds is None:
            return "The time allowed was too short to tell whether it is incentive compatible."
        if self.long_run is not None:
            return (
                "A lie does not pay in its own round, but a patient source gains by steering what it learns."
            )
        if LONG_RUN in self.checks and self.checks[LONG_RUN].holds is None:
            return "The time allowed was too short to tell whether a patient source can steer what it learns."
        if self.checks["dominant_strategy"].holds:
            return "No misreport was found that gains, whatever the rivals report."
        return (
            "Bayesian incentive compatible only: a lie gains against some rivals, but none found gains on "
            "average."
        )

    def marks(self, names: Iterable[str]) -> list[str | None]:
        """A table's cell for each of these checks, in the words of `LEGEND`; None if it was not made."""
        return [self.checks[name].mark if name in self.checks else None for name in names]

    def record(self) -> dict[str, Any]:
        return {
            "mechanism": self.label,
            **{name: self.checks[name].holds if name in self.checks else None for name in TITLES},
            "passed": self.passed,
            "declared": {name: check.declared for name, check in self.checks.items()},
            "findings": {name: check.finding for name, check in self.checks.items()},
            "counterexamples": [each.record() for each in (*self.counterexamples, self.long_run) if each],
            "truthful_cost": self.truthful_cost,
            "truthful_cost_error": self.truthful_cost.error,
            "optimal_cost": self.optimal_cost,
            "cost_ratio": self.cost_ratio,
            "needs_true_costs": self.needs_true_costs,
            "profiles": self.profiles,
            "verdict": self.verdict,
            "notes": " ".join(self.notes),
        }

    def __str__(self) -> str:
        return "\n  ".join([f"{self.label}: {self.verdict}", *map(str, self.checks.values()), *self.notes])


@dataclass(frozen=True, repr=False)
class Audit:
    """What `audit` gives: the findings on one mechanism, or on each of a scenario's."""

    #: By label, each mechanism's `checks` by name, `counterexamples`, `verdict`, `notes`, `truthful_cost`,
    #: `optimal_cost` and `cost_ratio`. An adaptive one that can be gamed over time also has `long_run`, with
    #: the `source`, its `distortion` and its `gain`.
    mechanisms: Mapping[str, MechanismAudit]

    @property
    def passed(self) -> bool:
        """Whether no declared property is violated."""
        return all(each.passed for each in self.mechanisms.values())

    def check(self, name: str, label: str | None = None) -> Check:
        """The result of one check.

        name: a property of `Mechanism`, such as "dominant_strategy", or its alias, such as "dsic".
        label: the mechanism, if there are several.

        The result has `holds`, which is True if no violation was found and None if the check is unsettled or
        does not apply; what the class `declared`; the `finding` in words; and a `counterexample` or None.
        That has the `source`, its `true_cost` and `misreport`, the `rival_reports` and the `gain`.
        """
        name = _known(name)
        if label is None and len(self.mechanisms) == 1:
            (label,) = self.mechanisms
        if label is None or label not in self.mechanisms:
            raise InputError(f"give the label of one mechanism: {', '.join(map(repr, self.mechanisms))}")
        if name not in self.mechanisms[label].checks:
            raise InputError(f"{label} is not adaptive, so it has no check {name!r}; see 'truthful'")
        return self.mechanisms[label].checks[name]

    def assert_holds(self, *names: str) -> None:
        """Raise an `AssertionError` unless every declared property holds, and each of these too."""
        __tracebackhide__ = True
        wanted = [
            (audit, check)
            for audit in self.mechanisms.values()
            for check in audit.checks.values()
            if check.name in map(_known, names)
            or (check.declared and not (audit.needs_true_costs and check.holds is None))
        ]
        if not wanted:
            raise AssertionError(
                "there is nothing to assert: declare properties on the class, as in `truthful = True`, "
                'or name them, as in assert_holds("truthful")'
            )
        if failures := [f"{audit.label}: {check}" for audit, check in wanted if not check.holds]:
            raise AssertionError("\n".join(failures))

    def records(self) -> list[dict[str, Any]]:
        """One entry for each mechanism, as `aoiagents audit --json` prints them."""
        return [each.record() for each in self.mechanisms.values()]

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return "\n".join(map(str, self.mechanisms.values()))

    def __repr__(self) -> str:
        violated = {
            label: [name for name, check in each.checks.items() if check.holds is False]
            for label, each in self.mechanisms.items()
        }
        parts = [f"{label!r} violates {', '.join(names) or 'nothing'}" for label, names in violated.items()]
        more = f"; and {len(parts) - _SHOWN} more" if len(parts) > _SHOWN else ""
        return f"<Audit: {'; '.join(parts[:_SHOWN])}{more}>"

    def _repr_html_(self) -> str:
        import pandas as pd

        from aoiagents.text.html_tables import notebook_html

        columns = self.columns()
        rows = []
        notes = [("", LEGEND)]
        for label, each in self.mechanisms.items():
            marks = dict(zip(columns.values(), each.marks(columns), strict=True))
            costs = {"cost if truthful": float(each.truthful_cost), "over optimal": each.cost_ratio}
            rows.append({"mechanism": label, **marks, **costs})
            notes.append((label, " ".join([each.verdict, *each.notes])))
            notes += [("", str(check)) for check in each.checks.values() if check.holds is False]
        return notebook_html("Audit", pd.DataFrame(rows), notes=notes)

    def columns(self) -> dict[str, str]:
        """A table's heading for each check that some mechanism has."""
        made = {name for each in self.mechanisms.values() for name in each.checks}
        return {name: heading for name, heading in zip(TITLES, _HEADINGS, strict=True) if name in made}


def _known(name: str) -> str:
    name = ALIASES.get(str(name).lower(), name)
    if name not in TITLES:
        raise InputError(f"there is no check {name!r}. {suggest(name, [*TITLES, *ALIASES], 'checks')}")
    return name
