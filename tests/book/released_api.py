"""Describe everything on the API page, so that a later version can be held to it.

At a release, store the description with::

    python tests/book/released_api.py book/reference/api.md > tests/book/released_api.json
"""

import functools
import inspect
import json
import pkgutil
import re
import sys
from pathlib import Path

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def parameters(function):
    """List each parameter's name, its kind and the text of its default, or None if it has none."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # a class that is built as Python's own exceptions are
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in signature.parameters.values()
    ]


def fields(cls):
    """Return the attributes that a class or its bases declare, as a dataclass does its fields."""
    return {name for base in cls.__mro__ for name in inspect.get_annotations(base)}


def describe(path):
    """Return what a caller can rely on in a name, such as ``tandem.Network.jackson``."""
    owner_path, _, name = path.rpartition(".")
    owner = pkgutil.resolve_name(owner_path)
    if inspect.isclass(owner) and name in fields(owner):
        return {"kind": "value"}
    item = getattr(owner, name) if inspect.isclass(owner) else pkgutil.resolve_name(path)
    if inspect.ismodule(item):
        return {"kind": "module"}
    if isinstance(item, property | functools.cached_property) or not callable(item):
        return {"kind": "value"}
    return {"kind": "class" if inspect.isclass(item) else "function", "takes": parameters(item)}


def members(cls):
    """List a class's fields, and the public names and operators that the package gives it."""
    names = fields(cls)
    for base in cls.__mro__:
        if base.__module__.startswith("tandem"):
            names |= set(vars(base))
    return sorted(n for n in names if not n.startswith("_") or n in ("__getitem__", "__float__"))


def paths_on(page):
    """List the names that a page shows, with their members, and what their packages export."""
    directive = r"^\.\. auto\w+:: ([\w.]+).*\n(?: +:exclude-members: (.*))?"
    hidden = {path: names.split(", ") for path, names in re.findall(directive, page, re.MULTILINE)}
    paths = set(hidden)
    modules = {path for path in paths if inspect.ismodule(pkgutil.resolve_name(path))}
    for module in modules | {path.rpartition(".")[0] for path in paths}:
        exported = getattr(pkgutil.resolve_name(module), "__all__", [])
        paths |= {f"{module}.{name}" for name in exported}
    for path in sorted(paths):
        if inspect.isclass(cls := pkgutil.resolve_name(path)):
            paths |= {f"{path}.{n}" for n in members(cls) if n not in hidden.get(path, [])}
    return sorted(paths)


def keeps_calls(released, now):
    """Return whether every call that the released parameters took still means the same."""
    current = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(released):
        if name not in current:
            return False
        new_place, new_kind, new_default = current.pop(name)
        if new_kind != kind and (new_kind != "POSITIONAL_OR_KEYWORD" or kind in VARIADIC):
            return False
        if kind in POSITIONAL and new_place != place:
            return False
        if default is not None and new_default != default:
            return False
    return all(default is not None or kind in VARIADIC for _, kind, default in current.values())


def broken(released):
    """Return the released names that are gone, or that a caller can no longer use as before."""
    paths = []
    for path, before in released.items():
        try:
            now = describe(path)
        except (AttributeError, ImportError):
            paths.append(path)
            continue
        same_kind = now["kind"] == before["kind"]
        if not (same_kind and keeps_calls(before.get("takes", []), now.get("takes", []))):
            paths.append(path)
    return paths


if __name__ == "__main__":
    page = Path(sys.argv[1]).read_text(encoding="utf-8")
    lines = [f"{json.dumps(path)}: {json.dumps(describe(path))}" for path in paths_on(page)]
    print("{", ",\n".join(lines), "}", sep="\n")
