"""Chromium on every page, against one real server."""

import re
import shutil

import pandas as pd
import pytest

from aoiagents.paper.claim_figures import figure_of
from aoiagents.results.storage import is_run
from tests.aoiagents.command_line import invoke
from tests.dashboard.samples import PLUGIN, PLUGIN_KIND, toml
from tests.dashboard.served import wait_until
from tests.dashboard.visitor import (
    box,
    check_layout,
    choose,
    download,
    expect,
    fill,
    open_section,
    press,
    start_run,
    stored,
    traces,
    upload,
    wait_for_state,
)


def test_it_opens_on_a_finished_run_that_shows_why_naive_fails(page, server):
    page.goto("/")
    wait_for_state(page, "finished")
    expect(page.locator("#experiment-headline")).to_contain_text("Under naive, sources overstate their costs")
    expect(page.locator(".verdict")).to_have_count(2)
    costs = stored(server, "first").summary["destination_cost"]
    assert [float(text) for text in page.locator(".cost").all_inner_texts()] == pytest.approx(costs, rel=1e-3)
    expect(page.locator("#experiment-regret-key")).to_contain_text("tolerance")
    expect(page.locator("#experiment-strategies-key")).to_contain_text("truthful")

    assert download(page, page.get_by_label("Save cost as PNG")).read_bytes().startswith(b"\x89PNG")
    assert "naive" in download(page, page.get_by_label("Save regret as SVG")).read_text("utf-8")
    expect(page).to_have_title("first · aoiagents")
    open_section(page, "Sources")
    check_layout(page)


def test_the_first_screen_shows_the_convergence_and_replays_it(page, server):
    page.set_viewport_size({"width": 1366, "height": 768})
    page.goto("/")
    wait_for_state(page, "finished")
    result = stored(server, "first")
    for row in result.summary.itertuples():
        card = page.locator(f"[data-mechanism={row.mechanism}]")
        expect(card).to_contain_text(f"cost {row.destination_cost:.4g}equilibrium {row.equilibrium_cost:.4g}")
        said = f"Converged by round {row.converged_round:.0f}"
        assert (said in card.inner_text()) == ("Converged" in card.inner_text()) == row.converged
    assert result.summary["converged"].any()
    for name in ("board", "play", "strategies", "regret", "history"):
        expect(page.locator(f"#experiment-{name}")).to_be_in_viewport(ratio=1)
    expect(page.locator("#experiment-round-name")).to_have_text("Round 600")
    naive = result.summary.set_index("mechanism").loc["naive"]
    levels = traces(page, "experiment-history")["naive, Bayes–Nash equilibrium"]["y"]
    assert levels == [pytest.approx(naive["equilibrium_cost"])] * 2

    page.get_by_role("slider").press("Home")
    page.get_by_role("slider").press("ArrowRight")
    expect(page.locator("#experiment-round-name")).to_have_text("Round 10")
    expect(page.locator("#experiment-regret .shapelayer path")).to_have_count(1)
    early = result.strategies.query("mechanism == 'naive' and source == 0 and round == 10")
    wait_until(lambda: traces(page, "experiment-strategies")["naive"]["y"][0] == early["mean_report"].iloc[0])
    press(page, "Play")
    expect(page.locator("#experiment-round-name")).to_have_text("Round 600")
    expect(page.locator("#experiment-play")).to_have_text("Play")
    expect(page.locator("#experiment-regret .shapelayer path")).to_have_count(0)

    page.locator("[data-mechanism=optimal]").click()
    wait_until(lambda: traces(page, "experiment-regret")["naive"]["opacity"])
    assert traces(page, "experiment-regret")["optimal"]["opacity"] is None


