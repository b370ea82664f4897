"""Files near and past the stated limits, read under a cap on memory and processor time."""

import io
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import xlsxwriter

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")

CAPPED = """
import resource, sys
from qexpbo.cli import main

resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (int(sys.argv[2]),) * 2)
main(["suggest", sys.argv[1], "--maximize", "yield", "--count", "1"])
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) // 1000)
"""
LOG_ROW = "<row>" + "<c><v>0.123456789</v></c>" * 8 + "</row>"


def capped(path, seconds=30, megabytes=500):
    command, one_core = [sys.executable, "-c", CAPPED, path, str(seconds)], {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=os.environ | one_core)
    assert int(done.stdout.split()[-1]) < megabytes
    return done.stdout + done.stderr


def workbook(path, part, old, new):
    """An empty sheet and then a small table, with one change to the XML of `part`."""
    with xlsxwriter.Workbook(plain := io.BytesIO()) as book:
        book.add_worksheet("log")
        sheet = book.add_worksheet("runs")
        for number, row in enumerate([["x", "yield"], [1, 5], [7, 6], [4, 9]]):
            sheet.write_row(number, 0, row)
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy,
    ):
        for name in source.namelist():
            text = source.read(name).decode()
            assert part not in name or old in text
            copy.writestr(name, text.replace(old, new) if part in name else text)
    return path


def test_a_small_table_beside_a_huge_sheet(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx", "sheet1.xml", "<sheetData/>", f"<sheetData>{LOG_ROW * 300_000}</sheetData>"
    )
    assert "Results used: 3." in capped(path)


def test_a_huge_sheet_is_refused(tmp_path):
    path = workbook(tmp_path / "a.xlsx", "sheet2.xml", "</sheetData>", f"{LOG_ROW * 60_000}</sheetData>")
    assert "Sheet 'runs' has over 50,000 rows" in capped(path)


def test_a_million_merged_rows(tmp_path):
    merged = '</sheetData><mergeCells><mergeCell ref="C1:Z1048576"/></mergeCells>'
    assert "Results used: 3." in capped(workbook(tmp_path / "a.xlsx", "sheet2.xml", "</sheetData>", merged))


@pytest.mark.parametrize(("piece", "cause"), [("1,2\n", "over 50,000 rows"), (",1", "over 16,384 columns")])
def test_a_csv_file_of_19_mb_is_refused(tmp_path, piece, cause):
    (path := tmp_path / "a.csv").write_text("x,yield\n" + piece * (19_000_000 // len(piece)))
    assert cause in capped(path)


def test_a_table_just_under_the_limit(tmp_path):
    x = np.random.default_rng(0).random((9990, 4))
    table = np.c_[x[:, :3], np.sin(3 * x[:, :3]).sum(axis=1) + x[:, 3] / 10]
    np.savetxt(path := tmp_path / "a.csv", table, "%.4f", ",", header="x1,x2,x3,yield", comments="")
    printed = capped(path, seconds=120, megabytes=2000)
    assert "Results used: 9,990." in printed and "Next to run" in printed
