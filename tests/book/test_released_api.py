"""Every name, import path and signature on the API page of version 1.0.0 still works."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from book_pages import ROOT
from packaging.version import Version
from released_api import broken, keeps_calls, parameters

import tandem

RELEASED = json.loads(Path(__file__).with_name("released_api.json").read_text(encoding="utf-8"))


def test_the_released_api_is_kept():
    assert broken(RELEASED) == []


def test_the_old_name_of_the_grid_solver_needs_no_import_of_its_own():
    code = "import tandem; assert tandem.markov.sojourn.grid_solve is tandem.grid_solve"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("path", "replacement"),
    [
        ("tandem.exact", None),
        ("tandem.markov.sojourn.GridProbability", None),
        ("tandem.Estimate.efficiency", None),
        ("tandem.Network.loads", lambda self: ()),
        ("tandem.Estimate.interval", lambda self, confidence=0.9: ()),
    ],
)
def test_a_break_is_noticed(path, replacement, monkeypatch):
    if replacement is None:
        monkeypatch.delattr(path)
    else:
        monkeypatch.setattr(path, replacement)
    assert path in broken(RELEASED)


@pytest.mark.parametrize(
    ("function", "compatible"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, *, new=0, c=2: 0, True),
        (lambda a=0, b=1, c=2, **options: 0, True),
        (lambda a, b=1, *, c=2, new: 0, False),
        (lambda a, new=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
    ],
)
def test_which_changes_of_signature_are_compatible(function, compatible):
    released = parameters(lambda a, b=1, *, c=2: 0)
    assert keeps_calls(released, parameters(function)) == compatible


def test_the_version_has_one_source():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    assert settings["tool"]["setuptools"]["dynamic"]["version"] == {"attr": "tandem.__version__"}
    assert Version(tandem.__version__) > Version("1.0.0")
