"""Serving the dashboard: the socket, the first run, the browser, and the end of it all."""

import errno
import logging
import os
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Iterable
from pathlib import Path

import waitress

from aoiagents.scenario import Scenario
from dashboard.inputs import limits
from dashboard.inputs.plugins import gather
from dashboard.server.guards import is_loopback, is_wildcard
from dashboard.state.library import Library
from dashboard.state.workspace import Workspace
from mechanisms import InputError

_BROWSER_WAIT_SECONDS = 15


def serve(
    scenario: Scenario,
    *,
    host: str,
    port: int,
    runs: Path | None,
    plugins: Iterable[str],
    browser: bool,
    say: Callable[[str], None],
) -> None:
    """Serve until Ctrl-C, opening on a run of `scenario`. `say` is given what the user should read."""
    library = Library(Path.cwd(), Path("runs")) if runs is None else Library(runs, runs)
    gathered = gather(scenario, plugins)
    with listen(host, port) as listener:
        _check_writable(library.new_runs)
        workspace = Workspace(library, gathered)
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            # The worker starts on the run while Dash is still loading.
            workspace.open_on(scenario)
            workspace.checks.start()
            from dashboard.server.app import create_app

            # A few requests that wait for a thread are normal while a page loads.
            logging.getLogger("waitress.queue").setLevel(logging.ERROR)
            server = waitress.create_server(
                create_app(workspace, host).server,
                sockets=[listener],
                threads=6,
                max_request_body_size=limits.MAX_REQUEST_BYTES,
                asyncore_use_poll=True,
            )
            url = address(host, listener.getsockname()[1])
            if warning := exposure_warning(host):
                say(warning)
            say(f"The dashboard is at {url} and stores runs in {library.new_runs}. Ctrl-C ends it.")
            if browser:
                threading.Thread(target=_open_browser, args=(workspace, url), daemon=True).start()
            server.run()
        finally:
            if any(run.active for run in workspace.unstored_runs()):
                say("Stopping the runs at work, and storing what they have done.")
            workspace.close()


def listen(host: str, port: int) -> socket.socket:
    """A listening socket. Port 0 is any free one."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        code = getattr(error, "errno", None)
        if code == errno.EADDRINUSE:
            raise InputError(
                f"port {port} is in use, perhaps by another dashboard at {address(host, port)}. "
                "Choose another with --port N, or any free one with --port 0."
            ) from None
        remedy = (
            "Choose another --port." if code == errno.EACCES else "Give --host an address of this machine."
        )
        raise InputError(f"cannot listen on {host}, port {port}: {error}. {remedy}") from None


def address(host: str, port: int) -> str:
    """The URL for a browser on this machine."""
    if is_wildcard(host):
        host = "::1" if ":" in host else "127.0.0.1"
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def exposure_warning(host: str) -> str | None:
    if is_loopback(host):
        return None
    return (
        f"warning: listening on {host}, and there is no login. Anyone who can reach this machine can read "
        "the stored runs, and start and stop work on it."
    )


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder}: runs cannot be stored there ({error.strerror}). Choose another folder with --runs."
        ) from None


def _open_browser(workspace: Workspace, url: str) -> None:
    # With no display, Python would start a text browser in the server's own terminal.
    if sys.platform == "linux" and not any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        return

    def has_something_to_show() -> bool:
        job = workspace.jobs.get(workspace.home)
        return job is None or job.revision > 0 or not job.active

    workspace.jobs.wait(has_something_to_show, _BROWSER_WAIT_SECONDS)
    webbrowser.open(url)
