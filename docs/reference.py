"""Build the reference of the API with pdoc: `python docs/reference.py FOLDER`.

pdoc reads the docstrings. This script makes each class's entry whole: its parameters under the
names that users give, the members that it inherits, and types as they are written in the source.
"""

import inspect
import sys
import warnings
from pathlib import Path

from pdoc import doc, render

import transient
from transient.cli.catalogue import parameter_rows
from transient.core.parameters import Parameters

MODULES = [
    # Each package shows the names in its __all__.
    "transient",
    "transient.plotting",
    "transient.laws",
    "inversion",
    # What a user's own model or result is built from
    "transient.core.parameters",
    "transient.core.split",
    "transient.models.base",
    "transient.models.regenerative",
    "transient.engines.histories.chain",
    "transient.engines.histories.process",
    "transient.io.result",
]


class AsWritten(str):
    """An annotation that prints as its source text."""

    __repr__ = str.__str__


def as_written(annotation):
    text = getattr(annotation, "__forward_arg__", annotation)
    return AsWritten(text) if isinstance(text, str) else annotation


def tidy_function(function):
    try:
        source = inspect.signature(function.obj)
    except ValueError:  # a built-in
        return
    parameters = [
        p.replace(annotation=as_written(p.annotation)) for p in source.parameters.values()
    ]
    returns = source.empty if function.name == "__init__" else as_written(source.return_annotation)
    function.signature = function.signature.replace(
        parameters=parameters, return_annotation=returns
    )


def tidy_class(cls):
    hidden = set()
    if issubclass(cls.obj, Parameters):
        hidden = {"__init__", "alternatives", "positional", *cls.obj.model_fields}
        if rows := [f"| `{a}` | {b} | {c} |" for a, b, c in parameter_rows(cls.obj)]:
            header = ["| parameter | default | meaning |", "| --- | --- | --- |"]
            cls.docstring += "\n\n" + "\n".join(header + rows)
    # A base class of ours that has no page of its own lends its members.
    lent = [
        member
        for (module, _), members in cls.inherited_members.items()
        for member in members
        if module.startswith(("transient", "inversion")) and module not in MODULES
    ]
    hidden.add("__signature__")  # pydantic's descriptor, which pdoc takes for a method
    cls.own_members = [m for m in [*cls.own_members, *lent] if m.name not in hidden]
    for member in cls.own_members:
        if isinstance(member, doc.Function):
            tidy_function(member)


def build(folder):
    render.configure(docformat="google", show_source=False)
    for name in transient.__all__:
        getattr(transient, name)  # pdoc sees only the names that have been loaded
    modules = {name: doc.Module.from_name(name) for name in MODULES}
    for module in modules.values():
        for member in module.members.values():
            if isinstance(member, doc.Class):
                tidy_class(member)
            elif isinstance(member, doc.Function):
                tidy_function(member)
    pages = {
        f"{name.replace('.', '/')}.html": render.html_module(module, modules)
        for name, module in modules.items()
    }
    pages |= {"index.html": render.html_index(modules), "search.js": render.search_index(modules)}
    for name, text in pages.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    print(f"Open {folder / 'index.html'}")


if __name__ == "__main__":
    warnings.filterwarnings("error", ".*does not resolve")
    warnings.filterwarnings("ignore", "Error parsing type annotation")  # they stay as text
    build(Path(sys.argv[1]))
