"""A page never shows what is no longer so."""

import re
import shutil

import pytest

from aoiagents import load_scenario, run
from dashboard.inputs import limits
from dashboard.state.library import key_of
from tests.dashboard.samples import PLUGIN_KIND, tables, toml
from tests.dashboard.visitor import (
    box,
    check_layout,
    choose,
    expect,
    fill,
    open_section,
    open_stored,
    press,
    start_run,
    upload,
    wait_for_state,
)

CALLBACKS = "**/_dash-update-component*"


def store(server, name, **changes):
    return run(load_scenario(tables(name=name, rounds=10, **changes))).save(server.folder / name)


def forgive_lost_requests(faults):
    faults[:] = [fault for fault in faults if "Failed to load resource" not in fault]


def test_a_run_outlives_a_failed_request_and_says_which_runs_it_waits_for(page, faults):
    page.goto("/")
    for number in range(limits.WORKERS + 1):
        upload(page, {f"busy{number}.toml": toml(name=f"busy{number}", rounds=10**8)})
        start_run(page, f"busy{number}")
    wait_for_state(page, "waiting")
    ahead = page.locator("#experiment-ahead")
    expect(ahead.get_by_role("link")).to_have_text([f"busy{number}" for number in range(limits.WORKERS)])

    with page.expect_event("requestfailed"):
        page.route(CALLBACKS, lambda route: route.abort(), times=1)
    press(ahead, "Stop busy0")
    wait_for_state(page, "running")
    expect(ahead).to_be_empty()

    page.get_by_role("link", name="Runs").click()
    for number in range(1, limits.WORKERS + 1):
        press(page, f"Stop busy{number}")
        expect(page.get_by_role("button", name=f"Stop busy{number}")).to_have_count(0)
    forgive_lost_requests(faults)


def test_the_mechanism_pages_boxes_edits_and_deleted_run(page, server):
    folder = store(server, "fleeting", mechanisms=[{"kind": "quantized", "levels": 3}, {"kind": "naive"}])
    open_stored(page, folder, "mechanism")
    payoff = page.locator("#mechanism-payoff")
    expect(payoff).to_contain_text("quantized")
    number = page.get_by_role("spinbutton", name="Its report")
    for typed, shown in (("17.25", "17.25"), ("99", "30")):
        number.fill(typed)
        number.press("Enter")
        expect(payoff).to_contain_text(f"its report, {shown}")
        expect(number).to_have_value(shown)
    number.fill("21")
    page.locator("#mechanism-report").click()
    expect(number).not_to_have_value("30")
    page.wait_for_function(
        """() => document.querySelector("#mechanism-payoff").textContent
            .includes(`its report, ${document.querySelector("#mechanism-report-number").value}`)"""
    )

    mark = page.locator("#mechanism-edited")
    expect(mark).to_be_hidden()
    fill(page, "levels", "5")
    expect(payoff).to_contain_text("quantized (edited)")
    page.get_by_role("link", name="Network").click()
    expect(page.locator("#network-sources")).to_contain_text("Under quantized")
    page.get_by_role("link", name="Mechanism").click()
    expect(mark).to_contain_text("Edited here: levels 5.")
    press(mark, "Reset")
    expect(box(page, "levels")).to_have_value("3")
    expect(mark).to_be_hidden()
    expect(payoff).to_contain_text(re.compile(r"quantized(?! \(edited)"))

    shutil.rmtree(folder)
    choose(page, "Mechanism", "naive")
    expect(page.locator("#gone")).to_contain_text("no such run")
    expect(payoff).to_be_hidden()


def test_the_form_keeps_its_edits_and_refuses_a_bad_file_whole(page):
    page.goto("/")
    open_section(page, "Sources")
    for name, text in {"empty.csv": "", "words.csv": "cost\nabc\ndef\n"}.items():
        upload(page, {name: text})
        expect(page.locator("#form-loaded .bad")).to_contain_text("The form is unchanged")
        expect(page.locator("#form-loaded")).not_to_contain_text("now fitted")
        expect(box(page, "Highest cost")).to_have_value("30")
    expect(page.locator("#form-edited")).to_be_hidden()

    open_section(page, "Mechanisms")
    second = page.get_by_role("group", name="Mechanism 2")
    fill(second, "budget", "2")
    choose(page, "Kind", PLUGIN_KIND, second)
    expect(second).to_contain_text("no use for budget 2")
    choose(page, "Kind", "quantized", second)
    expect(box(second, "budget")).to_have_value("2")
    box(page, "Highest cost").fill("45")
    page.get_by_role("link", name="Runs").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Runs")
    page.get_by_role("link", name="Experiment").click()
    open_section(page, "Sources")
    open_section(page, "Mechanisms")
    expect(box(page, "Highest cost")).to_have_value("45")
    expect(box(second, "budget")).to_have_value("2")
    press(page.locator("#form-edited"), "Reset")
    expect(box(page, "Highest cost")).to_have_value("30")
    expect(page.locator("#form-edited")).to_be_hidden()


