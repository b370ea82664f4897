"""Markdown for an exported cell's public names, with each signature as its source spells it."""

from __future__ import annotations

import ast
import textwrap
from collections.abc import Mapping

from tools import docstrings
from tools.notebooks import Definition, parse, public_definitions


def _header(node: Definition, lines: list[str]) -> list[str]:
    """The lines from the first decorator to the colon."""

    def first_line(statement: ast.stmt) -> int:
        return min(part.lineno for part in [statement, *getattr(statement, "decorator_list", [])])

    header = lines[first_line(node) - 1 : max(node.lineno, first_line(node.body[0]) - 1)]
    while header[-1].lstrip()[:1] in ("", "#"):
        header.pop()
    return header


def _signature(node: Definition, lines: list[str]) -> str:
    """A function's header, or a class's with its public fields and its constructor."""
    shown = _header(node, lines)
    for member in node.body if isinstance(node, ast.ClassDef) else []:
        if isinstance(member, ast.AnnAssign) and not ast.unparse(member.target).startswith("_"):
            shown += lines[member.lineno - 1 : member.end_lineno]
        elif isinstance(member, ast.FunctionDef) and member.name == "__init__":
            shown += _header(member, lines)
    return textwrap.dedent("\n".join(shown)).removesuffix(":")


def abridge(source: str) -> str:
    """`source` with each docstring cut to its opening prose, so that the code stays in view."""
    lines = source.splitlines()
    nodes = [node for node in ast.walk(parse(source)) if isinstance(node, Definition)]
    for node in sorted(nodes, key=lambda node: node.lineno, reverse=True):
        prose, sections = docstrings.split(ast.get_docstring(node) or "")
        if sections:
            first = node.body[0]
            text = '"""' + prose + ('\n"""' if "\n" in prose else '"""')
            lines[first.lineno - 1 : first.end_lineno] = [textwrap.indent(text, " " * first.col_offset)]
    return "\n".join(lines)


def render(node: Definition, source: str, reference: Mapping[str, str], owner: str = "") -> str:
    """The signature and docstring of a function, or of a class and its documented methods.

    `reference` gives the page of each name that the reference covers. Those show only their opening prose.
    """
    prose, sections = docstrings.split(ast.get_docstring(node) or "")
    name = owner + node.name
    if name in reference:
        text = f"{prose} [Details](../{reference[name]}#{name.lower()})."
    else:
        text = docstrings.markdown(prose, sections)
    parts = [f"```python\n{_signature(node, source.splitlines())}\n```", text]
    if isinstance(node, ast.ClassDef):
        methods = filter(ast.get_docstring, public_definitions(node))
        parts += [render(method, source, reference, f"{node.name}.") for method in methods]
    fence = ":::" if owner else "::::"
    return "\n\n".join([f"{fence} {{#{name.lower()} .signature}}", *parts, fence])
