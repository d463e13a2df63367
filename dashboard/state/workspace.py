"""All that the pages share: the jobs, the stored runs, the uploads and the plug-ins."""

import hashlib
import secrets
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from aoiagents.experiment.identity import is_code_file
from aoiagents.results.storage import package_versions
from aoiagents.scenario import DEFAULT_EXAMPLE, Scenario, read_scenario
from aoiagents.scenario.labels import unique_labels
from aoiagents.text.json_text import to_json
from dashboard.inputs.catalogue import Document, Kinds
from dashboard.inputs.plugins import Code, Plugin
from dashboard.inputs.uploads import Tokens, Uploads
from dashboard.jobs import tasks
from dashboard.jobs.checks import Checks
from dashboard.jobs.runner import Job, JobPool, State
from dashboard.state.inferences import Inferences
from dashboard.state.library import Library, key_of
from dashboard.state.plugin_watch import PluginWatch
from mechanisms import InputError

if TYPE_CHECKING:
    from aoiagents.results.result import Result

_SETUPS_KEPT = 32


@dataclass(frozen=True)
class Setup:
    """What a form holds.

    document: its tables as they were written. tokens: the files that they may name.
    origin: the example, upload or run that they are an edit of.
    """

    document: Document
    tokens: Tokens
    origin: Document

    @classmethod
    def of(cls, origin: Document, tokens: Tokens) -> Self:
        """Unedited. The description stays out of the fields, since an edit may make it untrue."""
        return cls({key: value for key, value in origin.items() if key != "description"}, tokens, origin)


@dataclass(frozen=True)
class RunView:
    """A run as it is now: waiting, at work or stored.

    scenario: the resolved scenario. result: None until there is something to draw.
    digests: that of each plug-in's code, by kind.
    job: None for a stored run. active: whether it was at work. revision: changes whenever `result` does.
    """

    key: str
    scenario: Document
    result: "Result | None"
    digests: Mapping[str, str] = field(default_factory=dict)
    job: Job | None = None
    active: bool = False
    revision: int = -1
    problem: str = ""

    @property
    def name(self) -> str:
        return str(self.scenario.get("name") or "run")

    @property
    def mechanisms(self) -> dict[str, Document]:
        """The table of each mechanism, by its unique label."""
        tables = self.scenario["mechanisms"]
        given = tuple(table.get("label") for table in tables)
        labels = unique_labels(given, [table["kind"] for table in tables])
        return {label: {**table, "label": label} for label, table in zip(labels, tables, strict=True)}


@dataclass(frozen=True)
class _Run:
    scenario: Document
    folder: Path
    digests: dict[str, str]


