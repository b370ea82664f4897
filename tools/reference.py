"""Write the pages of nbs/reference that come from the code: the public names and the command line."""

from __future__ import annotations

import argparse
import inspect
import json
import re
import textwrap
from dataclasses import dataclass

import qexpbo
from tools import docstrings
from tools.notebooks import ROOT, Notebook, read_notebooks
from tools.public import Entry, commands, public_entries

COMMANDS_PAGE = "reference/07_commands.ipynb"
NOTICE = (
    "<!-- `make export` writes this page from the code. Edit the docstring or the flag's help instead. -->"
)
WIDTH = 76  # characters that fit beside a page's table of contents


@dataclass(frozen=True)
class Page:
    name: str
    title: str
    summary: str
    subpackages: tuple[str, ...]  # whose names it holds; none for the page of abstract classes


PAGES = [
    Page(
        "01_runs", "Runs and results", "Start a search, or drive it yourself, and read its answer.", ("runs",)
    ),
    Page("02_spaces", "Spaces", "Say which settings a search may try.", ("spaces",)),
    Page(
        "03_methods",
        "Methods and kernels",
        "The ways to choose the next point, and their parts.",
        ("methods", "model"),
    ),
    Page("04_maths", "Mathematics", "The q-exponential distribution, q-UCB and q-EI.", ("maths",)),
    Page("05_ways_in", "Tables and Optuna", "Advice from a file, and a sampler.", ("tables", "integrations")),
    Page("06_extending", "Extension points", "Subclass these for a method or a task of your own.", ()),
]
# The names that lead their pages, in this order.
FIRST = [
    "minimize",
    "maximize",
    "optimize",
    "Optimizer",
    "Result",
    "Real",
    "Integer",
    "Categorical",
    "Robust",
    "QUCB",
    "QEI",
    "TPEI",
    "TruncMean",
    "ZAP",
    "qexp",
    "suggest",
]


def page_of(entry: Entry) -> Page:
    if inspect.isabstract(entry.value):
        return PAGES[-1]
    for page in PAGES:
        if entry.subpackage in page.subpackages:
            return page
    raise LookupError(f"No page of the reference takes {entry.module}.{entry.name}; add one to PAGES.")


def symbol_pages(module: str | None = None) -> dict[str, str]:
    """The page of the reference on which each name has its heading; of one module's names, if it is given."""
    return {
        each.name: f"reference/{page_of(entry).name}.ipynb"
        for entry in public_entries()
        if module in (None, entry.module)
        for each in [entry, *entry.methods]
    }


def _defaults(entry: Entry) -> dict[str, str]:
    def spell(value: object) -> str:
        if isinstance(value, str):
            return json.dumps(value)
        return value.__name__ if inspect.isfunction(value) else repr(value)

    return {each.name: spell(each.default) for each in entry.parameters if each.default is not each.empty}


def signature(entry: Entry) -> str:
    """The call as a user writes it. The types stand in the list of parameters below it."""
    defaults, parts = _defaults(entry), list[str]()
    for each in entry.parameters:
        if each.kind is each.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        stars = "*" if each.kind is each.VAR_POSITIONAL else "**" if each.kind is each.VAR_KEYWORD else ""
        parts.append(stars + each.name + (f"={defaults[each.name]}" if each.name in defaults else ""))
    if entry.is_distribution:
        parts = [entry.value.shapes, "loc=0", "scale=1"]
    name = f"qb.{entry.name}" if entry.name in qexpbo.__all__ else entry.name
    call = f"{name}({', '.join(parts)})"
    if entry.is_built_by_library or inspect.isabstract(entry.value):
        call = f"class {entry.name}"
    elif len(call) > WIDTH:
        call = "\n    ".join([f"{name}(", *textwrap.wrap(", ".join(parts), WIDTH - 4)]) + "\n)"
    needs_import = "." not in name
    return f"from {entry.module} import {name}\n\n{call}" if needs_import else call