def test_a_run_says_that_its_plugin_has_changed_or_is_missing_and_a_slow_one_holds_nothing_up(page, server):
    folder = server.folder / "elsewhere"
    folder.mkdir()
    (folder / "rules.py").write_text(PLUGIN.replace("rates * reports", "2 * rates * reports"))
    (folder / "absent.py").write_text(PLUGIN)
    mechanisms = [{"kind": PLUGIN_KIND}, {"kind": "absent.py:LowestWins"}]
    (folder / "s.toml").write_text(toml(name="earlier", rounds=1, mechanisms=mechanisms))
    assert invoke("run", folder / "s.toml", "--out", folder / "earlier").status == 0

    page.goto("/runs")
    page.get_by_role("link", name="earlier").click()
    notes = page.locator("#experiment-plugins")
    expect(notes).to_contain_text(f"{PLUGIN_KIND} has changed")
    expect(notes).to_contain_text("--plugin absent.py:LowestWins")
    expect(page.locator(".verdict")).to_have_count(2)
    expect(page.locator("#form-summary")).to_contain_text("To run this again, start the dashboard with")
    expect(page.locator(".notice.bad, .problem:not(:empty), details[open]")).to_have_count(0)

    page.get_by_role("link", name="Mechanism").click()
    expect(page.get_by_role("combobox", name="Mechanism")).to_contain_text("changed since the run")
    expect(page.locator(".audit")).to_contain_text("says nothing about the run")
    expect(page.locator("#mechanism-payoff")).to_contain_text("LowestWins")
    expect(page.locator(".notice.bad")).to_have_count(0)
    fill(page, "pause", "3600")
    expect(page.locator("#mechanism-payoff")).to_contain_text("Computing")
    choose(page, "Mechanism", "optimal")
    expect(page.locator("#mechanism-payoff")).to_contain_text("No report shown pays more than the truth")
    expect(page.locator(".audit")).not_to_contain_text("says nothing about the run")


def test_a_wrong_value_is_named_beside_its_field_and_the_form_is_kept(page, server):
    page.goto("/")
    open_section(page, "Sources")
    fill(page, "Cap", "0.25")
    fill(page, "Lowest cost", "40")
    expect(page.locator(".field", has_text="Lowest cost")).to_contain_text(
        "must be below “Highest cost” (30)"
    )
    press(page, "Run")
    expect(page.locator("#form-summary")).to_contain_text("cannot run yet. Group 1, Prior: ")
    fill(page, "Lowest cost", "1,5")
    expect(page.locator(".field", has_text="Lowest cost")).to_contain_text("a decimal point, and no commas")
    fill(page, "Lowest cost", "4")
    fill(page, "Sources", "5,000")
    expect(page.locator(".field", has_text="How many symmetric")).to_contain_text("limit is 1,000")
    fill(page, "Sources", "2")
    expect(page.locator("#form-summary")).to_be_empty()

    press(page, "Add a group")
    second = page.get_by_role("group", name="Group 2")
    choose(page, "Prior", "exponential", second)
    fill(second, "Mean", "3")
    expect(second.locator(".preview")).to_contain_text("Density")
    press(page, "Remove Group 1")
    expect(second).to_have_count(0)
    expect(box(page, "Cap")).to_have_value("0.25")
    text = download(page, page.get_by_role("button", name="Download")).read_text()
    assert 'kind = "exponential", low = 4.0, high = 30.0, mean = 3.0' in text
    assert text.count("[[sources]]") == 1

    (server.folder / "trap.py").write_text("open('sprung', 'w')")
    upload(page, {"code.toml": toml(mechanisms=[{"kind": "trap.py:Trap"}])})
    expect(page.get_by_role("group", name="Mechanism 1")).to_contain_text("named at start-up")
    assert not (server.folder / "sprung").exists()
    upload(page, {"slip.toml": toml(ronuds=5)})
    expect(page.locator("#form-loaded")).to_contain_text("rounds")
    upload(page, {"huge.csv": "1\n" * 5_100_000})
    expect(page.locator("#form-loaded")).to_contain_text("10 MB")


