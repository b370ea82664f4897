"""Build the site from the notebooks' stored outputs, with Quarto if it is installed and else smalldocs."""

from __future__ import annotations

import ast
import json
import posixpath
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from execnb.nbio import dict2nb, mk_cell, write_nb
from nbdev import processors
from nbdev.frontmatter import FrontmatterProc
from nbdev.process import NBProcessor

from tools import katex, reference, signatures
from tools.notebooks import (
    ROOT,
    Notebook,
    directives,
    is_exported,
    page_name,
    parse,
    public_definitions,
    read_notebooks,
)

TITLE = re.compile(r"# .*\s*(> .*\s*)?")
LOCAL_LINK = re.compile(r"(?<=\]\()[\w./]+\.(ipynb|png|svg)")
FOLDER_OF_PAGES = re.compile(r"contents: (\w+/)\*")
MAGIC = re.compile(r"%%(?:bash.*|writefile (?P<file>\S+))\n")
# smalldocs copies a fold's label into a code fence, which a backquote would break.
FOLD_LABEL = re.compile(r"^#\| code-summary:.*", re.MULTILINE)
LANGUAGES = {".py": "python", ".sh": "sh", ".json": "json", ".toml": "toml"}
# smalldocs uses KaTeX unasked, and refuses this option.
QUARTO_MATH = "  html:\n    html-math-method: {method: katex, url: katex/}\n"
# Code blocks, headings and links are matched only so that the code spans inside them are passed over.
CODE_SPAN = re.compile(r"(?s:```.*?```)|^#.*|\[[^\]\n]*\]\([^)]*\)|`(?P<code>[^`\n]+)`", re.MULTILINE)


def symbol_pages(notebooks: list[Notebook]) -> dict[str, str]:
    """The page that defines each public name, leaving out names that are defined twice."""
    found = []
    for notebook in notebooks:
        for node in notebook.definitions:
            methods = public_definitions(node) if isinstance(node, ast.ClassDef) else []
            names = [node.name, *(f"{node.name}.{m.name}" for m in methods if ast.get_docstring(m))]
            found += [(name, notebook.name) for name in names]
    counts = Counter(name for name, _ in found)
    return {name: page for name, page in found if counts[name] == 1}


def link(markdown: str, page: str, symbols: dict[str, str]) -> str:
    """Link code spans to the pages that define them, and point links to files at their places on the site."""

    def replace(match: re.Match[str]) -> str:
        code = (match["code"] or "").removesuffix("()")
        name = code.removeprefix("qb.")
        # One plain word, such as `load`, is more often an argument than the function of that name.
        if symbols.get(name, page) == page or (code.isalpha() and code.islower()):
            return match[0]
        return f"[{match[0]}]({page_name(symbols[name])}#{name.lower()})"

    def flatten(match: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(posixpath.dirname(page), match[0]))
        return page_name(path) if match[1] == "ipynb" else path

    return CODE_SPAN.sub(replace, LOCAL_LINK.sub(flatten, markdown))


def _without_magic(cell: Any, magic: re.Match[str]) -> list[Any]:
    """A `%%bash` cell as the commands to type and what they print, or a `%%writefile` cell as the file."""
    body = cell.source[magic.end() :]
    options = "".join(re.findall(r"^#\|.*\n", body, flags=re.MULTILINE))
    if "hide" in directives(options):
        return []
    language, attributes = "sh", ""
    if magic["file"]:
        language, attributes = (
            LANGUAGES.get(Path(magic["file"]).suffix, "text"),
            f' filename="{magic["file"]}"',
        )
    if "code-fold: true" in options:
        attributes += ' code-fold="true"'
    typed = mk_cell(f"```{{.{language}{attributes}}}\n{body.removeprefix(options).rstrip()}\n```", "markdown")
    cell.source = f"{options}#| echo: false\npass"
    return [typed] if magic["file"] or not cell.outputs else [typed, cell]


