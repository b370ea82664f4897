"""The notebooks under a real Jupyter kernel, which `nbdev_test` does not use."""

import json
import os
import re

import nbformat
import pytest
from nbclient import NotebookClient

from tools.notebooks import ROOT

pytestmark = pytest.mark.project

WIDGET = "application/vnd.jupyter.widget-view+json"
SLOW_RUN = """
import time

def slow(x):
    time.sleep(0.3)
    return x["<b>gain</b>"] ** 2

qb.minimize(slow, {"<b>gain</b>": (-1, 1)}, budget=10, seed=0)
"""


@pytest.fixture(scope="module")
def executed():
    """The first guide, run from its own folder, with a slow search added at its end."""
    path = ROOT / "nbs" / "guides" / "01_first_use.ipynb"
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(SLOW_RUN))
    client = NotebookClient(notebook, timeout=300, resources={"metadata": {"path": path.parent}})
    return client.execute(env=os.environ | {"PYTHONPATH": str(ROOT)})


def test_a_guide_runs_and_draws(executed):
    outputs = [output for cell in executed.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]


def test_a_slow_search_shows_its_progress_unasked(executed):
    outputs = executed.cells[-1].outputs
    if any(WIDGET in output.get("data", {}) for output in outputs):
        shown = json.dumps(executed.metadata.widgets)
    else:
        shown = "".join(output.get("text", "") for output in outputs)
    assert re.search(r"\d+/10\b", shown)


def test_a_result_shows_as_html(executed):
    html = executed.cells[-1].outputs[-1].data["text/html"]
    assert "<table" in html and "&lt;b&gt;gain" in html and "<b>gain" not in html
