"""The logs of bids that this server has read. Their results are kept in memory alone."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass

from dashboard.inputs.catalogue import Document
from dashboard.inputs.plugins import Code
from dashboard.jobs import tasks
from dashboard.jobs.runner import Job, JobPool
from dashboard.state.library import slug
from mechanisms import InputError

_KEPT = 32


@dataclass(frozen=True)
class InferenceView:
    """One inference, at work or ended.

    log: the name of its file. digests: that of each plug-in's code, by kind.
    form_address: the page whose form started it.
    """

    job: Job
    name: str
    log: str
    digests: Mapping[str, str]
    form_address: str

    @property
    def found(self) -> tasks.Inferred:
        if self.job.state != "done":
            raise InputError("This log of bids has no result.")
        return self.job.value


class Inferences:
    def __init__(self, jobs: JobPool) -> None:
        self._jobs = jobs
        self._views: dict[str, InferenceView] = {}

    def start(self, document: Document, files: Mapping[str, bytes], code: Code, form_address: str) -> str:
        """Infer from the `[bids]` of a scenario, and give the key of its page."""
        name = document["name"]
        key = f"{slug(name)}-{secrets.token_hex(4)}"
        job = Job(key, title=f"the bids of {name}", address=f"/bids/{key}", stop_seconds=0)
        self._jobs.submit(job, tasks.infer_costs, document, files, code.plugins)
        view = InferenceView(job, name, document["bids"]["file"], code.digests_for(document), form_address)
        self._views = dict([*self._views.items(), (key, view)][-_KEPT:])
        return key

    def view(self, key: str) -> InferenceView:
        if key not in self._views:
            raise InputError(
                "This result is gone: it lasts only as long as the server. Upload the log again."
            )
        return self._views[key]

    def all(self) -> list[InferenceView]:
        """Newest first."""
        return list(reversed(self._views.values()))
