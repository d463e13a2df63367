"""The designer's loop: a plug-in is saved while its pages are open."""

import re

import pytest

from dashboard.state.library import key_of
from tests.aoiagents.command_line import invoke
from tests.dashboard.samples import PLUGIN, PLUGIN_KIND, toml
from tests.dashboard.served import wait_until
from tests.dashboard.visitor import (
    expect,
    open_section,
    press,
    start_run,
    traces,
    upload,
    wait_for_state,
)

TRUTHFUL_SOURCES = [
    {"count": 2, "prior": {"kind": "uniform", "low": 5, "high": 30}, "learner": {"kind": "truthful"}}
]


@pytest.fixture
def rules(server, context):
    """The plug-in's file. It is put back, and loaded again, before the next test opens a page."""
    file = server.folder / "rules.py"
    yield file
    if file.read_text() != PLUGIN:
        edited = context.request.get("/status").json()
        file.write_text(PLUGIN)
        wait_until(lambda: context.request.get("/status").json() != edited)


def test_a_save_is_run_beside_the_last_run_and_audited_in_one_version(page, server, rules):
    scenario = {"rounds": 10, "sources": TRUTHFUL_SOURCES, "mechanisms": [{"kind": PLUGIN_KIND}]}
    (server.folder / "counts.toml").write_text(toml(**scenario, sweep={"sources.0.count": [2, 3]}))
    sweep = server.folder / "counts"
    arguments = ("--out", sweep, "--mode", "evaluate", "--workers", 1)
    assert invoke("sweep", server.folder / "counts.toml", *arguments).status == 0
    page.goto("/")
    upload(page, {"loop.toml": toml(name="loop", **scenario)})
    start_run(page, "loop")
    wait_for_state(page, "finished")
    # An amount x costs 1/(2x) in age, and is paid the lower of two costs, 40/3 on average.
    expect(page.locator(".cost")).to_have_text(re.compile(r"^5\.1[67]"))

    bar = page.locator("#saved")
    rules.write_text(PLUGIN.replace("amount = 0.2", "amount = 0.2 +"))
    expect(bar).to_contain_text("rules.py, line 12: amount = 0.2 +")
    expect(page.locator(".cost")).to_have_text(re.compile(r"^5\.1[67]"))

    rules.write_text(PLUGIN.replace("amount = 0.2", "amount = 0.5\n    fresh = 1"))
    expect(page.locator("#experiment-plugins")).to_contain_text("has changed since this run")
    open_section(page, "Mechanisms")
    expect(page.get_by_role("textbox", name="fresh")).to_be_visible()
    press(bar, "Run “loop” again")
    costs = page.get_by_role("region", name="Outcomes").locator("td strong")
    expect(costs).to_have_text([re.compile(r"^5\.1[67]"), re.compile(r"^7\.6[67]")])
    expect(page.get_by_role("region", name="Differences")).to_contain_text(f"code of {PLUGIN_KIND}")
    expect(page.get_by_role("link", name="B: loop #2")).to_be_visible()
    expect(bar).to_be_empty()

    rules.write_text(PLUGIN.replace("amount = 0.2", "amount = 0.4"))
    press(bar, "Audit LowestWins")
    audit = page.locator(".audit")
    expect(audit).to_contain_text("violated")

    def peak():
        curves = traces(page, "mechanism-payoff").values()
        return max((y for curve in curves for y in curve["y"] or () if y), default=0)

    before = wait_until(peak)
    rules.write_text(PLUGIN.replace("amount = 0.2", "amount = 0.8"))
    wait_until(lambda: peak() == pytest.approx(2 * before))
    expect(audit).not_to_contain_text("violated")
    expect(audit).to_contain_text("not checked yet")

    page.get_by_role("link", name="Network").click()
    expect(page.locator("#network-plugins")).to_contain_text("has changed since this run")
    page.goto(f"/sweeps/{key_of(sweep.resolve())}")
    expect(page.locator("#sweep-warnings")).to_contain_text("rules.py has changed since this sweep")
    expect(page.locator("#sweep-warnings")).to_contain_text(f"Not declared truthful: {PLUGIN_KIND}")

    page.goto("/")
    press(bar, "Run “first” with it")
    expect(page.get_by_role("region", name="Differences")).to_contain_text("mechanisms.2.kind")
    expect(page.get_by_role("region", name="Outcomes").locator("td strong")).to_have_count(5)
