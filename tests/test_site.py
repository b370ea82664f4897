"""Every page of the site, opened in a real browser."""

import os
import re
import shutil
import threading
from functools import partial
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tools.build_site import build
from tools.notebooks import page_name, read_notebooks

pytestmark = pytest.mark.project

PAGES = [page_name(notebook.name).replace(".ipynb", ".html") for notebook in read_notebooks()]
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
FIND_FAULTS = r"""() => {
    const faults = [];
    for (const image of document.images)
        if (!image.naturalWidth) faults.push("broken image: " + image.src.slice(0, 80));
    for (const math of document.querySelectorAll(".math"))
        if (!math.querySelector(".katex") || math.querySelector(".katex-error, [mathcolor='#cc0000']"))
            faults.push("bad mathematics: " + math.textContent.slice(0, 80));
    const prose = document.querySelector("main").cloneNode(true);
    prose.querySelectorAll("pre, code, .math, style, script").forEach(node => node.remove());
    for (const raw of prose.textContent.match(/\\[a-zA-Z]{2,}.{0,30}|\$\S[^$\n]*\$|:::|\]\(\S+\)/g) || [])
        faults.push("raw markup: " + raw);
    if (/\{\.cell|\.cell-code/.test(document.querySelector("main").textContent)) faults.push("broken cell");
    if (document.documentElement.scrollWidth > innerWidth) faults.push("scrolls sideways");
    return faults;
}"""


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


class Links(HTMLParser):
    """The ids that a page defines and the addresses that it refers to."""

    def __init__(self, path):
        super().__init__()
        self.ids, self.targets = {""}, set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.ids |= {value for name, value in attributes if name == "id"}
        self.targets |= {value for name, value in attributes if name in ("href", "src") and value}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server") / "project"
    build(folder, quarto=False)
    return folder


@pytest.fixture(scope="module")
def address(site):
    """Served from a subfolder, as GitHub Pages does."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=site.parent)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{site.name}/"
        server.shutdown()


@pytest.fixture(scope="module")
def tab():
    chromium = next(filter(None, map(shutil.which, ["chromium", "google-chrome", "chromium-browser"])), None)
    if not chromium:
        give_up = pytest.fail if os.environ.get("QEXPBO_REQUIRE_BROWSER") else pytest.skip
        give_up("The site was not opened in a browser; install Chromium or Chrome for that.")

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page()
        # A request to any other host is stopped, which shows up as a console error.
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
        yield page


def faults_at_phone_width(tab, url):
    errors = []

    def on_console(message):
        if message.type == "error":
            errors.append(f"{message.text} {message.location['url']}")

    def on_exception(error):
        errors.append(str(error))

    tab.on("console", on_console)
    tab.on("pageerror", on_exception)
    tab.set_viewport_size({"width": 375, "height": 700})
    tab.goto(url)
    tab.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    faults = tab.evaluate(FIND_FAULTS)
    tab.remove_listener("console", on_console)
    tab.remove_listener("pageerror", on_exception)
    return faults + errors


def test_links_lead_somewhere(site):
    pages = {name: Links(site / name) for name in PAGES}
    broken = []
    for name, page in pages.items():
        for url in map(urlsplit, page.targets):
            if not url.scheme:
                file = os.path.normpath(unquote(url.path) or name)
                found = (site / file).exists() and not file.startswith(("/", "..")) and ".ipynb" not in file
                if not found or (file in pages and unquote(url.fragment) not in pages[file].ids):
                    broken.append(f"{name} -> {url.geturl()}")
    assert not broken, "\n".join(broken)


def test_nothing_is_loaded_from_another_host(site):
    remote = (
        r"""<(?:script|link|img|iframe)\b[^>]*(?:src|href)="(?:https?:)?//|(?:url\(|@import )['"]?https?:"""
    )
    files = [*site.glob("*.html"), *site.rglob("*.css")]
    assert not [file.name for file in files if re.search(remote, file.read_text(encoding="utf-8"))]


def test_every_page_renders(tab, address):
    faults = [f"{name}: {fault}" for name in PAGES for fault in faults_at_phone_width(tab, address + name)]
    assert not faults, "\n".join(faults)


def test_a_faulty_page_would_be_noticed(tab, site, address):
    (site / "faulty.html").write_text(
        r'<main><img src="absent.png"><span class="math">x</span> $\alpha$<p style="width: 900px">wide</p>'
        "<pre>::: {.cell}</pre><script>throw new Error('oops')</script></main>"
    )
    report = " ".join(faults_at_phone_width(tab, address + "faulty.html"))
    for fault in "broken image", "bad math", "raw markup", "broken cell", "scrolls sideways", "404", "oops":
        assert fault in report


def test_search_finds_q_ei(tab, address):
    tab.set_viewport_size({"width": 1280, "height": 800})
    tab.goto(address + "kernels.html")
    tab.locator(".smalldocs-search input:visible").fill("q-EI")
    tab.locator(".search-result[href*='improvement.html']").first.click()
    expect(tab.locator("h1.title")).to_contain_text("q-EI")
