"""The page that `qexpbo suggest --report` writes, opened in a real browser."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest

from qexpbo.cli import main
from qexpbo.tables.suggest import suggest

playwright = pytest.importorskip("playwright.sync_api")

SCRIPT, IMAGE = "</title><script>document.title='run'</script>", '"><img src=x onerror=alert(1)>'
RESULT, LABELS = "<b>yield</b> $x$ & 产率", [SCRIPT, IMAGE, "&lt;Ni&gt;"]
CLIPPED_LABELS = """() => [...document.querySelectorAll("svg text")].filter(text => {
    const inner = text.getBoundingClientRect(), outer = text.ownerSVGElement.getBoundingClientRect();
    return inner.left < outer.left - 1 || inner.right > outer.right + 1 || inner.bottom > outer.bottom + 1;
}).map(text => text.textContent)"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("report"), np.random.default_rng(0)
    temp, kind = rng.integers(40, 100, 24), np.arange(24) % 3
    table = pd.DataFrame({"<i>temp": temp, "metal": np.array(LABELS)[kind]})
    table[RESULT] = (temp / 2 + 5 * kind + rng.normal(0, 0.3, 24)).round(1)
    table["cost"] = (temp**2 / 100 + kind + rng.normal(0, 0.3, 24)).round(1)
    table.loc[4, RESULT] *= 10
    table.to_csv(source := folder / "a&b.csv", index=False)
    advice = suggest(source, maximize=RESULT, minimize="cost", report=folder / "report.html")
    return advice, source, folder / "report.html"


@pytest.fixture(scope="module")
def page(report):
    chromium = next(filter(None, map(shutil.which, ["chromium", "google-chrome", "chromium-browser"])), None)
    if not chromium:
        give_up = pytest.fail if os.environ.get("QEXPBO_REQUIRE_BROWSER") else pytest.skip
        give_up("The report was not opened in a browser; install Debian's chromium for that.")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        tab, events = browser.new_page(offline=True), []
        for kind in "console", "pageerror", "dialog":
            tab.on(kind, lambda event: events.append(str(event)))
        tab.on("request", lambda request: events.append(request.url))
        tab.goto(report[2].as_uri())
        assert events == [report[2].as_uri()]  # it asks for nothing more, and nothing goes wrong
        yield tab


def test_text_from_the_table_stays_text(page):
    assert page.title() == "a&b.csv" and page.locator("script, img, b, i").count() == 0
    shown = page.locator("body").text_content()
    assert all(text in shown for text in [RESULT, "<i>temp", *LABELS])


def test_it_shows_the_advice(page, report):
    advice = report[0]
    assert page.locator("#next td").all_text_contents() == [
        str(v) for row in advice.suggestions for v in row.values()
    ]
    assert "95% interval" in page.locator("#best").text_content()
    assert page.locator("#front circle.estimate, #front circle.best").count() == len(advice.front) > 1
    assert page.locator("#suspects tr.marked td").first.text_content() == "6"
    assert page.locator("#effects svg").count() == 4


def test_the_marks_are_where_the_numbers_say(page):
    chart = page.locator("#suspects svg").first
    suspect, *others = (dot.bounding_box()["x"] for dot in chart.locator(".suspect, .measured").all())
    assert len(others) == 5 and suspect > max(others) + 100


@pytest.mark.parametrize("width", [1280, 375])
def test_it_fits_the_screen(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(CLIPPED_LABELS) == []


def test_the_command_replaces_its_own_report(report, tmp_path, capsys):
    _, source, first = report
    copy = shutil.copy(first, tmp_path)
    assert main(["suggest", str(source), "--minimize", "cost", "--count", "0", "--report", copy]) == 0
    assert f"Wrote {copy}." in capsys.readouterr().out
    assert 'id="front"' not in (tmp_path / first.name).read_text(encoding="utf-8")
