"""All that the pages share: the jobs, the stored runs, the uploads and the kinds on offer."""

import hashlib
import secrets
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoiagents.results.storage import package_versions
from aoiagents.scenario import Scenario
from aoiagents.scenario.scenario import unique_labels
from aoiagents.text.json_text import to_json
from dashboard.inputs.catalogue import Document, Kinds
from dashboard.inputs.start_plugins import Plugin, classes
from dashboard.inputs.uploads import Tokens, Uploads
from dashboard.jobs import tasks
from dashboard.jobs.checks import Checks
from dashboard.jobs.runner import Job, JobPool, State
from dashboard.state.library import Library, key_of
from mechanisms import InputError

if TYPE_CHECKING:
    from aoiagents.results.result import Result

_FORMS_KEPT = 32


@dataclass(frozen=True)
class RunView:
    """A run as it is now: waiting, at work or stored.

    scenario: the resolved scenario. result: None until there is something to draw.
    job: None for a stored run. active: whether it was at work. revision: changes whenever `result` does.
    """

    key: str
    scenario: Document
    result: "Result | None"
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
        labels = unique_labels(
            tuple(table.get("label") for table in tables), [table["kind"] for table in tables]
        )
        return {label: {**table, "label": label} for label, table in zip(labels, tables, strict=True)}


@dataclass(frozen=True)
class _Run:
    scenario: Document
    folder: Path


class Workspace:
    """`home` is the key of the run on which the dashboard opens. `paper` is the latest reproduction, and
    whether it has the figures of learning sources.
    """

    def __init__(self, library: Library, plugins: Sequence[Plugin] = ()) -> None:
        self.library = library
        self.plugins = plugins
        self.kinds = Kinds(classes(plugins))
        self.jobs = JobPool(warm_up=tasks.warm_up)
        self.checks = Checks()
        self.uploads = Uploads()
        self.home = ""
        self.paper: tuple[Any, bool] | None = None
        self._forms: dict[str, tuple[Document, Tokens]] = {}
        self._lock = threading.Lock()

    def open_on(self, scenario: Scenario) -> None:
        """Make `scenario` the first page: stored already, or else run now."""
        self._first_scenario, self.home = scenario, self.start_once(scenario)
        self.jobs.start()

    def close(self) -> None:
        """Stop all work, and store what the runs have done."""
        self.checks.close()
        self.jobs.close()

    def home_view(self) -> RunView:
        """The first page's run, which is made again if it has been deleted or damaged meanwhile."""
        try:
            return self.view(self.home)
        except InputError:
            return self.view(self.start_once(self._first_scenario))

    def lasting_folder(self, scenario: Scenario) -> Path:
        """A folder that is the same for as long as the scenario, its files and the versions are."""
        digest = hashlib.sha256(to_json([scenario.resolved, package_versions()]).encode())
        for _, content in sorted(scenario.provenance.files.items()):
            digest.update(content)
        return self.library.folder_for(scenario.name, digest.hexdigest()[:8])

    def start_once(self, scenario: Scenario) -> str:
        """The key of a run of `scenario`, which is started unless it is stored whole already."""
        folder = self.lasting_folder(scenario)
        self._remember_form(key_of(folder), scenario.document, self.keep_files(scenario))
        try:
            stored = self.library.run(key_of(folder)).complete
        except InputError:
            stored = False
        return key_of(folder) if stored else self._submit(scenario.resolved, folder)

    def start(self, resolved: Document, form: Document, tokens: Tokens) -> str:
        """Run a scenario anew, and give the key under which it is watched and then stored."""
        mark = f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"
        key = self._submit(resolved, self.library.folder_for(resolved["name"], mark))
        self._remember_form(key, form, tokens)
        return key

    def view(self, key: str) -> RunView:
        """Raises InputError if there is no such run, or if it is damaged."""
        job = self.jobs.get(key)
        if job is not None and isinstance(job.subject, _Run):
            return _view_of(job)
        result = self.library.run(key)
        return RunView(key, result.scenario, result)

    def unstored_runs(self) -> list[RunView]:
        """Those at work, and the last few that failed; newest first."""
        return [_view_of(job) for job in reversed(self.jobs.all()) if isinstance(job.subject, _Run)]

    def form_of(self, view: RunView) -> tuple[Document, Tokens]:
        """A run's tables as they were written, with the files that they name; failing that, as resolved."""
        document, tokens = self._forms.get(view.key, (view.scenario, {}))
        return (document, tokens) if len(self.uploads.files(tokens)) == len(tokens) else (view.scenario, {})

    def keep_files(self, scenario: Scenario) -> Tokens:
        """Make a scenario's files of data available to the form, as if they had been uploaded."""
        files = scenario.provenance.files
        code = {name for name in files if name.lower().endswith(".py") or name.startswith("module:")}
        return self.uploads.keep({name: files[name] for name in files.keys() - code})

    def _remember_form(self, key: str, form: Document, tokens: Tokens) -> None:
        with self._lock:
            self._forms[key] = (form, tokens)
            for old in [each for each in self._forms if each != self.home][:-_FORMS_KEPT]:
                del self._forms[old]

    def _submit(self, resolved: Document, folder: Path) -> str:
        job = Job(key_of(folder), _Run(resolved, folder), ended=_keep_what_is_done)
        return self.jobs.submit(job, tasks.run_experiment, resolved, self.plugins, folder).key


def _view_of(job: Job) -> RunView:
    # In this order, a change that arrives meanwhile is drawn twice and never missed.
    active, revision = job.active, job.revision
    result, problem = job.value or (None, "")
    return RunView(job.key, job.subject.scenario, result, job, active, revision, job.error or problem)


def _keep_what_is_done(job: Job, state: State) -> bool:
    """Whether the run is on disk. The last snapshot of one that lost its process is stored here."""
    result, problem = job.value or (None, "")
    if state == "abandoned":
        job.error = tasks.store(result, job.subject.folder)
        return not job.error
    return state == "done" and not problem
