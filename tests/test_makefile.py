"""`make`, with mocks for a Python that is too old and for JupyterLab."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MOCK = """#!{real}
import sys
sys.version_info = {version}
if sys.argv[1] == "--version":
    print("Python %d.%d.%d" % sys.version_info)
elif sys.argv[1] == "-c":
    exec(sys.argv[2])
else:
    sys.exit("asked to run " + " ".join(sys.argv[1:]))
"""

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")


def mock_python(path, version):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(MOCK.format(real=sys.executable, version=version))
    path.chmod(0o755)
    return path


def make_errors(folder, python):
    for name in ("Makefile", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    command = ["make", "test", f"PYTHON={python}"]
    alone = os.environ | {"MAKEFLAGS": ""}
    done = subprocess.run(command, cwd=folder, env=alone, capture_output=True, text=True)
    assert done.returncode
    return done.stderr


@pytest.mark.parametrize("version", [(2, 7, 18), (3, 9, 2), (3, 10, 12)])
def test_an_old_python_is_named_before_anything_is_installed(tmp_path, version):
    errors = make_errors(tmp_path, mock_python(tmp_path / "python", version))
    assert "needs Python 3.11 or later" in errors and ".".join(map(str, version)) in errors
    assert "PYTHON=" in errors and "asked to run" not in errors


@pytest.mark.parametrize("version", [(3, 11, 0), (3, 13, 1)])
def test_a_new_python_goes_on_to_make_the_environment(tmp_path, version):
    errors = make_errors(tmp_path, mock_python(tmp_path / "python", version))
    assert "asked to run -m venv" in errors and "needs Python" not in errors


def test_an_environment_left_by_an_old_python_is_named(tmp_path):
    for name in ("python", "pip"):
        mock_python(tmp_path / ".venv/bin" / name, (3, 9, 2))
    errors = make_errors(tmp_path, mock_python(tmp_path / "python", (3, 12, 0)))
    assert ".venv/bin/python is Python 3.9.2" in errors


def test_a_missing_python(tmp_path):
    assert "not a Python that runs" in make_errors(tmp_path, tmp_path / "nothing")


def test_lab_adds_missing_notebooks_and_never_replaces_one(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    files = {
        ".venv/bin/jupyter-lab": '#!/bin/sh\necho "opened $*"',
        "_build/html/notebooks/line.ipynb": "new",
        "_build/html/notebooks/exact.ipynb": "new",
        "my-notebooks/line.ipynb": "the reader's work",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / ".venv/bin/jupyter-lab").chmod(0o755)
    command = ["make", "--assume-old=render", "lab"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "opened --core-mode my-notebooks" in done.stdout
    kept = {path.name: path.read_text() for path in (tmp_path / "my-notebooks").iterdir()}
    assert kept == {"line.ipynb": "the reader's work", "exact.ipynb": "new"}
