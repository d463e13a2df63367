import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

from aoiagents.paper import learned_costs, one_source, reproduce, reproduction
from aoiagents.paper.findings import Claim
from aoiagents.paper.ironing import printed_ironing
from aoiagents.paper.markets import exponential_market
from mechanisms import Benchmark, BestQuantized, Histogram, InputError, Uniform
from tests.aoiagents.command_line import invoke

DOCS = Path(__file__).parents[3] / "docs" / "paper.md"
NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e\+\d+)?%?")


@pytest.fixture(scope="module")
def paper():
    return reproduce(learning=False)


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(reproduction, "_THEORY", reproduction._THEORY[:1])


def data(paper, name):
    return next(exhibit.data for exhibit in paper.exhibits if exhibit.name == name)


def test_the_docs_give_every_failing_claim_with_the_computed_evidence(paper):
    claims = paper.claims.set_index("name")
    assert claims.index.is_unique
    rows = [
        line.strip("| ").split(" | ") for line in DOCS.read_text("utf-8").splitlines() if line[:3] == "| `"
    ]
    evidence = {row[0].strip("`"): row[-1] for row in rows}
    holding = {"gap-grows-mean", "loss-bound", "lipschitz-constants"}
    assert set(evidence) - holding == set(claims.index[~claims["holds"]])
    for name, text in evidence.items():
        computed = " ".join(claims.loc[name, ["claim", "claimed", "computed"]])
        assert set(NUMBER.findall(text)) <= set(NUMBER.findall(computed)), name


def test_a_verdict_changes_when_the_mechanism_does(monkeypatch):
    def holding():
        return {each.name for each in one_source._uniform() if isinstance(each, Claim) and each.holds}

    before, exact = holding(), Benchmark.expected_cost
    monkeypatch.setattr(Benchmark, "expected_cost", lambda self: 1.2 * exact(self))
    assert before - holding() == {
        "uniform-benchmark-formula",
        "uniform-benchmark-ratio",
        "uniform-small-gain",
    }


def test_the_known_losses_by_number_of_cells(paper):
    uniform, exponential = (
        data(paper, f"loss-{prior}").set_index("cells") for prior in ("uniform", "exponential")
    )
    assert uniform.loc[3].tolist() == pytest.approx([0.577, 0.471], abs=5e-4)
    assert exponential.loc[4].tolist() == pytest.approx([118, 11.6], rel=5e-3)
    assert exponential.loc[30].iloc[0] == pytest.approx(3.76, abs=5e-3)
    assert exponential.loc[30].iloc[1] <= 0.24


def test_the_loss_of_the_best_cells_follows_from_their_edges(paper):
    market = exponential_market()
    edges = BestQuantized(market, levels=30).edges(market.priors[0])
    masses = -np.diff(np.exp(-edges))
    # A cell with the mean virtual cost s costs √(2s).
    cost = np.sqrt(2 * masses * np.diff(edges * -np.expm1(-edges))).sum()
    least = integrate.quad(lambda c: np.sqrt(2 * (c + np.expm1(c))) * np.exp(-c), 0, 30)[0]
    assert data(paper, "loss-exponential").iloc[-1, -1] == pytest.approx(100 * (cost / least - 1), rel=1e-4)


def test_the_corrected_gamma_formula_gives_the_complete_info_cost(paper):
    table = data(paper, "exponential-exponent")
    power = table["exponent"] / (1 + table["exponent"])
    formula = power**-power * special.gamma(1 + power) * special.gammainc(1 + power, 30) / -np.expm1(-30)
    assert table["complete-info"].tolist() == pytest.approx(formula.tolist(), rel=1e-7)


