import re
import struct
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest

from aoiagents.results.export import export
from aoiagents.results.export_latex import latex_table
from mechanisms import InputError
from tests.aoiagents.finished_runs import MARKUP, learned_run, truthful_run


def test_figures_are_written_at_the_width_asked_for_and_without_a_slider(tmp_path):
    paths = learned_run().export(tmp_path, figure_format="svg", width=5)
    assert [path.name for path in paths] == [
        *(f"{name}.svg" for name in learned_run().figures()),
        "summary.csv",
    ]
    assert learned_run().figures()["strategies"].layout.sliders
    drawing = (tmp_path / "strategies.svg").read_text(encoding="utf-8")
    assert re.match(r'<svg [^>]*width="480"', drawing)
    assert "slider" not in drawing
    assert MARKUP in "".join(ElementTree.fromstring(drawing).itertext())


@pytest.mark.parametrize("kind", ["pdf", "png"])
def test_a_figure_is_one_column_wide(tmp_path, kind):
    figures = {"cost by sources.0.count": truthful_run().figures()["cost"]}
    path, _ = export(tmp_path, figures, truthful_run().summary, figure_format=kind)
    assert path.name == f"cost-by-sources-0-count.{kind}"
    content = path.read_bytes()
    if kind == "png":
        inches = struct.unpack(">I", content[16:20])[0] / 384
    else:
        (points,) = re.findall(rb"/MediaBox \[0 0 ([\d.]+)", content)
        inches = float(points) / 72
    assert inches == pytest.approx(3.4, abs=0.02)


def test_without_kaleido_the_remedy_is_named_and_the_table_can_still_be_had(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "kaleido", None)
    with pytest.raises(InputError, match=r"pip install .*kaleido.* --format none"):
        truthful_run().export(tmp_path / "out")
    assert not (tmp_path / "out").exists()
    result = replace(truthful_run(), summary=truthful_run().summary.assign(notes="=1+1"))
    (path,) = result.export(tmp_path / "out", figure_format="none")
    table = pd.read_csv(path)
    assert table["destination_cost"].tolist() == pytest.approx(
        result.summary["destination_cost"].tolist(), rel=1e-14
    )
    assert set(table["notes"]) == {"'=1+1"}


def test_without_a_browser_the_remedy_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("BROWSER_PATH", str(tmp_path / "absent"))
    with pytest.raises(InputError, match=r"found none.*kaleido_get_chrome"):
        truthful_run().export(tmp_path)


def test_a_file_is_replaced_only_when_asked(tmp_path):
    (tmp_path / "summary.tex").write_text("mine")
    options = {"figure_format": "none", "table_format": "latex"}
    with pytest.raises(InputError, match="--overwrite"):
        truthful_run().export(tmp_path, **options)
    assert (tmp_path / "summary.tex").read_text() == "mine"
    truthful_run().export(tmp_path, overwrite=True, **options)
    assert r"$\infty$" in (tmp_path / "summary.tex").read_text()


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"figure_format": "eps"}, "pdf, svg, png"),
        ({"table_format": "tex"}, "csv or latex"),
        ({"width": 600}, "inches"),
    ],
)
def test_a_bad_option_is_refused_with_the_choices(tmp_path, options, remedy):
    with pytest.raises(InputError, match=remedy):
        truthful_run().export(tmp_path, **options)


def test_latex_shows_text_as_written_and_figures_as_mathematics():
    summary = pd.DataFrame(
        {
            "sources.0.max_rate": [0.25, 0.5],
            "mechanism": ["[a] 5% & \\input{x}\n#_", "$^~<Δ≤"],
            "destination_cost": [1234.5678, 2e-7],
            "destination_cost_high": [1236.5678, 2e-7 + 1e-22],
            "price": None,
        }
    )
    assert latex_table(summary).splitlines()[1:7] == [
        r"\begin{tabular}{llr}",
        r"\toprule",
        r"sources.0.max\_rate & Mechanism & \shortstack[r]{Destination\\cost} \\",
        r"\midrule",
        r"0.25 & {[}a{]} 5\% \& \textbackslash{}input\{x\} \#\_ & $1{,}235 \pm 2$ \\",
        r"0.5 & \$\textasciicircum{}\textasciitilde{}\textless{}$\Delta$$\leq$ & $2.000 \times 10^{-7}$ \\",
    ]


def test_the_figures_of_a_latex_column_have_the_same_decimals():
    summary = pd.DataFrame(
        {
            "mechanism": ["a", "b", "c"],
            "destination_cost": [6.33, 6.4691, 11.0],
            "destination_cost_high": [6.33 + 2.6e-5, 6.4811, None],
            "destination_cost_error": [0, 0, 0.1],
            "relative_regret": [0.02, 0.0504, 0.3],
            "tolerance": 0.05,
        }
    )
    assert latex_table(summary).splitlines()[5:8] == [
        r"a & $6.330$ & 2.00\% \\",
        r"b & $6.469 \pm 0.012$ & 5.04\% \\",
        r"c & $11.000 \pm 0.196$ & 30.00\% \\",
    ]


def test_the_browser_is_told_to_stay_off_the_network(tmp_path, monkeypatch):
    browser = tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$@" > "{tmp_path}/arguments"\n')
    browser.chmod(0o755)
    monkeypatch.setenv("BROWSER_PATH", str(browser))
    with pytest.raises(InputError, match="could not draw"):
        truthful_run().export(tmp_path / "out")
    assert "--disable-background-networking" in (tmp_path / "arguments").read_text()
