import json
import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from aoiagents.experiment.runner import run
from aoiagents.figures import (
    checkpoint_rounds,
    cost_history_figure,
    cost_split_figure,
    for_print,
    network_figure,
    prior_figure,
    regret_figure,
    run_figures,
    strategy_figure,
)
from aoiagents.figures.graph_layout import node_positions
from aoiagents.figures.strategies import strategy_replay
from aoiagents.figures.theme import plain
from aoiagents.results.report import run_report
from aoiagents.results.result import Result
from aoiagents.scenario import scenario_from_dict
from mechanisms import Histogram, InputError
from tests.aoiagents.finished_runs import MARKUP, learned_run, truthful_run
from tests.aoiagents.scenario_files import UNIFORM, document


def trace(figure, name):
    return next(each for each in figure.data if each.name == name)


def test_the_bars_are_the_closed_form_parts_of_the_cost():
    figure = cost_split_figure(truthful_run())
    age, sampling, rent = (trace(figure, name).x for name in ("age cost", "sampling cost", "sources' rent"))
    # The benchmark buys the rate 1/√60 at the price 30, from a source whose mean cost is 17.5.
    rate = 60**-0.5
    assert (age[1], sampling[1], rent[1]) == pytest.approx((0.5 / rate, 17.5 * rate, 12.5 * rate), rel=1e-3)
    assert trace(figure, "complete-info bound").x[0] == pytest.approx((60**1.5 - 10**1.5) / 75)


def test_an_infinite_cost_is_marked_and_never_drawn_as_a_number():
    bars = cost_split_figure(truthful_run())
    assert trace(bars, "age cost").x[2] is trace(bars, "sampling cost").x[2] is None
    assert [note.y for note in bars.layout.annotations if "infinite" in note.text] == [2]
    history = cost_history_figure(truthful_run())
    assert set(trace(history, "posted-price").y) == {None}
    assert trace(history, "posted-price: infinite").x == trace(history, "posted-price").x


def test_a_curve_is_the_mean_over_replications_and_its_band_their_range():
    result = learned_run()
    last = result.history.query("mechanism == 'naive' and round == 200")
    for figure, column in ((regret_figure, "relative_regret"), (cost_history_figure, "destination_cost")):
        curve, band = (trace(figure(result), name) for name in ("naive", "naive, range"))
        assert (curve.x[-1], curve.y[-1]) == (200, pytest.approx(last[column].mean()))
        assert [y for x, y in zip(band.x, band.y, strict=True) if x == 200] == sorted(last[column])


def test_a_regret_of_zero_lies_on_the_marked_floor_of_the_log_axis():
    figure = regret_figure(truthful_run())
    axis = figure.layout.yaxis
    assert axis.type == "log"
    assert set(trace(figure, "benchmark").y) == {axis.tickvals[axis.ticktext.index("≈ 0")]}
    assert set(trace(figure, "tolerance (5%)").y) == {0.05}


def test_the_slider_steps_through_the_recorded_strategies():
    result = learned_run()
    figure = strategy_figure(result, source=2, mechanism="naive", slider=True)
    steps = figure.layout.sliders[0].steps
    assert [step.label for step in steps] == [f"{number:,}" for number in checkpoint_rounds(result)]
    for step, number in zip(steps, checkpoint_rounds(result), strict=True):
        rows = result.strategies.query(f"mechanism == 'naive' and source == 2 and round == {number}")
        _, faint, selling = step.args[0]["y"]
        assert list(faint or selling) == rows["mean_report"].tolist()
    assert list(trace(figure, "naive").y) == list(selling)
    moved = [figure.data[index].name for index in steps[0].args[1]]
    assert moved == ["naive, range", "naive, no sales", "naive"]
    solved = result.equilibria.query("mechanism == 'naive' and source == 2")
    assert list(trace(figure, "naive, equilibrium").y) == solved["mean_report"].tolist()


