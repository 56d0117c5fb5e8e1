"""The notebooks run from top to bottom, with the budgets of their `parameters` cell cut down."""

import ast
import re
import sys
import tempfile
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
SMALL = {"TIMESTEPS": 1, "EPISODES": 2, "RUNS": 2, "ROUNDS": 1, "BUDGET": 150, "HORIZON_S": 300}
# By each notebook's number: its pictures, words that it prints, and the files that it saves.
EXPECTED = {
    "1": (2, ["green_cars", "mean_delay_s", "vanishing-queue"], ["ppo.zip"]),
    "2": (2, ["2 training runs", r"\toprule"], ["benchmark.html", "benchmark.json"]),
    "3": (3, ["If ", "written", "s more"], ["fuzzy.json"]),
    "4": (2, ["mctm: saves", "sumo: saves"], []),
    "5": (
        0,
        ["Kendall's tau", "If is_green", "trained"],
        ["network", "network.gif", "network.json"],
    ),
}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def execute(notebook, folder):
    """Run it in this Python, whatever kernels are installed, and on no network port."""
    with tempfile.TemporaryDirectory() as sockets:  # a socket's path must be short
        unix = {"transport": "ipc", "ip": f"{sockets}/kernel"}
        manager = AsyncKernelManager(**({"ip": "127.0.0.1"} if sys.platform == "win32" else unix))
        launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        manager.kernel_spec.argv = launch
        client = NotebookClient(notebook, manager, timeout=600, startup_timeout=300)
        client.execute(cwd=folder, cleanup_kc=True)
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_every_notebook_is_expected():
    assert [path.name[0] for path in NOTEBOOKS] == list(EXPECTED)


@each_notebook
def test_it_is_stored_without_outputs_and_its_links_lead_to_files(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert [x for x in re.findall(r"\]\(([^)#]+)", prose) if not (path.parent / x).exists()] == []


@each_notebook
def test_it_runs(path, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    notebook = nbformat.read(path, 4)
    (budgets,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    names = [line.targets[0].id for line in ast.parse(budgets.source).body]
    budgets.source = "\n".join(f"{name} = {SMALL[name]}" for name in names)

    outputs = execute(notebook, tmp_path)

    pictures, words, files = EXPECTED[path.name[0]]
    text = "".join(x.get("text") or x.get("data", {}).get("text/plain", "") for x in outputs)
    assert "failed" not in text  # `evaluate` reports a controller's error and does not raise it
    assert [word for word in words if word not in text] == []
    assert sum("image/png" in output.get("data", {}) for output in outputs) == pictures
    assert sorted(file.name for file in tmp_path.glob("runs/notebooks/*")) == files
