"""The shipped notebooks run in a real kernel, and show tables and figures."""

import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

FOLDER = Path(__file__).parent.parent / "examples" / "notebooks"
NOTEBOOKS = [
    ("tour", "can be gamed", []),
    ("collusion", "collusion index", []),
    ("case-study", "declared, but violated", ["case-study/cost.pdf", "case-study/summary.tex"]),
]


@pytest.mark.parametrize(("name", "finding", "written"), NOTEBOOKS)
def test_a_notebook_runs(name, finding, written, tmp_path):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    kernel = AsyncKernelManager(kernel_name="python3")
    kernel.kernel_spec.argv[0] = sys.executable
    client = NotebookClient(notebook, km=kernel, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.execute(cleanup_kc=True)
    shown = [
        output["data"] for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output
    ]
    assert len(shown) >= sum(cell.cell_type == "code" for cell in notebook.cells)
    assert all({"text/html", "application/vnd.plotly.v1+json"} & data.keys() for data in shown)
    assert sum("application/vnd.plotly.v1+json" in data for data in shown) >= 3
    assert any(finding in data.get("text/html", "") for data in shown)
    assert all((tmp_path / file).is_file() for file in written)
