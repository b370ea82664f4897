"""Each of the project's checks passes a sound project, and fails when its rule is broken."""

import ast
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from execnb.nbio import mk_cell, new_nb, write_nb

from tools import checks, signatures
from tools.build_site import link, present
from tools.notebooks import ROOT

pytestmark = pytest.mark.project

NOTEBOOKS = {
    "1_low/01_one.ipynb": [
        "#| default_exp low.one",
        '#| export\ndef one():\n    """One."""\n    return 1',
        "one()",
    ],
    "2_spaces/01_two.ipynb": [
        "#| default_exp spaces.two",
        "#| export\nfrom qexpbo.low.one import one\nTWO = 2",
    ],
}


def printed(text, stream="stdout"):
    return '"outputs": ' + json.dumps([{"name": stream, "output_type": "stream", "text": [text]}])


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    root = tmp_path_factory.mktemp("sound")
    (root / "nbs").mkdir()
    shutil.copy(ROOT / "settings.ini", root)
    (root / "_quarto.yml").write_text("contents: 1_low/*\ncontents: 2_spaces/*")
    for name, sources in NOTEBOOKS.items():
        (root / "nbs" / name).parent.mkdir()
        write_nb(new_nb([mk_cell(source) for source in sources]), root / "nbs" / name)
    for tool in "nbdev_clean", "nbdev_export":
        subprocess.run([Path(sys.executable).with_name(tool)], cwd=root, check=True)
    return root


def test_a_sound_project_passes(sound):
    assert not [fault for check in checks.CHECKS for fault in check(sound)]


@pytest.mark.parametrize(
    ("check", "file", "old", "new", "message"),
    [
        ("export_is_current", "qexpbo/low/one.py", "return 1", "return 2", "qexpbo/low/one.py"),
        ("notebooks_are_clean", "nbs/1_low/01_one.ipynb", 'count": null', 'count": 3', "execution counts"),
        ("notebooks_are_clean", "nbs/1_low/01_one.ipynb", '"outputs": []', printed("/home/x"), "local path"),
        (
            "notebooks_are_clean",
            "nbs/1_low/01_one.ipynb",
            '"outputs": []',
            printed("!", "stderr"),
            "a warning",
        ),
        (
            "imports_run_one_way",
            "nbs/1_low/01_one.ipynb",
            '"one()"',
            '"from qexpbo.spaces.two import TWO"',
            "later",
        ),
        (
            "imports_run_one_way",
            "nbs/1_low/01_one.ipynb",
            '"one()"',
            '"from qexpbo.spaces import two"',
            "later",
        ),
        ("imports_run_one_way", "nbs/2_spaces/01_two.ipynb", "low.one", "methods.base", "know nothing"),
        ("imports_run_one_way", "nbs/2_spaces/01_two.ipynb", "import one", "import _one", "private"),
        ("folders_export_their_subpackages", "nbs/1_low/01_one.ipynb", "low.one", "other.one", "folder"),
        ("sidebar_lists_every_folder", "_quarto.yml", "1_low/*", "", "0 times"),
        ("sidebar_lists_every_folder", "_quarto.yml", "1_low", "3_gone", "does not exist"),
        (
            "public_names_are_documented",
            "nbs/1_low/01_one.ipynb",
            r"\"\"\"One.\"\"\"",
            "pass",
            "no docstring",
        ),
        ("public_names_are_documented", "nbs/1_low/01_one.ipynb", '"one()"', '"1"', "nothing uses"),
    ],
)
def test_a_fault_is_found(sound, tmp_path, check, file, old, new, message):
    root = shutil.copytree(sound, tmp_path / "project")
    (root / file).write_text((root / file).read_text().replace(old, new))
    assert message in "\n".join(getattr(checks, check)(root))


def test_signatures_are_shown_as_written():
    source = '''
@dataclass
class Meter:
    """Reads."""
    gain: float = 1  # in volts
    _cache: dict
    def read(self, x: ArrayLike, *, twice: bool = False) -> Array:
        """Once."""
        return secret
'''
    shown = signatures.render(ast.parse(source).body[0], source, {})
    assert "@dataclass\nclass Meter:\n    gain: float = 1  # in volts\n```" in shown
    assert "def read(self, x: ArrayLike, *, twice: bool = False) -> Array\n" in shown
    assert "#meter.read" in shown and "secret" not in shown and "_cache" not in shown


def test_only_symbols_in_prose_are_linked():
    symbols = {"Result": "36_result.ipynb", "load": "40_sweep.ipynb"}
    assert link("a `qb.Result`", "index.ipynb", symbols) == "a [`qb.Result`](result.ipynb#result)"
    for untouched in "`load`", "## `Result`", "[`Result`](x.html)", "```\n`Result`\n```":
        assert link(untouched, "index.ipynb", symbols) == untouched


def test_a_shell_cell_is_shown_as_its_commands():
    cell = mk_cell("%%bash --no-raise-error\nqexpbo demo")
    cell.outputs = [{"output_type": "stream", "text": ["hi"]}]
    typed, printed = present(cell, {})
    assert typed.source == "```{.sh}\nqexpbo demo\n```"
    assert "echo: false" in printed.source and printed.outputs[0]["text"] == ["hi"]
    [file] = present(mk_cell("%%writefile train.py\nprint(1)"), {})
    assert file.source == '```{.python filename="train.py"}\nprint(1)\n```'
    assert present(mk_cell("%%bash\n#| hide\nls"), {}) == []


def test_a_chapter_shows_only_the_opening_of_a_docstring():
    source = 'def one():\n    """One.\n\n    Returns\n    -------\n    int\n    """\n    return 1'
    assert signatures.abridge(source) == 'def one():\n    """One."""\n    return 1'


def test_prose_in_the_title_cell_is_kept():
    cells = present(mk_cell("# Title\n\n> What it is.\n\n![A picture](a.png)", "markdown"), {})
    assert [cell.source.strip() for cell in cells] == ["# Title\n\n> What it is.", "![A picture](a.png)"]