def test_an_upload_runs_and_its_download_gives_the_same_numbers_on_the_command_line(page, server, tmp_path):
    name = "<img src=x onerror=alert(1)> up"
    mechanisms = [{"kind": "quantized", "levels": 3, "label": "<b>=1</b>"}]
    sources = [{"count": 3, "prior": {"kind": "uniform", "low": 5, "high": 30}}]
    network = {"kind": "complete", "members": 2, "cartels": True}
    page.goto("/")
    upload(
        page,
        {"mine.toml": toml(name=name, mechanisms=mechanisms, sources=sources, network=network, rounds=20)},
    )
    upload(page, {"costs.csv": "id;cost\n" + "".join(f"{i};{3 + i % 7},{i % 10}5\n" for i in range(60))})
    start_run(page, name)
    wait_for_state(page, "finished")
    expect(page.locator(".verdicts .name")).to_have_text("<b>=1</b>")
    expect(page.locator("#experiment-cost")).to_contain_text("<b>=1</b>")

    scenario = shutil.copy(
        download(page, page.get_by_role("link", name="Scenario file")), tmp_path / "s.toml"
    )
    summary = pd.read_csv(download(page, page.get_by_role("link", name="summary.csv")))
    (again,) = invoke("run", scenario, "--json").results
    assert 'kind = "histogram"' in scenario.read_text()
    for column in ("destination_cost", "regret", "truthful_cost"):
        assert again[column] == pytest.approx(summary[column][0], rel=1e-12)

    page.get_by_role("link", name="Network").click()
    expect(page.locator("#network-figure")).to_contain_text("in a cartel")
    cartels = page.locator("#network-sources tbody td:nth-child(3)")
    expect(cartels).to_have_text(["in cartel 0", "in cartel 0", "independent"])
    choose(page, "Colour by", "payoff")
    expect(page.locator("#network-figure")).to_contain_text("Payoff (per unit of time)")
    check_layout(page)


def test_a_reload_finds_the_run_another_tab_leaves_it_alone_and_stop_keeps_it(page, server):
    page.goto("/")
    upload(page, {"long.toml": toml(name="long", rounds=10**8)})
    start_run(page, "long")
    expect(page.locator(".verdict")).to_have_count(1)
    page.reload()
    wait_for_state(page, "running")

    other = page.context.new_page()
    other.goto("/")
    wait_for_state(other, "finished")
    expect(other.get_by_role("heading", level=1)).to_have_text("first")
    other.close()

    expect(page.locator("#experiment-step")).to_contain_text("% done")
    press(page, "Stop")
    wait_for_state(page, "stopped early")
    expect(page.get_by_role("button", name="Stop", exact=True)).to_be_hidden()
    result = stored(server, "long")
    assert not result.complete
    assert result.summary["mechanism"].tolist() == ["naive"]
    played = result.summary["rounds"][0]
    assert played < 10**8
    expect(page.locator("#experiment-facts")).to_contain_text(
        f"{played:,} of 100,000,000 rounds, 1 of 2 mech"
    )


def test_known_costs_a_channel_and_an_adaptive_mechanism_are_set_up_in_the_form_and_seen(page, server):
    page.goto("/")
    upload(
        page,
        {
            "new.toml": toml(
                name="new", rounds=200, mechanisms=[{"kind": "naive"}, {"kind": "learned-optimal"}]
            )
        },
    )
    open_section(page, "Sources")
    choose(page, "Prior", "fixed")
    expect(page.get_by_role("group", name="Group 1")).to_contain_text("“Report range”")
    fill(page, "Report range", "6, 20")
    open_section(page, "Age cost and channel")
    fill(page, "Loss", "0.5")
    fill(page, "Ceiling on age", "40")
    start_run(page, "new")
    wait_for_state(page, "finished")
    scenario = stored(server, "new").scenario
    assert (scenario["sources"][0]["report_range"], scenario["age_cost"]["max_age"]) == ([6, 20], 40)
    expect(page.locator("#experiment-strategies")).to_contain_text("Report by round")
    for name in ("price", "end_points", "recorded", "mean_cost"):
        expect(page.locator(f"#experiment-{name} .scatterlayer .trace").first).to_be_attached()
    expect(page.get_by_role("region", name="Collusion")).to_contain_text("naive")
    check_layout(page)
    page.get_by_role("link", name="the sawtooth").click()
    expect(page.locator("#mechanism-sawtooth")).to_contain_text("lost")
    expect(page.locator("#mechanism-payoff")).to_contain_text("nearest the truth, 6")


