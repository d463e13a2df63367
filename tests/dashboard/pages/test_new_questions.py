"""Places, events, a common shock and a log of bids: set up in the form, and seen on every page."""

import re

import pandas as pd
import pytest

from aoiagents import load_scenario
from aoiagents.scenario import example_paths
from dashboard.state.library import key_of
from tests.dashboard.samples import toml
from tests.dashboard.served import wait_until
from tests.dashboard.visitor import (
    check_layout,
    choose,
    download,
    expect,
    fill,
    folder_of,
    open_section,
    press,
    start_run,
    stored,
    traces,
    upload,
    wait_for_state,
)

COVERAGE = "place,source,weight\nharbour,0,3\nharbour,1,3\nhill,1,1\nhill,2,1\nhill,3,1\n"
COLOURS = "plot => plot.data.find(trace => trace.marker?.coloraxis)?.marker.color"


def test_places_an_event_and_a_shock_are_set_up_and_shown_on_every_page(page, server):
    sources = [{"count": 4, "prior": {"kind": "uniform", "low": 5, "high": 30}}]
    network = {"kind": "ring"}
    page.goto("/")
    upload(
        page, {"town.toml": toml(name="town", sources=sources, network=network, mechanisms=[{"kind": "vcg"}])}
    )
    expect(page.get_by_text("Common shock", exact=True)).to_be_hidden()
    for title in ("More questions", "Places", "Events", "Common shock"):
        open_section(page, title)
    upload(page, {"coverage.csv": COVERAGE}, page.locator("#form-places"))
    press(page, "Add an event")
    event = page.get_by_role("group", name="Event 1")
    fill(event, "Round", "30")
    fill(event, "Sources", "2")
    choose(page, "Present", "no", event)
    fill(page, "Factors", "1, 2")
    start_run(page, "town")
    wait_for_state(page, "finished")
    expect(page.locator("#experiment-facts")).to_contain_text("1 event, seed 1, 2 places, a common shock")

    result = stored(server, "town")
    costs = page.get_by_role("region", name="Phases").locator("strong").all_inner_texts()
    assert list(map(float, costs)) == pytest.approx(result.phases["destination_cost"], rel=1e-3)
    expect(page.get_by_role("region", name="Phases").locator(".badge")).to_have_count(2)
    expect(page.locator("#experiment-map")).to_contain_text("harbour")
    assert len(traces(page, "experiment-map")["source"]["x"]) == 3
    marks = page.locator("#experiment-regret .shapelayer path")
    expect(marks).to_have_count(1)
    page.get_by_role("slider").press("Home")
    expect(marks).to_have_count(2)
    check_layout(page)

    page.get_by_role("link", name="Network", exact=True).click()
    expect(page.locator("#network-sources tbody td:first-child")).to_have_text(["0", "1", "3"])
    choose(page, "Phase", "from round 0")
    choose(page, "Colour places by", "price")
    prices = result.phase(0).places["price"].tolist()
    plot = page.locator("#network-map .js-plotly-plot")
    wait_until(lambda: plot.evaluate(COLOURS) == pytest.approx(prices))

    page.get_by_role("link", name="Mechanism").click()
    expect(page.locator("#mechanism-note")).to_contain_text("present (0, 1, 3)")
    choose(page, "Phase", "from round 0")
    choose(page, "Source", "3: uniform, 5 to 30")
    expect(page.locator("#mechanism-merit-order")).to_contain_text("vcg at hill")
    expect(page.locator("#mechanism-payoff")).to_contain_text("No report shown pays more than the truth")
    fill(page, "Seconds allowed", "1")
    press(page, "Run the audit")
    expect(page.locator("#audit-findings strong")).to_be_visible()
    expect(page.locator(".audit .bad")).to_have_count(0)

    keys = [key_of(folder_of(server, name)) for name in ("first", "town")]
    page.goto("/".join(["/compare", *keys]))
    expect(page.get_by_role("region", name="Outcomes")).to_contain_text("from round 30")
    expect(page.get_by_role("region", name="Differences")).to_contain_text("places.1.name")


def test_a_log_of_bids_is_uploaded_and_ends_in_a_decision(page):
    log = pd.read_csv(example_paths()["bid-log"].with_suffix(".csv")).head(900)
    page.goto("/")
    open_section(page, "More questions")
    open_section(page, "Log of bids")
    upload(page, {"tenders.csv": log.to_csv(index=False)}, page.locator("#form-bids"))
    press(page, "Infer")
    expect(page.locator("#bids-problem")).to_contain_text(re.compile("column", re.IGNORECASE))

    page.get_by_role("link", name="Back to the form").click()
    open_section(page, "More questions")
    open_section(page, "Log of bids")
    fill(page, "Column of bids", "price")
    fill(page, "Column of rounds", "tender")
    press(page, "Infer")
    expect(page.locator("#bids-verdict")).to_contain_text("optimal")
    summary = pd.read_csv(download(page, page.get_by_role("link", name="summary.csv")))
    shown = page.get_by_role("region", name="Savings").locator("tbody td:nth-child(2)").all_inner_texts()
    assert list(map(float, shown)) == pytest.approx(summary["equilibrium_cost"], rel=1e-3)
    inferred = load_scenario(download(page, page.get_by_role("link", name="Scenario file")))
    assert inferred.market.priors[0].quantile(0.5) == pytest.approx(11, rel=0.15)
    check_layout(page)
    press(page, "Run the inferred market")
    wait_for_state(page, "finished")
