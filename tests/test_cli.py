"""The `qexpbo` command, run as a process."""

import json
import os
import signal
import subprocess
import sys
import sysconfig
from importlib.metadata import version
from pathlib import Path

import openpyxl
import pytest

QEXPBO = Path(sysconfig.get_path("scripts")) / "qexpbo"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, pipes and links")

# The yield peaks at 70 degrees with nickel. Row 9 has lost its decimal point, and row 18 is pending.
SETTINGS = [(temp, metal) for temp in range(45, 85, 5) for metal in ("Ni", "=Cü")]
ROWS = [
    ["run", "temp", "metal", "yield"],
    *([k, t, m, 80 - (t - 70) ** 2 / 25 - 10 * (m != "Ni") + k % 3 / 4] for k, (t, m) in enumerate(SETTINGS)),
    [16, 72.5, "Ni", ""],
]
ROWS[8][3] *= 10


def run(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "timeout": 120} | options
    return subprocess.run([QEXPBO, *arguments], **options)


def advise(path, *arguments):
    done = run("suggest", path, "--maximize", "yield", "--json", *arguments)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def as_text(delimiter=",", newline="\n"):
    return "".join(delimiter.join(map(str, row)) + newline for row in ROWS)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("bench") / "runs.csv"
    path.write_text(as_text(), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def advice(table):
    return advise(table)


def test_version():
    assert run("--version").stdout == f"qexpbo {version('qexpbo')}\n"


def test_help_loads_no_numerical_library():
    done = run("suggest", "--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0 and "--maximize COLUMN" in done.stdout
    assert "qexpbo.cli" in done.stderr and "numpy" not in done.stderr


def test_advice(advice):
    assert [suspect["row"] for suspect in advice["suspects"]] == [9]
    assert advice["best_observed"]["row"] == 9
    assert advice["best"]["setting"] == {"temp": pytest.approx(70, abs=3), "metal": "Ni"}
    assert advice["best"]["estimate"] == pytest.approx(80, abs=1.5)
    assert advice["pending_rows"] == [18]
    assert advice["not_used"] == [{"column": "run", "reason": "looks like an id"}]
    assert len({tuple(row.values()) for row in advice["suggestions"]}) == 3


def test_a_german_export_gets_the_same_advice_and_an_answer_in_kind(advice, tmp_path):
    path, out = tmp_path / "Läufe.CSV", tmp_path / "next.csv"
    data = ("Versuche, Mai;;;\r\n\r\n" + as_text(";", "\r\n").replace(".", ",")).encode("cp1252")
    path.write_bytes(data)
    same = advise(path, "--out", out)
    assert same["suggestions"] == advice["suggestions"]
    assert [suspect["row"] for suspect in same["suspects"]] == [11]
    lines = [f";{row['temp']};{row['metal']};" for row in advice["suggestions"]]
    expected = "\r\n".join(["run;temp;metal;yield", *lines, ""]).replace(".", ",").replace("=", "'=")
    assert out.read_bytes() == expected.encode("cp1252")
    assert path.read_bytes() == data


def test_a_workbook_gets_the_same_advice(advice, tmp_path):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    for cell in book.active["C"]:
        cell.data_type = "s"  # a label, although it starts with =
    book.save(tmp_path / "runs.xlsx")
    assert advise(tmp_path / "runs.xlsx") == advice


def test_options_and_the_report_on_an_ascii_terminal(table, tmp_path):
    options = ["--range", "temp=60:80:5", "--choices", "metal==Cü", "--count", "1", "--seed", "3"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = run("suggest", table, "--minimize", "YIELD", *options, "--out", tmp_path / "a.csv", env=ascii_only)
    assert (done.returncode, done.stderr) == (0, "")
    assert "60 to 80 in steps of 5\n" in done.stdout and r"fixed at =C\xfc" in done.stdout
    written = (tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()[1:]
    assert written in [[f",{temp},'=Cü,"] for temp in range(60, 85, 5)]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["absent.csv", "--maximize", "yield"], 1, "absent.csv: No such file"),
        (["runs.csv", "--maximize", "yeild"], 1, "did you mean 'yield'?"),
        (["runs.csv", "--maximize", "metal"], 1, "Row 2 of column 'metal' is 'Ni'"),
        (["runs.csv", "--maximize", "yield", "--count", "many"], 2, "--count: got 'many'"),
    ],
)
def test_an_error_is_one_line(table, arguments, status, cause):
    done = run("suggest", *arguments, cwd=table.parent)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (status, "", 1)
    assert cause in done.stderr


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_out_cannot_reach_the_input_by_another_name(table, tmp_path, link):
    link(table, tmp_path / "alias.csv")
    done = run("suggest", table, "--maximize", "yield", "--out", tmp_path / "alias.csv")
    assert done.returncode == 1 and "never changed" in done.stderr
    assert table.read_text(encoding="utf-8") == as_text()


@posix
def test_a_closed_pipe_is_silent():
    reader, writer = os.pipe()
    os.close(reader)
    done = run(stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


@posix
def test_ctrl_c_is_one_line(tmp_path):
    os.mkfifo(path := tmp_path / "slow.csv")
    # A test runner in the background has Ctrl-C switched off, and its children inherit that.
    script = "import signal, sys, qexpbo.cli; signal.signal(2, signal.default_int_handler); "
    command = [
        sys.executable,
        "-c",
        script + "sys.exit(qexpbo.cli.main())",
        "suggest",
        path,
        "--maximize",
        "y",
    ]
    # Opening our end returns once the command is reading from its end.
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process, path.open("w"):
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1] == "qexpbo: interrupted\n"
    assert process.returncode == 130