def test_a_plugin_runs_with_its_options_and_its_failure_names_its_line(page, server):
    page.goto("/")
    upload(page, {"own.toml": toml(name="own", rounds=10, mechanisms=[{"kind": "naive"}])})
    open_section(page, "Mechanisms")
    choose(page, "Kind", PLUGIN_KIND)
    fill(page, "amount", "0.5")
    start_run(page, "own")
    wait_for_state(page, "finished")
    # Always 0.5 updates, at the lower of two uniform costs on [5, 30]: age cost 1, and 0.5 (5 + 25/3) paid.
    assert stored(server, "own").summary["truthful_cost"][0] == pytest.approx(1 + 20 / 3, rel=1e-3)

    expect(page.locator("#experiment-plugins")).to_be_empty()

    fill(page, "fail_above", "0.1")
    press(page, "Run")
    expect(page.locator("#experiment-problem")).to_contain_text(re.compile(r"rules\.py, line \d+"))
    wait_for_state(page, "failed")


def test_the_mechanism_page_follows_its_controls_and_shows_a_counterexample(page):
    page.goto("/mechanism")
    payoff = page.locator("#mechanism-payoff")
    expect(payoff).to_contain_text("over the truth")
    choose(page, "Mechanism", "optimal")
    expect(payoff).to_contain_text("No report shown pays more than the truth")
    page.get_by_role("slider", name="Its report").press("End")
    expect(payoff).to_contain_text("its report, 30")
    for name, text in {
        "rules": "Payment",
        "merit-order": "demand",
        "sawtooth": "Age",
        "prior": "ironed",
    }.items():
        expect(page.locator(f"#mechanism-{name}")).to_contain_text(text)
    fill(page, "Rivals' reports", "99")
    expect(page.locator("#mechanism-rivals-problem")).to_contain_text("outside its support")

    choose(page, "Mechanism", PLUGIN_KIND)
    expect(box(page, "amount")).to_be_visible()
    fill(page, "Rivals' reports", "20")
    expect(payoff).to_contain_text("LowestWins")
    expect(page).to_have_title("Mechanism · first · aoiagents")
    box(page, "Seconds allowed").fill("0")
    press(page, "Run the audit")
    expect(page.locator("#audit-problem")).to_contain_text("Seconds allowed: give a number above 0")
    box(page, "Seconds allowed").fill("60")
    press(page, "Run the audit")
    page.set_viewport_size({"width": 390, "height": 700})
    press(page, "Show on the curve: dominant-strategy incentive compatible (DSIC)")
    expect(payoff).to_be_in_viewport(ratio=0.9)
    expect(payoff).to_contain_text("counterexample")
    (drawn,) = re.findall(r"counterexample, gain ([\d.]+)", " ".join(traces(page, "mechanism-payoff")))
    finding = page.locator(".audit li", has_text="DSIC").inner_text()
    assert float(drawn) == pytest.approx(float(re.search(r"gains ([\d.]+)", finding)[1]), rel=1e-2)
    check_layout(page)


def test_on_a_phone_the_whole_list_of_examples_opens_within_the_screen(page):
    page.set_viewport_size({"width": 390, "height": 844})
    page.goto("/")
    wait_for_state(page, "finished")
    page.locator("#form-example").evaluate("element => element.scrollIntoView({block: 'center'})")
    page.locator("#form-example").click()
    expect(page.locator(".dash-dropdown-content")).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("option").first).to_be_in_viewport()
    page.get_by_role("option").last.scroll_into_view_if_needed()


