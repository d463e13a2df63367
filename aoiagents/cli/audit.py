"""`aoiagents audit`."""

import os
import shlex
import subprocess
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from aoiagents.cli.clear import chosen_labels
from aoiagents.cli.options import (
    JsonOption,
    PhaseOption,
    ScenarioArgument,
    SeedOption,
    in_chosen_phase,
    open_scenario,
)
from aoiagents.cli.output import MISSING, estimate, number, print_json, print_table, print_text
from aoiagents.cli.progress import progress_bar

if TYPE_CHECKING:
    from aoiagents.auditing import Audit, Counterexample, MechanismAudit
    from aoiagents.auditing.long_run import LongRunGain
    from aoiagents.scenario import Scenario

_MOST_PRINTED_SOURCES = 50


def command(
    scenario: ScenarioArgument,
    profiles: Annotated[
        int | None,
        typer.Option(metavar="N", help="Sweep this many profiles. Default: 200,000 for a small market."),
    ] = None,
    seconds: Annotated[
        float, typer.Option(metavar="X", help="Search a slow mechanism for about this long at most.")
    ] = 30.0,
    mechanism: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Audit only this mechanism of the scenario.")
    ] = None,
    replay: Annotated[
        str | None,
        typer.Option(
            metavar="SOURCE:LIE", help="Only play one source's distortion against an adaptive mechanism."
        ),
    ] = None,
    seed: SeedOption = None,
    phase: PhaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Search for ways to game each mechanism, and for other violations.

    It checks Bayesian and dominant-strategy incentive compatibility (BIC, DSIC), interim and ex post
    individual rationality (IR), feasibility and monotonicity; and, for an adaptive mechanism, whether a
    patient source can steer it. The exit status is 1 if a declared property is violated.
    """
    from aoiagents.auditing import audit

    loaded = _only(in_chosen_phase(open_scenario(scenario, seed=seed), phase), mechanism)
    # The arguments that name this market in a command which replays a finding.
    market = [scenario] if phase is None else [scenario, "--phase", str(phase)]
    if replay is not None:
        _replay_histories(loaded, replay, as_json)
        return
    with progress_bar() as advance:
        advance("finding the optimal cost to compare with", 0, 0)
        report = audit(loaded, profiles=profiles, seconds=seconds, progress=advance)
    if as_json:
        records = report.records()
        for record, each in zip(records, report.mechanisms.values(), strict=True):
            findings = filter(None, (*each.counterexamples, each.long_run))
            for entry, found in zip(record["counterexamples"], findings, strict=True):
                entry["replay"] = _replay(market, each.label, found)
        print_json(records, loaded)
    else:
        _print_report(market, report)
    if not report.passed:
        raise typer.Exit(1)


def _only(scenario: "Scenario", label: str | None) -> "Scenario":
    if label is None:
        return scenario
    (label,) = chosen_labels(scenario, label)
    return replace(scenario, mechanisms=[scenario.mechanisms[scenario.labels.index(label)]], labels=[label])


def _replay_histories(scenario: "Scenario", replay: str, as_json: bool) -> None:
    from aoiagents.auditing.long_run import STRETCHES, replayed
    from mechanisms import AdaptiveMechanism, InputError

    source, _, distortion = replay.partition(":")
    if not (source.isdecimal() and distortion):
        raise InputError(f"--replay takes a source and a distortion, as in 0:always-top, not {replay!r}.")
    if len(scenario.mechanisms) > 1 or not isinstance(scenario.mechanisms[0], AdaptiveMechanism):
        raise InputError("--replay is for one adaptive mechanism. Give its label with --mechanism.")
    found = replayed(scenario.mechanisms[0], scenario.seed, scenario.rounds, int(source), distortion)
    if as_json:
        print_json([{"mechanism": scenario.labels[0], **found.record()}], scenario)
        return
    length = found.rounds // STRETCHES
    rows = [
        [
            f"{stretch * length + 1:,} to {(stretch + 1) * length:,}",
            *(number(x, 4) for x in (truth, lie, lie - truth)),
        ]
        for stretch, (truth, lie) in enumerate(zip(found.truthful_payoffs, found.payoffs, strict=True))
    ]
    print_table(f"The payoff of source {found.source}", ["rounds", "truthful", distortion, "gain"], rows)
    print_text(f"{scenario.labels[0]}: {found}")


def _print_report(market: list[str], report: "Audit") -> None:
    from aoiagents.auditing.findings import LEGEND

    columns = report.columns()
    rows = [
        [
            each.label,
            *(mark or MISSING for mark in each.marks(columns)),
            estimate(each.truthful_cost, each.truthful_cost.error),
            number(each.cost_ratio, 4),
        ]
        for each in report.mechanisms.values()
    ]
    print_table("", ["mechanism", *columns.values(), "cost if truthful", "over optimal"], rows)
    print_text(LEGEND)
    for each in report.mechanisms.values():
        print_text()
        _print_findings(market, each)


def _print_findings(market: list[str], audit: "MechanismAudit") -> None:
    print_text(f"{audit.label}: {audit.verdict}")
    clean: dict[str, list[str]] = {}
    for check in audit.checks.values():
        found = audit.long_run if check.name == "long_run_truthful" else check.counterexample
        if found is None:
            clean.setdefault(check.finding, []).append(check.name)
            continue
        print_text(f"  {check}".replace("\n", "\n    "))
        if check.counterexample and len(check.counterexample.reports) > _MOST_PRINTED_SOURCES:
            print_text("    --json has the commands that replay it.")
        else:
            print_text("\n".join(f"    {line}" for line in _replay(market, audit.label, found)))
    for line in [*(f"{', '.join(names)}: {finding}" for finding, names in clean.items()), *audit.notes]:
        print_text(f"  {line}")


def _replay(market: list[str], label: str, found: "Counterexample | LongRunGain") -> list[str]:
    from aoiagents.auditing import Counterexample

    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    if isinstance(found, Counterexample):
        verb = "clear"
        options = found.replay_arguments()
    else:
        verb = "audit"
        options = [found.replay_arguments()]
    return [join(["aoiagents", verb, *market, "--mechanism", label, *each]) for each in options]
