"""The project as a user gets it: installed from a wheel or a git URL, and run outside any checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.dashboard.samples import PLUGIN, toml
from tests.dashboard.served import served

ROOT = Path(__file__).parent.parent
PACKAGES = ("mechanisms", "aoiagents", "dashboard")


def call(*command, cwd):
    finished = subprocess.run(command, cwd=cwd, capture_output=True, text=True, encoding="utf-8")
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


def copy_sources(folder):
    folder.mkdir()
    for package in PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / file, folder)
    return folder


def wheel(sources):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=sources)
    (built,) = (sources / "dist").glob("*.whl")
    return str(built)


def git_url(sources):
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    author = ("-c", "user.name=aoiagents", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for command in (["init"], ["add", "."], ["commit", "--message", "Sources"]):
        call("git", *author, *command, cwd=sources)
    return f"git+{sources.as_uri()}"


@pytest.mark.parametrize("distribution", [wheel, git_url])
def test_an_installed_copy_runs_an_example_a_plug_in_and_the_dashboard(distribution, tmp_path, monkeypatch):
    site, work = tmp_path / "site", tmp_path / "work"
    offline = (
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
        "--disable-pip-version-check",
    )
    source = distribution(copy_sources(tmp_path / "sources"))
    call(sys.executable, "-m", "pip", "install", *offline, "--target", str(site), source, cwd=tmp_path)
    shutil.rmtree(tmp_path / "sources", ignore_errors=True)
    work.mkdir()
    monkeypatch.setenv("PYTHONPATH", str(site))
    places = call(sys.executable, "-c", f"for name in {PACKAGES}: print(__import__(name).__file__)", cwd=work)
    assert [Path(place).parent for place in places.splitlines()] == [site / package for package in PACKAGES]
    assert all((site / package / "py.typed").is_file() for package in PACKAGES)

    def results(*arguments):
        script = shutil.which(
            "aoiagents", path=os.pathsep.join(str(site / name) for name in ("bin", "Scripts"))
        )
        return json.loads(call(script, *arguments, "--json", cwd=work))["results"]

    assert len(results("run", "--rounds", "5")) == 5
    assert all(entry["truthful_cost"] > 0 for entry in results("evaluate", "crowd-sensing"))
    (work / "rules.py").write_text(PLUGIN)
    (work / "market.toml").write_text(toml(rounds=5, mechanisms=[{"kind": "rules.py:LowestWins"}]))
    assert results("clear", "market.toml", "--reports", "7,12")[0]["rates"][1] == 0

    with served(work, "market.toml", "--plugin", "rules.py:LowestWins") as server:
        fetch = build_opener(ProxyHandler({})).open
        with fetch(server.url) as page, fetch(f"{server.url}/assets/style.css") as stylesheet:
            assert b"/assets/style.css" in page.read()
            assert stylesheet.read() == (ROOT / "dashboard" / "assets" / "style.css").read_bytes()
