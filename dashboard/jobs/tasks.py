"""What worker processes do. Each task calls the same function as the command line."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoiagents.processes.worker_loop import Channel
from aoiagents.scenario import Scenario, scenario_from_dict
from dashboard.inputs.plugins import Plugin, load
from mechanisms import InputError

if TYPE_CHECKING:
    from aoiagents.inference import Inference
    from aoiagents.results.result import Result


_SNAPSHOT_SECONDS = 0.4
_SMALL_RUN = {
    "rounds": 1,
    "age_cost": {"kind": "power", "exponent": 1},
    "sources": [{"count": 2, "prior": {"kind": "uniform", "low": 1, "high": 2}}],
    "mechanisms": [{"kind": "naive"}],
}


def warm_up(channel: Channel) -> None:
    """Load all that a run needs, and compile its rounds unless that is cached."""
    from aoiagents.experiment.runner import run

    run(_build(_SMALL_RUN, ()), status=_Status(channel))


def run_experiment(
    channel: Channel, document: dict[str, Any], plugins: Sequence[Plugin], folder: Path
) -> "tuple[Result, str] | None":
    """Run a resolved scenario and store it. Only if storing fails is there an answer: the result and why."""
    from aoiagents.experiment.runner import run

    scenario = _build(document, plugins)
    result = run(
        scenario,
        progress=channel.progress,
        status=_Status(channel),
        stop=channel.stop,
        snapshot=lambda partial: channel.snapshot((partial, ""), _SNAPSHOT_SECONDS),
    )
    problem = store(result, folder)
    return (result, problem) if problem else None


def store(result: "Result | None", folder: Path) -> str:
    """Store a run in a folder of the dashboard's own, or say why it was not."""
    if result is None or result.summary.empty:
        return "The run was stopped before it had any result."
    try:
        result.save(folder, overwrite=True)
    except InputError as error:
        return f"{error}. Until then the results are here; download what you need."
    return ""


def audit_mechanism(
    channel: Channel, document: dict[str, Any], plugins: Sequence[Plugin], phase: int, seconds: float
) -> Any:
    """Audit the only mechanism of a scenario, in one of its phases."""
    from aoiagents.auditing import audit

    scenario = _build(document, plugins).in_phase(phase)
    return audit(scenario, seconds=seconds).mechanisms[scenario.labels[0]]


@dataclass(frozen=True)
class Inferred:
    """`resolved` is the scenario with the inferred priors."""

    inference: "Inference"
    resolved: dict[str, Any]


def infer_costs(
    channel: Channel, document: dict[str, Any], files: Mapping[str, bytes], plugins: Sequence[Plugin]
) -> Inferred:
    from aoiagents.inference import infer

    inference = infer(_build(document, plugins, files), progress=channel.progress)
    # The classes of plug-ins stay in this process.
    return Inferred(replace(inference, plugins={}, files={}), inference.scenario.resolved)


def reproduce_paper(channel: Channel, learning: bool) -> Any:
    from aoiagents.paper import reproduce

    return reproduce(learning=learning, progress=channel.progress, stop=channel.stop)


class _Status:
    """Passes on what a run is busy with. Each status sends a snapshot too, so a quick repeat is dropped."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._text = ""
        self._due: dict[str, float] = {}

    def __call__(self, text: str) -> None:
        # "assessing round 20" repeats "assessing round 10".
        verb = text.partition(" ")[0]
        now = time.monotonic()
        if text != self._text and (not text or now >= self._due.get(verb, 0)):
            self._text = text
            self._due[verb] = now + 2 * _SNAPSHOT_SECONDS
            self._channel.status(f"{text}, only this once" if verb == "compiling" else text)


def _build(
    document: dict[str, Any], plugins: Sequence[Plugin], files: Mapping[str, bytes] | None = None
) -> Scenario:
    return scenario_from_dict(document, files=files, plugins=load(plugins).kinds.plugins, restricted=True)
