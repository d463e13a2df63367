"""Loading the plug-ins again when one of their files is saved."""

import secrets
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from dashboard.inputs.plugins import Code, Plugin, load, read_again
from dashboard.jobs.checks import Checks
from mechanisms import InputError

_MOST_LOADING_SECONDS = 60


class PluginWatch:
    """The plug-ins as they last loaded without a fault.

    code: what every new check, run and audit uses.
    saved: the kinds whose code the latest save changed.
    failure: why the files on disk do not load, with the line; or "".
    version: new whenever one of those changes, and with each start of the server.
    """

    def __init__(self, plugins: Sequence[Plugin], checks: Checks) -> None:
        self.code = load(plugins)
        self.saved: list[str] = []
        self.failure = ""
        self.version = secrets.token_hex(4)
        self._checks = checks
        self._stamp = self._stamp_on_disk()
        self._loading_since: float | None = None
        self._lock = threading.Lock()

    def refresh(self) -> bool:
        """Look for a save. False while one is still being loaded; then ask again."""
        with self._lock:
            stamp = self._stamp_on_disk()
            if stamp == self._stamp:
                return True
            try:
                code = self._try_loading(stamp)
                if code is None:
                    return False
                self._take(code, "")
            except InputError as error:
                self._take(self.code, str(error))
            self._stamp = stamp
            self._loading_since = None
            return True

    def _try_loading(self, stamp: object) -> Code | None:
        """A worker goes first, so that a file that hangs or crashes leaves the server alone."""
        self._loading_since = self._loading_since or time.monotonic()
        plugins = self._checks.ask(read_again, self.code.plugins, stamp)
        if plugins is not None:
            return self.code if tuple(plugins) == self.code.plugins else load(plugins)
        if time.monotonic() - self._loading_since > _MOST_LOADING_SECONDS:
            raise InputError(
                f"A saved plug-in did not load in {_MOST_LOADING_SECONDS} s. Look for slow code outside its "
                "class, and save it again."
            )
        return None

    def _take(self, code: Code, failure: str) -> None:
        before = self.code.digests
        changed = [each.kind for each in code.plugins if code.digests[each.kind] != before[each.kind]]
        is_news = bool(changed) or failure != self.failure
        self.code = code
        self.saved = changed or self.saved
        self.failure = failure
        if is_news:
            self.version = secrets.token_hex(4)

    def _stamp_on_disk(self) -> list[tuple[str, int, int]]:
        """It covers all Python files beside a plug-in, since an edit may begin to import any of them."""
        folders = {path.parent for plugin in self.code.plugins for path in plugin.paths}
        stamp = []
        for folder in folders:
            for path in folder.glob("*.[pP][yY]"):
                with suppress(OSError):
                    status = path.stat()
                    stamp.append((str(path), status.st_mtime_ns, status.st_size))
        return sorted(stamp)