def describe(entry: Entry, chapter: Notebook | None = None) -> str:
    """An entry's heading, signature and docstring, with its properties among the attributes."""
    prose, sections = docstrings.split(entry.docstring)
    listed = docstrings.names(sections.get("Attributes", ""))
    if more := [f"{k}\n    {' '.join(v.split())}" for k, v in entry.properties.items() if k not in listed]:
        sections["Attributes"] = "\n".join([sections.get("Attributes", ""), *more])
    level = "###" if "." in entry.name else "##"
    parts = [f"{level} `{entry.name}`", f"```python\n{signature(entry)}\n```"]
    parts.append(docstrings.markdown(prose, sections, _defaults(entry)))
    if chapter:
        parts.append(f"How it works: [{chapter.title}](../{chapter.name}).")
    return "\n\n".join(parts)


def _names_page(page: Page, entries: list[Entry], chapters: dict[str | None, Notebook]) -> list[str]:
    entries = sorted(entries, key=lambda each: [*FIRST, each.name].index(each.name))
    rows = ["| name | what it is |", "| --- | --- |"]
    for entry in entries:
        summary = " ".join(entry.docstring.partition("\n\n")[0].split()).replace("|", r"\|")
        rows.append(f"| [`{entry.name}`](#{entry.name.lower()}) | {summary} |")
    cells = [f"# {page.title}\n\n> {page.summary}", NOTICE, "\n".join(rows)]
    cells.append("The examples assume `import numpy as np` and `import qexpbo as qb`.")
    for entry in entries:
        cells += [describe(entry, chapters[entry.module]), *map(describe, entry.methods)]
    return cells


def _prose(text: str) -> str:
    """Help text as Markdown. Flags become code, or their two hyphens would be set as a dash."""
    return docstrings.plain(re.sub(r"(?<![\w`-])--[\w-]*", r"`\g<0>`", text))


def _flag(action: argparse.Action, parser: argparse.ArgumentParser) -> str:
    formatter = parser.formatter_class(prog=parser.prog)
    spelled, meaning = formatter._format_action_invocation(action), formatter._expand_help(action)
    return f"| `{spelled}` | {_prose(meaning)} |"


def describe_command(name: str, parser: argparse.ArgumentParser) -> str:
    """What `--help` says, as tables."""
    usage = " ".join(parser.format_usage().split()[1:])
    parts = [f"## `{name}`", f"```text\n{usage}\n```", _prose(parser.description or "")]
    for group in parser._action_groups:
        rows = []
        for action in group._group_actions:
            if isinstance(action, argparse._SubParsersAction):
                rows += [f"| [`{c.dest}`](#qexpbo-{c.dest}) | {c.help} |" for c in action._choices_actions]
            elif action.dest != "help" or name == "qexpbo":
                rows.append(_flag(action, parser))
        if rows:
            heading = (group.title or "").replace("positional arguments", "arguments")
            parts.append("\n".join([f"| {heading} | meaning |", "| --- | --- |", *rows]))
    if parser.epilog:
        notes, _, example = parser.epilog.partition("Example:")
        parts += [_prose(notes), f"```sh\n{example.strip()}\n```" if example else ""]
    return "\n\n".join(filter(None, parts))


def _commands_page() -> list[str]:
    title = "# Commands\n\n> Every command and flag of the qexpbo program."
    status = (
        "A command exits with status 0 when it succeeds, 1 on an error, 2 on a mistake in the command line, "
        "and 128 plus the signal's number when it is stopped, which is 130 for Ctrl-C. "
        "Set `QEXPBO_TRACEBACK=1` to see where an unexpected error arose. "
        "What `--json` prints has [its own page](08_json.ipynb)."
    )
    return [title, NOTICE, status, *(describe_command(name, parser) for name, parser in commands().items())]


def generate() -> list[Notebook]:
    """The generated pages, as the code stands now."""
    chapters = {notebook.module: notebook for notebook in read_notebooks()}
    entries = public_entries()
    texts = {COMMANDS_PAGE: _commands_page()}
    for page in PAGES:
        own = [entry for entry in entries if page_of(entry) is page]
        texts[f"reference/{page.name}.ipynb"] = _names_page(page, own, chapters)
    return [Notebook.of_markdown(name, cells) for name, cells in texts.items()]


if __name__ == "__main__":
    for notebook in generate():
        (ROOT / "nbs" / notebook.name).write_text(notebook.to_json(), encoding="utf-8")