def test_a_curve_is_faint_exactly_at_the_costs_that_do_not_sell():
    figure = strategy_figure(truthful_run(), mechanism="posted-price")
    curve, faint = trace(figure, "posted-price"), trace(figure, "posted-price, no sales")
    assert [report is None for report in curve.y] == [cost > 10 for cost in curve.x]
    assert faint.y == pytest.approx(curve.x)


def test_nodes_carry_their_sources_figures_and_links_join_them():
    result = learned_run()
    figure = network_figure(result, mechanism="naive", colour="payoff")
    nodes, links = trace(figure, "independent"), trace(figure, "links")
    assert list(nodes.marker.color) == result.sources.query("mechanism == 'naive'")["payoff"].tolist()
    assert links.x[:2] == pytest.approx(nodes.x[:2], abs=1e-3)


def test_a_layout_puts_neighbours_nearest_and_no_two_nodes_together():
    graph = nx.disjoint_union_all([nx.cycle_graph(12), nx.star_graph(5), nx.empty_graph(3)])
    places = node_positions(len(graph), np.array(graph.edges))
    distances = np.linalg.norm(places[:, None] - places, axis=2) + np.diag(np.full(len(graph), math.inf))
    assert distances.min() > 0.5
    assert all(graph.has_edge(node, distances[node, :12].argmin()) for node in range(12))


def test_the_prior_figure_shows_the_data_and_no_virtual_cost_where_no_cost_lies():
    figure = prior_figure(Histogram([1, 2, 3, 4], [1, 0, 1]), [1.2, 1.7, 3.1, 3.9])
    observed, virtual = trace(figure, "4 observed costs"), trace(figure, "virtual cost")
    assert np.trapezoid(observed.y, observed.x) == pytest.approx(1)
    for cost, value in zip(virtual.x, virtual.y, strict=True):
        if cost < 2:
            assert value == pytest.approx(2 * cost - 1)
        elif 2 < cost < 3:
            assert value is None


@pytest.mark.parametrize(
    ("draw", "arguments", "remedy"),
    [
        (strategy_figure, {"source": 3}, "from 0 to 2"),
        (strategy_figure, {"mechanism": "niave"}, "choose one of naive"),
        (network_figure, {"colour": "rent"}, '"payoff"'),
    ],
)
def test_a_wrong_choice_is_refused(draw, arguments, remedy):
    with pytest.raises(InputError, match=remedy):
        draw(learned_run(), **arguments)


def test_a_run_that_was_stopped_at_once_has_figures_and_a_report_that_say_so():
    result = learned_run()
    empty = replace(result, complete=False, **{name: getattr(result, name).head(0) for name in Result.TABLES})
    assert all("No checkpoint" in each.layout.annotations[0].text for each in run_figures(empty).values())
    assert "stopped early" in run_report(empty)


def test_the_report_has_every_figure_and_keeps_users_text_as_text():
    page = run_report(learned_run())
    body = page[page.index("<main>") : page.index("</main>")]
    assert "<i>" not in body
    assert "<b>" not in body
    assert "&lt;i&gt;study&lt;/i&gt;" in body
    figures = [json.loads(part.partition("</script>")[0]) for part in body.split('"figure-data">')[1:]]
    titles = {figure["layout"]["title"]["text"] for figure in figures}
    assert {each.layout.title.text for each in run_figures(learned_run()).values()} <= titles
    assert "Report against true cost, source 2" in titles
    names = {each.get("name") for figure in figures for each in figure["data"]}
    assert plain(MARKUP) in names
    assert MARKUP not in names


def test_the_cost_history_has_the_equilibrium_as_a_level_and_the_truthful_cost_as_a_mark():
    naive = learned_run().summary.iloc[0]
    figure = cost_history_figure(learned_run())
    assert trace(figure, "naive, Bayes–Nash equilibrium").y == (naive["equilibrium_cost"],) * 2
    assert trace(figure, "naive, if truthful").y == (naive["truthful_cost"],)


