"""The API page covers whatever any module lists in its ``__all__``, and nothing that is gone."""

import importlib
import pkgutil
import re

from book_pages import ROOT

import tandem

PAGE = (ROOT / "book" / "reference" / "api.md").read_text(encoding="utf-8")


def exported(name):
    module = importlib.import_module(name)
    return {f"{name}.{item}": getattr(module, item) for item in getattr(module, "__all__", [])}


def public():
    names = ["tandem", *(m.name for m in pkgutil.walk_packages(tandem.__path__, "tandem."))]
    return {key: item for name in names if "._" not in name for key, item in exported(name).items()}


def missing_from(page):
    shown = []
    for kind, name in re.findall(r"^\.\. auto(\w+):: ([\w.]+)", page, re.MULTILINE):
        shown.append(pkgutil.resolve_name(name))
        if kind == "module":
            shown += exported(name).values()
    return [name for name, item in public().items() if not any(item is other for other in shown)]


def test_every_public_name_is_on_the_page():
    assert missing_from(PAGE) == []


def test_a_name_left_out_is_noticed():
    assert "tandem.simulate" in missing_from(PAGE.replace(":: tandem.simulate\n", "\n"))


def test_every_public_name_has_a_docstring():
    # A dataclass with no docstring is given its signature as one.
    bare = [
        name
        for name, item in public().items()
        if callable(item) and (not item.__doc__ or item.__doc__.startswith(f"{item.__name__}("))
    ]
    assert bare == []
