"""The progress bar and the passing message, in a terminal and in a real notebook kernel."""

import sys
import time
import types

import pytest
from jupyter_client.manager import run_kernel

from tandem import progress

WAIT = 3 * progress.REDRAW


def work(manager, seconds=WAIT):
    with manager as state:
        if state.fraction is not None:
            state.show(0.5, "half way")
            state.show(0.25, "half way")
        time.sleep(seconds)


def test_a_terminal_gets_a_bar_that_never_moves_back_and_is_cleared(capsys):
    work(progress.bar(True))
    out, err = capsys.readouterr()
    assert " 50%|" in err and "half way" in err and "25%" not in err and not out
    assert not err.rstrip("\r").rsplit("\r", 1)[1].strip()


def test_a_bar_that_was_not_asked_for_waits(capsys, monkeypatch):
    work(progress.bar(None))
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "BAR_DELAY", 0.01)
    work(progress.bar(None))
    assert "half way" in capsys.readouterr().err


def test_false_is_silent(capsys, monkeypatch):
    monkeypatch.setattr(progress, "BAR_DELAY", 0.01)
    monkeypatch.setattr(progress, "MESSAGE_DELAY", 0.01)
    work(progress.bar(False))
    work(progress.announce("Compiling", False))
    assert capsys.readouterr().err == ""
    work(progress.announce("Compiling", None))
    assert "Compiling" in capsys.readouterr().err


def test_a_log_file_gets_a_message_once(capsys):
    work(progress.announce("Compiling", True), 1.5)
    assert capsys.readouterr().err.count("Compiling") == 1


def test_a_notebook_with_ipywidgets_gets_the_widget(monkeypatch):
    made = []

    def widget(**options):
        made.append(options)
        return progress.tqdm(disable=True)

    monkeypatch.setattr(progress, "_kernel", object)
    monkeypatch.setattr(progress.importlib.util, "find_spec", lambda name: name == "ipywidgets")
    monkeypatch.setitem(sys.modules, "tqdm.auto", types.SimpleNamespace(tqdm=widget))
    work(progress.bar(True), 0)
    assert len(made) == 1 and not made[0]["leave"]


@pytest.fixture(scope="module")
def run_cell():
    """Return a function that runs a cell in a kernel, and returns its messages of output."""
    with run_kernel() as client:

        def run(code, attended):
            messages = []
            reply = client.execute_interactive(
                code, allow_stdin=attended, output_hook=messages.append, timeout=120
            )
            assert reply["content"]["status"] == "ok"
            return [m for m in messages if m["msg_type"] not in ("status", "execute_input")]

        setup = "import sys, time; from tandem import progress; sys.modules['ipywidgets'] = None"
        run(f"{setup}; progress.BAR_DELAY = progress.MESSAGE_DELAY = 0.3", False)
        yield run


@pytest.mark.parametrize(
    ("call", "words"), [("bar(None)", "<progress"), ("announce('a < b', None)", "a &lt; b")]
)
def test_in_a_notebook(run_cell, call, words):
    slow = f"with progress.{call}: time.sleep(1)"
    first, *updates, last = run_cell(slow, attended=True)
    assert first["msg_type"] == "display_data"
    assert {message["msg_type"] for message in (*updates, last)} == {"update_display_data"}
    assert words in updates[0]["content"]["data"]["text/html"]
    assert first["content"]["data"] == last["content"]["data"] == {}
    assert run_cell(slow, attended=False) == []
    assert run_cell(f"with progress.{call}: pass", attended=True) == []
