import socket
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import psutil
import pytest

from aoiagents import load_run, load_scenario
from dashboard.server.app import create_app
from dashboard.server.serving import exposure_warning
from dashboard.state.library import Library, key_of
from dashboard.state.workspace import Workspace
from tests.aoiagents.command_line import invoke
from tests.dashboard.samples import tables, toml
from tests.dashboard.served import PATIENCE, served, wait_until


def client(folder, host="127.0.0.1"):
    """Calls the app directly, with no socket."""
    return create_app(Workspace(Library(folder, folder)), host).server.test_client()


def test_foreign_hosts_are_refused(tmp_path):
    local, shared = client(tmp_path), client(tmp_path, "0.0.0.0")
    for name, statuses in {
        "localhost:8050": [200, 200],
        "127.0.0.1:8050": [200, 200],
        "[::1]:8050": [200, 200],
        "192.0.2.7:8050": [400, 200],
        "site.example": [400, 400],
        "localhost.site.example:8050": [400, 400],
    }.items():
        assert [app.get("/", headers={"Host": name}).status_code for app in (local, shared)] == statuses, name
    assert "default-src 'self'" in local.get("/").headers["Content-Security-Policy"]


def test_cross_site_posts_are_refused(tmp_path):
    app, url = client(tmp_path), "/_dash-update-component"
    outputs = [{"id": name, "property": "children"} for name in ("page", "tabs")]
    outputs += [{"id": name, "property": "data"} for name in ("shown", "last-run")]
    call = {
        "output": "..page.children...tabs.children...shown.data...last-run.data..",
        "outputs": outputs,
        "inputs": [{"id": "url", "property": "pathname", "value": "/runs"}],
        "state": [*outputs[2:], {"id": "form-drafts", "property": "data"}],
    }
    assert app.post(url, json=call, headers={"Origin": "http://localhost"}).status_code == 200
    for origin in ("http://site.example", "http://localhost:9", "null"):
        assert app.post(url, json=call, headers={"Origin": origin}).status_code == 403
    assert app.post(url, json=call, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    assert app.post(url, data="{}", content_type="text/plain").status_code == 403


def test_only_a_host_beyond_loopback_gets_the_warning():
    assert [exposure_warning(host) for host in ("127.0.0.1", "localhost", "::1")] == [None] * 3
    assert "no login" in exposure_warning("0.0.0.0")


def test_a_busy_port_and_a_missing_plugin_get_a_message(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        busy = invoke("dashboard", "--port", port, "--no-browser", "--runs", tmp_path)
    assert busy.status == 2
    assert f"port {port} is in use" in busy.err
    missing = invoke("dashboard", "--plugin", "nowhere.py:Rule")
    assert (missing.status, "nowhere.py" in missing.err) == (2, True)


def test_the_first_run_is_reused_until_the_scenario_changes_and_no_name_leads_elsewhere(tmp_path):
    workspace = Workspace(Library(tmp_path / "runs", tmp_path / "runs"))
    scenario = tables(name="../../out", rounds=5)
    try:
        key = workspace.start_once(load_scenario(scenario))
        assert workspace.jobs.wait(lambda: not workspace.jobs.all(), PATIENCE)
        assert workspace.start_once(load_scenario(scenario)) == key
        assert workspace.jobs.all() == []
        assert workspace.start_once(load_scenario(scenario, seed=2)) != key
    finally:
        workspace.close()
    app = create_app(workspace).server.test_client()
    assert [path.name for path in tmp_path.iterdir()] == ["runs"]
    assert app.get(f"/download/runs/{key}/summary.csv").status_code == 200
    assert app.get(f"/download/runs/{key}/scenario.csv").status_code == 404
    assert app.get(f"/download/runs/{key.rpartition('-')[0]}/summary.csv").status_code == 404


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_workers_end_with_the_server(tmp_path, ending):
    (tmp_path / "long.toml").write_text(toml(rounds=10**8))
    with served(tmp_path, "long.toml") as server:
        children = wait_until(psutil.Process(server.process.pid).children)
        if ending == "terminate" and psutil.POSIX:
            table = f"/download/runs/{_home_key(tmp_path)}/summary.csv"
            wait_until(lambda: _answers(server.url + table))
        getattr(server.process, ending)()
        server.process.wait(PATIENCE)
        wait_until(lambda: not any(map(_is_alive, children)))
    assert "Traceback" not in server.log
    if ending == "terminate" and psutil.POSIX:
        (folder,) = (tmp_path / "runs").iterdir()
        assert not load_run(folder).complete


def _home_key(folder):
    return key_of(
        Workspace(Library(folder, folder / "runs")).lasting_folder(load_scenario(folder / "long.toml"))
    )


def _answers(url):
    connection = HTTPConnection(urlsplit(url).netloc)
    with closing(connection):
        connection.request("GET", urlsplit(url).path)
        return connection.getresponse().status == 200


def _is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