def test_runs_and_sweeps_from_the_command_line_open_beside_a_damaged_one(page, server):
    folder = server.folder
    (folder / "cli.toml").write_text(toml(name="typed", rounds=10, seed=7))
    sweep = {"mechanisms.1.budget": [1, 2], "sources.0.count": [2, 3, 4]}
    (folder / "grid.toml").write_text(toml(name="grid", sweep=sweep))
    assert invoke("run", folder / "cli.toml", "--out", folder / "x").status == 0
    arguments = ("--out", folder / "runs" / "g", "--mode", "evaluate", "--workers", 1)
    assert invoke("sweep", folder / "grid.toml", *arguments).status == 0
    history = shutil.copytree(folder / "x", folder / "broken") / "history.parquet"
    history.write_bytes(history.read_bytes()[::-1])
    assert is_run(folder / "broken")

    page.goto("/")
    wait_for_state(page, "finished")
    page.get_by_role("link", name="Runs").click()
    expect(page.get_by_role("row", name="broken")).to_contain_text("damaged")
    check_layout(page)
    assert page.url.endswith("/runs")
    for name in ("typed", "first"):
        page.get_by_role("row").filter(has=page.get_by_role("link", name=name, exact=True)).get_by_role(
            "checkbox"
        ).click()
    press(page, "Compare")
    expect(page.get_by_role("region", name="Differences")).to_contain_text("seed")
    expect(page.locator(".js-plotly-plot")).to_have_count(6)
    check_layout(page)
    page.get_by_role("link", name="typed").click()
    expect(page.locator("#experiment-facts")).to_contain_text("seed 7")

    page.get_by_role("link", name="Runs").click()
    page.get_by_role("link", name="grid").click()
    expect(page.locator("#sweep-figure .xtitle")).to_have_text("Budget of optimal")
    choose(page, "Number of sources", "2")
    expect(page.locator("#sweep-frontier")).to_be_visible()
    expect(page.locator("#sweep-table tbody td:nth-child(2)")).to_have_text(["2"] * 4)
    expect(page.locator("#sweep-warnings")).to_contain_text("Not declared truthful: naive.")
    # Both budgets bind, so they are what is spent.
    wait_until(
        lambda: traces(page, "sweep-frontier").get("optimal", {}).get("x") == pytest.approx([1, 2], rel=1e-3)
    )
    choose(page, "Plot by", "Number of sources")
    expect(page.locator("#sweep-figure .xtitle")).to_have_text("Number of sources")
    assert len(pd.read_csv(download(page, page.get_by_role("link", name="summary.csv")))) == 12
    check_layout(page)
    page.goto("/runs/x")
    expect(page.get_by_role("alert")).to_contain_text("no such run")


def test_the_paper_page_has_the_claims_and_the_figures(page):
    page.goto("/paper")
    rows = page.get_by_role("region", name="Claims").locator("tbody tr")
    expect(rows.first).to_be_visible()
    claims = pd.read_csv(download(page, page.get_by_role("link", name="claims.csv")))
    expect(rows).to_have_count(len(claims))
    expect(rows.locator(".badge.good")).to_have_count(int(claims["holds"].sum()))
    expect(page.locator(".js-plotly-plot")).to_have_count(page.locator("figure").count())
    assert page.locator("figure").count() > 10
    choose(page, "Verdict", "does not hold")
    choose(page, "Topic", "Ironing")
    expect(rows).to_have_count(len(claims.query("topic == 'Ironing' and not holds")))
    box(page, "Search").fill("convex hull")
    expect(rows).to_have_count(1)
    rows.get_by_role("link").click()
    expect(page.locator("#figure-ironing-hull")).to_be_in_viewport(ratio=1)
    assert set(map(figure_of, claims["name"])) - {None} <= {
        graph.get_attribute("id").removeprefix("figure-") for graph in page.locator(".graph").all()
    }
    check_layout(page)