def present(cell: Any, covered: dict[str, str]) -> list[Any]:
    """What stands on the page for a cell: `exports` shows its source, `export` signatures above a fold.

    `covered` gives the reference's page for those of the notebook's names that have one.
    """
    if cell.cell_type == "code":
        cell.source = FOLD_LABEL.sub(lambda label: label[0].replace("`", ""), cell.source)
    if cell.cell_type == "code" and (magic := MAGIC.match(cell.source)):
        return _without_magic(cell, magic)
    if cell.cell_type == "markdown" and (title := TITLE.match(cell.source)):
        # nbdev drops whatever shares a cell with the title and the description.
        return [mk_cell(part, "markdown") for part in (title[0], cell.source[title.end() :]) if part]
    if cell.cell_type != "code" or not is_exported(cell.source) or "hide" in directives(cell.source):
        return [cell]
    source = re.sub(r"^#\|.*\n", "", cell.source, flags=re.MULTILINE)
    tree = parse(source)
    if all(isinstance(node, ast.Import | ast.ImportFrom) for node in tree.body):
        return []
    public = public_definitions(tree)
    if "exports" in directives(cell.source):
        methods = [(c, m) for c in public if isinstance(c, ast.ClassDef) for m in public_definitions(c)]
        names = [node.name for node in public] + [f"{c.name}.{m.name}" for c, m in methods]
        anchors = "".join(f'<span id="{name.lower()}"></span>' for name in names)
        return [mk_cell(f"```{{=html}}\n{anchors}\n```", "markdown"), mk_cell(signatures.abridge(source))]
    shown = [mk_cell(signatures.render(node, source, covered), "markdown") for node in public]
    return [*shown, mk_cell(f'#| code-fold: true\n#| code-summary: "Source"\n{source}')]


def stage(notebook: Notebook, symbols: dict[str, str], covered: dict[str, str], folder: Path) -> None:
    """Write a notebook into `folder` as a plain Quarto page."""
    page = dict2nb(json.loads(notebook.to_json()))
    page.path_ = notebook.name
    page.cells = [shown for cell in page.cells for shown in present(cell, covered)]
    if notebook.module:
        page.cells.insert(1, mk_cell(f"::: {{.module}}\nModule `{notebook.module}`\n:::", "markdown"))
    for number, cell in enumerate(page.cells):
        cell.idx_ = number
        if cell.cell_type == "markdown":
            cell.source = link(cell.source, notebook.name, symbols)
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "text/markdown" in data:
                data["text/markdown"] = [link("".join(data["text/markdown"]), notebook.name, symbols)]
    steps = [FrontmatterProc, processors.strip_ansi, processors.hide_line, processors.rm_export]
    NBProcessor(nb=page, procs=steps).process()
    contents = "toc: true\n" if notebook.name.startswith("reference/") else ""
    page.cells[0].source = re.sub(r"output-file: .*\n", contents, page.cells[0].source)
    destination = folder / page_name(notebook.name)
    if destination.exists():
        raise RuntimeError(f"Two notebooks would both become the page {destination.stem}; rename one.")
    write_nb(page, destination)


def list_pages(config: str, notebooks: list[Notebook]) -> str:
    """`config` with each folder of the sidebar replaced by its pages."""

    def pages(match: re.Match[str]) -> str:
        return f"contents: {[page_name(each.name) for each in notebooks if each.name.startswith(match[1])]}"

    return FOLDER_OF_PAGES.sub(pages, config)


def build(destination: Path, *, quarto: bool) -> None:
    # The reference is made afresh, so the site agrees with the code even before a `make export`.
    current = {notebook.name: notebook for notebook in [*read_notebooks(), *reference.generate()]}
    notebooks = [current[name] for name in sorted(current)]
    symbols = symbol_pages(notebooks) | reference.symbol_pages()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "site"
        others = shutil.ignore_patterns("*.ipynb", "*.jsonl", "*.lock", "*.py", "matplotlibrc", ".*", "_*")
        shutil.copytree(ROOT / "nbs", folder, ignore=others)
        config = (ROOT / "_quarto.yml").read_text(encoding="utf-8")
        if quarto:
            config = config.replace("  html:\n", QUARTO_MATH)
        (folder / "_quarto.yml").write_text(list_pages(config, notebooks), encoding="utf-8")
        for notebook in notebooks:
            stage(notebook, symbols, reference.symbol_pages(notebook.module or ""), folder)
        fallback = [str(Path(sys.executable).with_name("smalldocs")), "render", "--strict", "--quiet"]
        command = ["quarto", "render", "--no-execute"] if quarto else fallback
        if subprocess.run(command, cwd=folder).returncode:
            raise RuntimeError(f"{Path(command[0]).name} could not render the site.")
        katex.bundle(folder / "_docs")
        shutil.rmtree(destination, ignore_errors=True)
        shutil.move(folder / "_docs", destination)
    print(f"Built {len(notebooks)} pages in {destination.name}/ with {Path(command[0]).name}.")


if __name__ == "__main__":
    build(ROOT / "_docs", quarto=shutil.which("quarto") is not None)