@pytest.mark.parametrize(("reading", "rates"), [("mean", [2, 0.5, 0.5, 0.5]), ("rate", [0.5, 2, 2, 2])])
def test_the_costs_of_four_sources_match_a_direct_simulation(paper, reading, rates):
    rates = np.array(rates)
    costs = -np.log1p(np.random.default_rng(0).random((400_000, 4)) * np.expm1(-20 * rates)) / rates
    virtual, scores = (each + np.expm1(rates * each) / rates for each in (costs, costs // 0.5 / 2 + 0.25))
    wins = scores == scores.min(axis=1, keepdims=True)
    interval = np.sqrt(2 * scores.min(axis=1))
    simulated = {
        "benchmark": np.sqrt(2 * np.sort(costs)[:, 1]),
        "optimal": np.sqrt(2 * virtual.min(axis=1)),
        "quantized": interval / 2 + (virtual * wins).sum(axis=1) / wins.sum(axis=1) / interval,
        "complete-info": np.sqrt(2 * costs.min(axis=1)),
    }
    row = data(paper, "many-sources-mu").set_index(["reading", "mu"]).loc[f"μ as the {reading}", 2]
    assert row.to_dict() == pytest.approx({kind: each.mean() for kind, each in simulated.items()}, rel=0.006)


def test_the_shaded_areas_are_the_payoffs(paper):
    for panel, part in data(paper, "payoff-areas").dropna().groupby("panel"):
        area = np.trapezoid(part["payoff area"], part["report"])
        assert area == pytest.approx(float(panel.split()[-1]), rel=2e-3)


def test_the_printed_hull_is_taken_over_the_cost():
    costs = np.linspace(0, 2, 2001)
    assert printed_ironing(Uniform(0, 2), costs) == pytest.approx(2 * costs)
    # cΓ(c) is 3c²/4 and then c/2 + c²/4. Their common tangent touches at 1/2 + 1/√12 and 1/2 + 3/√12.
    scores = printed_ironing(Histogram([0, 1, 2], [3, 1]), costs)
    left, right = 0.5 + 12**-0.5, 0.5 + 3 * 12**-0.5
    rise = right / 2 + right**2 / 4 - 0.75 * left**2
    assert scores[1000] == pytest.approx(rise / (0.5 + right / 4 - 0.75 * left), rel=2e-3)
    assert scores[:500] == pytest.approx(2 * costs[:500])


def test_it_survives_pickling_and_states_its_choices(paper):
    copy = pickle.loads(pickle.dumps(paper))
    assert copy.claims.equals(paper.claims)
    assert len({exhibit.name for exhibit in copy.exhibits}) == len(paper.exhibits) == 21
    assert all(each.title and each.chosen and each.figure.data and len(each.data) for each in copy.exhibits)


def test_the_folder_has_the_page_and_each_figures_data(paper, tmp_path):
    page = paper.save(tmp_path / "out").read_text("utf-8")
    assert page.count('class="figure-data"') == len(paper.exhibits)
    assert set(re.findall(r'<p><a href="(.*?)"', page)) == {path.name for path in tmp_path.glob("out/*.csv")}
    for exhibit in paper.exhibits:
        stored = pd.read_csv(tmp_path / "out" / f"{exhibit.name}.csv")
        pd.testing.assert_frame_equal(stored, exhibit.data, check_dtype=False)
    assert pd.read_csv(tmp_path / "out" / "claims.csv")["holds"].equals(paper.claims["holds"])


def test_the_command_overwrites_only_when_asked_and_only_its_own_files(quick, tmp_path):
    for name in ("index.html", "notes.txt"):
        (tmp_path / name).write_text("mine")
    refused = invoke("reproduce", "--out", tmp_path, "--no-learning")
    assert (refused.status, (tmp_path / "index.html").read_text()) == (2, "mine")
    assert "--overwrite" in refused.err
    assert invoke("reproduce", "--out", tmp_path / "notes.txt", "--overwrite").status == 2
    finished = invoke("reproduce", "--out", tmp_path, "--no-learning", "--overwrite", "--json")
    assert finished.status == 0
    assert {entry["holds"] for entry in finished.results} == {True, False}
    assert (tmp_path / "index.html").read_bytes().startswith(b"<!doctype")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_learners_stand_beside_the_theory(quick, monkeypatch):
    monkeypatch.setattr(learned_costs, "_CASES", learned_costs._CASES[:2])
    steps = []
    paper = reproduce(rounds=1000, progress=lambda label, done, total: steps.append(done / total))
    table = data(paper, "learning-one-uniform").set_index("mechanism")
    # A lone source learns to report the top, which makes the naive mechanism cost what the benchmark does.
    assert table.loc["naive", "destination_cost"] == pytest.approx(60**0.5, rel=0.03)
    assert table.loc["naive", "truthful_cost"] == pytest.approx((60**1.5 - 10**1.5) / 75)
    assert set(data(paper, "learned-reports")["strategy"]) == {"learned", "Bayes–Nash equilibrium"}
    assert paper.complete
    assert steps == sorted(steps)
    assert steps[-1] == 1


@pytest.mark.parametrize("calls", [0, 3])
def test_a_stopped_reproduction_keeps_what_is_done_and_says_so(quick, calls):
    answers = iter([False] * calls)
    paper = reproduce(stop=lambda: next(answers, True))
    assert not paper.complete
    assert "stopped early" in paper.introduction
    assert len(paper.exhibits) == (3 if calls else 0)


def test_wrong_arguments_are_refused_at_once():
    for arguments in ({"rounds": 0}, {"seed": -1}, {"rounds": "many"}):
        with pytest.raises(InputError, match=next(iter(arguments))):
            reproduce(**arguments)


def test_ctrl_c_keeps_what_is_done(quick, tmp_path, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(learned_costs, "run", interrupted)
    finished = invoke("reproduce", "--out", tmp_path)
    assert finished.status == 130 and "--overwrite" in finished.err
    assert "stopped early" in (tmp_path / "index.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "claims.csv")["name"].equals(reproduce(learning=False).claims["name"])
