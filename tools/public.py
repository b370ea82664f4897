"""What the package offers to its users, read from the code, and what its docstrings leave out."""

from __future__ import annotations

import argparse
import dataclasses
import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

import qexpbo
from qexpbo.cli import build_parser
from tools import docstrings

# Public, though not in `qexpbo.__all__`: what a call returns, the other ways in, and the extension points.
ELSEWHERE = [
    "qexpbo.runs.result:Choice",
    "qexpbo.runs.outputs:Output",
    "qexpbo.runs.observations:Failure",
    "qexpbo.tables.suggest:suggest",
    "qexpbo.tables.advice:Advice",
    "qexpbo.tables.findings:Best",
    "qexpbo.tables.findings:Suspect",
    "qexpbo.tables.findings:Effect",
    "qexpbo.integrations.optuna:QExpSampler",
    "qexpbo.integrations.optuna:Recommendation",
    "qexpbo.model.kernels:squared_exponential",
    "qexpbo.model.kernels:matern52",
    "qexpbo.methods.base:Method",
    "qexpbo.experiments.tasks:Task",
]
# A user builds the classes of these subpackages and hands them over. Only the library calls their methods.
HANDED_OVER = {"spaces", "methods", "model"}


@dataclasses.dataclass(frozen=True)
class Entry:
    """A public function, class, method or distribution."""

    name: str
    value: Any

    @property
    def module(self) -> str:
        return str(self.value.__module__)

    @property
    def subpackage(self) -> str:
        return self.module.split(".")[1]

    @property
    def docstring(self) -> str:
        return inspect.cleandoc(self.value.__doc__ or "")

    @property
    def is_distribution(self) -> bool:
        """SciPy's distributions are objects that are called like functions."""
        return not (inspect.isclass(self.value) or inspect.isfunction(self.value))

    @property
    def parameters(self) -> list[inspect.Parameter]:
        """What a user passes. A class that only the library builds has none."""
        if self.is_distribution or self.is_built_by_library:
            return []
        try:
            return [each for each in inspect.signature(self.value).parameters.values() if each.name != "self"]
        except ValueError:  # a subclass of a built-in, such as an exception, has only its docstring to go by
            described = docstrings.names(docstrings.split(self.docstring)[1].get("Parameters", ""))
            return [inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in described]

    @property
    def is_built_by_library(self) -> bool:
        sections = docstrings.split(self.docstring)[1]
        return inspect.isclass(self.value) and "Attributes" in sections and "Parameters" not in sections

    def _members(self) -> dict[str, Any]:
        """What the package's own classes define for this one, in the order written."""
        kind = type(self.value) if self.is_distribution else self.value
        if not inspect.isclass(kind) or (self.subpackage in HANDED_OVER and not inspect.isabstract(kind)):
            return {}
        ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("qexpbo.")]
        theirs = {name for base in kind.__mro__ if base not in ours for name in vars(base)}
        return {
            name: member
            for base in ours
            for name, member in vars(base).items()
            # Another library's hook is that library's to describe, unless we have something to add.
            if not name.startswith("_") and (name not in theirs or "Parameters" in (member.__doc__ or ""))
        }

    @property
    def methods(self) -> list[Entry]:
        members = {name: getattr(member, "__func__", member) for name, member in self._members().items()}
        return [Entry(f"{self.name}.{name}", m) for name, m in members.items() if inspect.isfunction(m)]

    @property
    def properties(self) -> dict[str, str]:
        """The opening prose of each property's docstring."""
        return {
            name: docstrings.split(inspect.cleandoc(member.__doc__ or ""))[0]
            for name, member in self._members().items()
            if isinstance(member, property | cached_property)
        }


def public_entries() -> list[Entry]:
    """Every public name, methods aside."""
    offered = [Entry(name, getattr(qexpbo, name)) for name in qexpbo.__all__]
    others = [Entry(path.partition(":")[2], resolve_name(path)) for path in ELSEWHERE]
    return offered + [entry for entry in others if entry.name not in qexpbo.__all__]


def commands() -> dict[str, argparse.ArgumentParser]:
    """The parser of `qexpbo` and of each of its commands, by what a user types."""
    top = build_parser()
    [choice] = [action for action in top._actions if isinstance(action, argparse._SubParsersAction)]
    return {"qexpbo": top} | {f"qexpbo {name}": parser for name, parser in choice.choices.items()}


def omissions(entry: Entry) -> Iterator[str]:
    """One line for each thing that the reference would fail to say about `entry` and its methods."""
    prose, sections = docstrings.split(entry.docstring)
    described = docstrings.names("\n".join(sections.get(k, "") for k in ("Parameters", "Other Parameters")))
    attributes = docstrings.names(sections.get("Attributes", ""))
    taken = [parameter.name for parameter in entry.parameters]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in entry.parameters) or entry.is_distribution

    missing = [] if prose else ["a docstring"]
    missing += [f"the parameter {name}" for name in taken if name not in described]
    missing += [f"the property {k}" for k, text in entry.properties.items() if not (text or k in attributes)]
    if dataclasses.is_dataclass(entry.value):
        fields = [field.name for field in dataclasses.fields(entry.value) if not field.name.startswith("_")]
        missing += [f"the attribute {name}" for name in fields if name not in attributes + described + taken]
    if inspect.isfunction(entry.value):
        if entry.value.__annotations__.get("return") not in ("None", None) and "Returns" not in sections:
            missing.append("what it returns")
        raises = re.search(r"^\s*raise \w", inspect.getsource(entry.value), flags=re.MULTILINE)
        if raises and "Raises" not in sections:
            missing.append("what it raises")
    if "." not in entry.name and not entry.is_built_by_library and ">>>" not in sections.get("Examples", ""):
        missing.append("an example")

    if missing:
        yield f"{entry.name} ({entry.module}) lacks {', '.join(missing)}."
    if not takes_any and (unknown := [name for name in described if name not in taken]):
        yield f"{entry.name} ({entry.module}) describes {', '.join(unknown)}, which it does not take."
    for method in entry.methods:
        yield from omissions(method)