def test_a_changed_example_has_a_true_name_and_caption_and_can_be_chosen_again(page):
    page.goto("/")
    open_section(page, "Sources")
    open_section(page, "Rounds and settings")
    choose(page, "Example", "two-uniform")
    expect(box(page, "Name")).to_have_value("two-uniform")
    expect(page.locator("#form-caption")).to_contain_text("Two symmetric")
    fill(page, "Sources", "4")
    expect(page.locator("#form-caption")).not_to_contain_text("Two symmetric")
    fill(page, "Rounds", "1,000")
    choose(page, "Solve the equilibrium", "no")
    start_run(page, "two-uniform, 4 sources, rounds 1000 and 1 more")
    wait_for_state(page, "finished")
    caption = page.locator(".verdicts > .hint").first
    expect(caption).to_contain_text("number of sources from 2 to 4")
    expect(caption).not_to_contain_text("Two symmetric")
    expect(page.get_by_role("link", name="Compare with the run before")).to_be_visible()
    choose(page, "Example", "two-uniform")
    expect(box(page, "Sources")).to_have_value("2")


def test_each_card_of_a_collusion_run_gives_its_finding(page, server):
    scenario = load_scenario("tacit-collusion").document
    scenario |= {"rounds": 20_000, "replications": 2, "mechanisms": scenario["mechanisms"][:2]}
    open_stored(page, run(load_scenario(scenario)).save(server.folder / "collusion"))
    finding = re.compile("[Cc]ollusion|Poor learning|Too few replications to tell")
    expect(page.locator("#experiment-board .badge")).to_have_text([finding] * 2)


def test_four_runs_are_all_in_view_with_the_cheapest_marked_and_units_apart(page, server):
    prior = {"kind": "uniform", "low": 5, "high": 30}
    folders = [
        store(server, f"of-{count}", sources=[{"count": count, "prior": prior}], mechanisms=[{"kind": "vcg"}])
        for count in (2, 3, 4)
    ]
    folders.append(store(server, "patient", sources=[{"prior": prior}], discount=0.9))
    page.goto("/".join(["/compare", *(key_of(folder.resolve()) for folder in folders)]))
    outcomes = page.get_by_role("region", name="Outcomes")
    expect(outcomes.locator(".best")).to_have_text(
        ["cheapest, per unit of time", "cheapest, discounted total"]
    )
    costs = [float(text) for text in outcomes.locator("tbody tr").first.locator("strong").all_inner_texts()]
    marked = outcomes.locator("td", has_text="cheapest, per").locator("strong").inner_text()
    assert float(marked) == min(costs)
    expect(page.locator(".js-plotly-plot")).to_have_count(12)
    ends = page.locator(".columns section > figure:first-of-type .js-plotly-plot").evaluate_all(
        "plots => plots.map(plot => plot.layout.xaxis.range[1])"
    )
    assert ends[0] == ends[1] == ends[2] != pytest.approx(ends[3])
    for region in page.locator(".table").all():
        assert region.evaluate(
            "box => box.scrollWidth <= box.clientWidth && box.scrollHeight <= box.clientHeight"
        )
    page.set_viewport_size({"width": 390, "height": 800})
    expect(outcomes).to_have_attribute("data-wide", re.compile(r"\d+"))
    assert outcomes.evaluate("box => box.scrollWidth <= box.clientWidth")
    check_layout(page)


def test_pages_say_that_the_server_is_gone_and_go_on_when_it_is_back(page, server, faults):
    other = page.context.new_page()
    other.goto("/mechanism")
    expect(other.locator("#mechanism-payoff")).to_contain_text("naive")
    page.goto("/")
    upload(page, {"cut.toml": toml(name="cut", rounds=10**8)})
    start_run(page, "cut")
    expect(page.locator(".verdict")).to_have_count(1)

    server.stop()
    try:
        choose(other, "Mechanism", "optimal")
        for tab in (page, other):
            expect(tab.locator("#offline")).to_contain_text("does not answer")
        expect(other.locator("#mechanism-payoff .main-svg").first).to_be_hidden()
        expect(page.locator("#experiment-facts .badge")).to_be_hidden()
    finally:
        server.start()
    wait_for_state(page, "stopped early")
    expect(page.locator("#offline")).to_be_hidden()
    expect(other.locator("#mechanism-payoff")).to_contain_text("No report shown pays more than the truth")
    other.close()
    forgive_lost_requests(faults)