def test_a_printed_figure_has_the_columns_width_and_no_controls_and_leaves_the_original():
    figure = run_figures(learned_run())["strategies"]
    printed = for_print(figure, 326)
    assert (printed.layout.width, printed.layout.sliders) == (326, ())
    assert "complete-info" not in {each.name for each in printed.data}
    assert trace(printed, "naive").y == trace(figure, "naive").y
    assert len(figure.layout.sliders) == 1
    assert run_figures(learned_run(), still=True)["strategies"].layout.sliders == ()


def short_run(**changes):
    return run(scenario_from_dict(document(rounds=200, **changes)))


def test_a_report_range_is_drawn_and_widens_the_axis_of_reports_alone():
    sources = [{"count": 2, "prior": UNIFORM | {"high": 10}, "report_range": [5, 30]}]
    figure = strategy_figure(short_run(sources=sources, solve=False, mechanisms=[{"kind": "naive"}]))
    assert trace(figure, "report range").y == (5, 5, None, 30, 30)
    assert figure.layout.yaxis.range[1] > 30 > 11 > figure.layout.xaxis.range[1]


def test_a_known_cost_has_its_reports_drawn_by_round_and_the_figures_of_collusion():
    learner = {"kind": "tabular-q", "grid": 3}
    sources = [
        {"count": 2, "prior": {"kind": "fixed", "cost": 5}, "report_range": [6, 20], "learner": learner}
    ]
    result = short_run(sources=sources, mechanisms=[{"kind": "first-price", "rate": 1}])
    figure, frames = strategy_replay(result, 1)
    assert (
        list(trace(figure, "first-price").y) == result.strategies.query("source == 1")["mean_report"].tolist()
    )
    assert trace(figure, "true cost").y == (5, 5)
    # Both reporting 6 is the equilibrium with the least payoff.
    assert trace(figure, "first-price, equilibrium").y == (6, 6)
    assert [len(frame["x"][-1]) for frame in frames] == list(range(1, len(checkpoint_rounds(result)) + 1))
    figures = run_figures(result)
    assert {"price", "forced_deviation", "end_points"} <= figures.keys()
    # With known costs the verdict tests the regret on the sources' own grids.
    assert list(trace(figures["regret"], "first-price").y) == result.history["grid_regret"].tolist()
    assert list(trace(figures["price"], "first-price").y) == result.history["price"].tolist()


def test_a_bound_of_zero_leaves_the_costs_on_a_linear_axis():
    sources = [{"count": 2, "prior": {"kind": "fixed", "cost": 0}, "report_range": [0.05, 0.95]}]
    result = short_run(sources=sources, solve=False, mechanisms=[{"kind": "first-price", "rate": 1}])
    figure = run_figures(result)["cost_history"]
    assert trace(figure, "complete-info bound").y == (0, 0) and figure.layout.yaxis.type != "log"


def test_an_adaptive_mechanism_has_its_state_and_its_mean_cost_drawn():
    result = short_run(solve=False, mechanisms=[{"kind": "learned-optimal"}, {"kind": "optimal"}])
    figures = run_figures(result)
    name = result.recorded["name"].iloc[0]
    assert figures["recorded"].layout.yaxis.title.text == name
    recorded = result.recorded[result.recorded["name"] == name]
    assert list(trace(figures["recorded"], "learned-optimal").y) == recorded["value"].tolist()
    assert trace(figures["recorded"], "learned-optimal").line.shape == "hv"
    assert trace(figures["mean_cost"], "learned-optimal").y[-1] == result.summary["mean_cost"][0]
    assert trace(figures["mean_cost"], "optimal").y == (result.summary["destination_cost"][1],) * 2
    assert run_figures(learned_run()).keys().isdisjoint({"recorded", "mean_cost", "price"})