class Workspace:
    """The state of one server.

    home: the key of the run on which the dashboard opens.
    first_bids: the key of the inference on which it opens instead, if its scenario has only a log of bids.
    previous: for a run that was started from the page of another, the key of that other.
    paper: the latest reproduction, and whether it has the figures of learning sources.
    """

    def __init__(self, library: Library, plugins: Sequence[Plugin] = ()) -> None:
        self.library = library
        self.jobs = JobPool(warm_up=tasks.warm_up)
        self.checks = Checks()
        self.watch = PluginWatch(plugins, self.checks)
        self.uploads = Uploads()
        self.inferences = Inferences(self.jobs)
        self.home = ""
        self.first_bids = ""
        self.previous: dict[str, str] = {}
        self.paper: tuple[Any, bool] | None = None
        self._setups: dict[str, Setup] = {}
        self._lock = threading.Lock()

    @property
    def code(self) -> Code:
        return self.watch.code

    @property
    def kinds(self) -> Kinds:
        return self.code.kinds

    def open_on(self, scenario: Scenario) -> None:
        """Make `scenario` the first page: stored already, or else run now."""
        if scenario.needs_priors:
            files = scenario.provenance.files
            self.first_bids = self.inferences.start(scenario.document, files, self.code, "/experiment")
            self._first_scenario = read_scenario(DEFAULT_EXAMPLE)
        else:
            self._first_scenario = scenario
            self.home = self.start_once(scenario)
        self.jobs.start()

    def close(self) -> None:
        """Stop all work, and store what the runs have done."""
        self.checks.close()
        self.jobs.close()

    def home_view(self) -> RunView:
        """The first page's run, which is made now if it is missing or damaged."""
        try:
            return self.view(self.home)
        except InputError:
            self.home = self.start_once(self._first_scenario)
            return self.view(self.home)

    def lasting_folder(self, scenario: Scenario) -> Path:
        """A folder that is the same for as long as the scenario, its files and the versions are."""
        basis = [scenario.resolved, package_versions(), self.code.digests_for(scenario.resolved)]
        digest = hashlib.sha256(to_json(basis).encode())
        for _, content in sorted(scenario.provenance.files.items()):
            digest.update(content)
        return self.library.folder_for(scenario.name, digest.hexdigest()[:8])

    def start_once(self, scenario: Scenario) -> str:
        """The key of a run of `scenario`, which is started unless it is stored whole already."""
        folder = self.lasting_folder(scenario)
        key = key_of(folder)
        self.remember(key, self.setup_from(scenario))
        try:
            is_stored = self.library.run(key).complete
        except InputError:
            is_stored = False
        return key if is_stored else self._submit(scenario.resolved, folder)

    def start(self, resolved: Document, setup: Setup, after: str | None = None) -> str:
        """Run a scenario anew, and give the key under which it is watched and then stored.

        `after` is the key of the run that it is to be compared with.
        """
        name = self._unused_name(resolved["name"])
        mark = f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"
        key = self._submit({**resolved, "name": name}, self.library.folder_for(name, mark))
        self.remember(key, setup)
        # A run that failed has nothing to compare with, so the one before it stands in.
        while after is not None and not self._has_results(after):
            after = self.previous.get(after)
        if after is not None:
            self.previous[key] = after
        return key

    def view(self, key: str) -> RunView:
        """Raises InputError if there is no such run, or if it is damaged."""
        job = self.jobs.get(key)
        if job is not None and isinstance(job.subject, _Run):
            return _view_of(job)
        result = self.library.run(key)
        return RunView(key, result.scenario, result, result.plugin_digests)

    def unstored_runs(self) -> list[RunView]:
        """Those at work, and the last few that failed; newest first."""
        return [_view_of(job) for job in reversed(self.jobs.all()) if isinstance(job.subject, _Run)]

    def setup_of(self, view: RunView) -> Setup:
        """A run's tables as they were written, with the files that they name; failing that, as resolved."""
        setup = self._setups.get(view.key)
        if setup is not None and len(self.uploads.files(setup.tokens)) == len(setup.tokens):
            return setup
        return Setup.of(view.scenario, {})

    def setup_from(self, scenario: Scenario) -> Setup:
        """A scenario's files of data become available to the form, as if they had been uploaded."""
        files = {name: data for name, data in scenario.provenance.files.items() if not is_code_file(name)}
        return Setup.of(scenario.document, self.uploads.keep(files))

    def remember(self, key: str, setup: Setup) -> None:
        with self._lock:
            self._setups[key] = setup
            for old in [each for each in self._setups if each != self.home][:-_SETUPS_KEPT]:
                del self._setups[old]

    def _has_results(self, key: str) -> bool:
        try:
            view = self.view(key)
        except InputError:
            return False
        return view.active or view.job is None

    def _unused_name(self, name: str) -> str:
        """The name, or if a run has it already, the name with the next free number."""
        taken = {view.name for view in self.unstored_runs()}
        taken |= {entry.name for entry in self.library.entries() if entry.sort == "run"}
        stem, _, number = name.rpartition(" #")
        if not (stem and number.isdecimal()):
            stem = name
        repeat = 1
        while name in taken:
            repeat += 1
            name = f"{stem} #{repeat}"
        return name

    def _submit(self, resolved: Document, folder: Path) -> str:
        key = key_of(folder)
        run = _Run(resolved, folder, self.code.digests_for(resolved))
        job = Job(key, run, title=resolved["name"], address=f"/runs/{key}", ended=_keep_what_is_done)
        self.jobs.submit(job, tasks.run_experiment, resolved, self.code.plugins, folder)
        return key


def _view_of(job: Job) -> RunView:
    # In this order, a change that arrives meanwhile is drawn twice and never missed.
    active = job.active
    revision = job.revision
    result, problem = job.value or (None, "")
    run = job.subject
    return RunView(job.key, run.scenario, result, run.digests, job, active, revision, job.error or problem)


def _keep_what_is_done(job: Job, state: State) -> bool:
    """Whether the run is on disk. The last snapshot of one that lost its process is stored here."""
    result, problem = job.value or (None, "")
    if state == "abandoned":
        job.error = tasks.store(result, job.subject.folder)
        return not job.error
    return state == "done" and not problem
