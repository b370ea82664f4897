"""The README's examples run, and what it and CONTRIBUTING.md point to exists."""

import re
import subprocess
import sys

import pytest

from tools.notebooks import ROOT, read_notebooks


@pytest.mark.parametrize("page", ["README", "front page"])
def test_examples_run_when_pasted(page, tmp_path):
    if page == "README":
        readme = (ROOT / "README.md").read_text(encoding="utf-8")
        examples = re.findall(r"^```python\n(.*?)^```", readme, flags=re.DOTALL | re.MULTILINE)
    else:
        examples = next(each for each in read_notebooks() if each.name == "index.ipynb").code[:1]
    assert examples
    command = [sys.executable, "-c", "\n".join(examples)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "") and "outliers" in done.stdout


@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md"])
def test_files_and_targets_exist(name):
    text = (ROOT / name).read_text(encoding="utf-8")
    paths = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert not [path for path in paths if not (ROOT / path).exists()]

    mentioned = set(re.findall(r"(?:^|`)make ([a-z-]+)", text, flags=re.MULTILINE))
    targets = set(re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), flags=re.MULTILINE))
    assert "test" in mentioned and mentioned <= targets
