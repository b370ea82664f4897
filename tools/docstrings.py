"""NumPy-style docstrings, taken apart and written as Markdown. The text inside them is Markdown already."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping

HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
NAMED = {"Parameters", "Other Parameters", "Attributes"}  # their entries begin `name : type`
LISTS = NAMED | {"Returns", "Yields", "Raises", "Warns"}


def split(docstring: str) -> tuple[str, dict[str, str]]:
    """The opening prose, and each section's text by its heading."""
    prose, *rest = (part.strip("\n") for part in HEADING.split(docstring))
    return prose, dict(zip(rest[::2], rest[1::2], strict=True))


def entries(section: str) -> list[tuple[str, str]]:
    """Each unindented line of a section, with the indented text below it."""
    found = re.findall(r"^(\S.*)((?:\n(?: .*|$))*)", section, flags=re.MULTILINE)
    return [(head, textwrap.dedent(body).strip()) for head, body in found]


def names(section: str) -> list[str]:
    """The names that a section describes, without the stars of `*args`."""
    heads = [head.partition(":")[0] for head, _ in entries(section)]
    return [name.strip(" *") for head in heads for name in head.split(",")]


def plain(text: str) -> str:
    """`text` with what Markdown would take for markup escaped, outside its code spans."""
    return re.sub(r"(`[^`]*`)|([*<\[\]|$\\])", lambda match: match[1] or "\\" + match[2], text)


def _item(heading: str, head: str, body: str, defaults: Mapping[str, str]) -> str:
    if heading in NAMED:
        listed, _, kind = (part.strip() for part in head.partition(":"))
        notes = [plain(kind)] if kind else []
        if heading == "Parameters" and listed in defaults and "default" not in kind:
            notes = [note.removesuffix(", optional") for note in notes] + [f"default `{defaults[listed]}`"]
        label = ", ".join(f"`{name.strip()}`" for name in listed.split(","))
        label += f" ({'; '.join(notes)})" if notes else ""
    else:
        label = f"*{plain(head)}*" if body else head
    return f"- {label}" + (f"\\\n{textwrap.indent(body, '  ')}" if body else "")


def _examples(section: str) -> str:
    """Paragraphs of prose as they are, and those that begin with a prompt as code."""
    paragraphs = section.split("\n\n")
    shown = "\n\n".join(f"```pycon\n{part}\n```" if part.startswith(">>>") else part for part in paragraphs)
    return shown.replace("\n```\n\n```pycon\n", "\n")


def markdown(prose: str, sections: Mapping[str, str], defaults: Mapping[str, str] | None = None) -> str:
    """What `split` gave, with the examples last. `defaults` spells the parameters' default values."""
    parts = [prose]
    for heading, text in sorted(sections.items(), key=lambda section: section[0] == "Examples"):
        if heading in LISTS:
            text = "\n".join(_item(heading, head, body, defaults or {}) for head, body in entries(text))
        parts += [f"**{heading}**", _examples(text) if heading == "Examples" else text]
    return "\n\n".join(parts)
