"""`aoiagents audit`."""

import os
import shlex
import subprocess
from typing import TYPE_CHECKING, Annotated

import typer

from aoiagents.cli.options import JsonOption, ScenarioArgument, SeedOption, open_scenario
from aoiagents.cli.output import MISSING, estimate, number, print_json, print_table, print_text
from aoiagents.cli.progress import progress_bar

if TYPE_CHECKING:
    from aoiagents.auditing import Audit, Check, Counterexample, MechanismAudit

_HEADERS = ("BIC", "DSIC", "interim IR", "ex post IR", "feasible", "monotone")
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
    seed: SeedOption = None,
    as_json: JsonOption = False,
) -> None:
    """Search for ways to game each mechanism, and for other violations.

    It checks Bayesian and dominant-strategy incentive compatibility (BIC, DSIC), interim and ex post
    individual rationality (IR), feasibility and monotonicity. The exit status is 1 if a declared property is
    violated.
    """
    from aoiagents.auditing import audit

    loaded = open_scenario(scenario, seed=seed)
    with progress_bar() as advance:
        report = audit(loaded, profiles=profiles, seconds=seconds, progress=advance)
    if as_json:
        records = report.records()
        for record, each in zip(records, report.mechanisms.values(), strict=True):
            for entry, found in zip(record["counterexamples"], each.counterexamples, strict=True):
                entry["replay"] = _replay(scenario, each.label, found)
        print_json(records, loaded)
    else:
        _print_report(scenario, report)
    if not report.passed:
        raise typer.Exit(1)


def _print_report(scenario: str, report: "Audit") -> None:
    rows = [
        [
            each.label,
            *map(_mark, each.checks.values()),
            estimate(each.truthful_cost, each.truthful_cost.error),
            number(each.cost_ratio, 4),
        ]
        for each in report.mechanisms.values()
    ]
    print_table("", ["mechanism", *_HEADERS, "cost if truthful", "over optimal"], rows)
    print_text("pass: no violation found.  fail: violated.  BROKEN: violated, though the class declares it.")
    print_text(
        "BIC: no lie gains on average (truthful).  DSIC: none ever gains.  IR: the truth does not lose."
    )
    for each in report.mechanisms.values():
        print_text()
        _print_findings(scenario, each)


def _print_findings(scenario: str, audit: "MechanismAudit") -> None:
    print_text(f"{audit.label}: {audit.verdict}")
    clean: dict[str, list[str]] = {}
    for check in audit.checks.values():
        found = check.counterexample
        if found is None:
            clean.setdefault(check.finding, []).append(check.name)
            continue
        print_text(f"  {check}".replace("\n", "\n    "))
        if len(found.reports) > _MOST_PRINTED_SOURCES:
            print_text("    --json has the commands that replay it.")
        else:
            print_text("\n".join(f"    {line}" for line in _replay(scenario, audit.label, found)))
    for line in [*(f"{', '.join(names)}: {finding}" for finding, names in clean.items()), *audit.notes]:
        print_text(f"  {line}")


def _mark(check: "Check") -> str:
    return MISSING if check.holds is None else "pass" if check.holds else "BROKEN" if check.broken else "fail"


def _replay(scenario: str, label: str, found: "Counterexample") -> list[str]:
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    start = ["aoiagents", "clear", scenario, "--mechanism", label]
    return [join([*start, *arguments]) for arguments in found.replay_arguments()]
