"""Signs of life during a long call: a progress bar, and a passing message.

A terminal gets a line on ``stderr``. A notebook gets a widget if ``ipywidgets`` is installed, and
otherwise an output that is updated in place. Each is cleared at the end. A thread does the drawing,
so the clock moves even while the caller is inside one long computation.
"""

import contextvars
import html
import importlib.util
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

__all__: list[str] = []

BAR_DELAY = 3.0  # seconds before a bar that was not asked for appears
MESSAGE_DELAY = 1.0  # the same for a message, so that it does not flash up for a short wait
REDRAW = 0.2  # seconds between drawings


@dataclass
class Progress:
    """How far a call has come. ``fraction`` is None for a message with no bar."""

    fraction: float | None
    status: str = ""

    def show(self, fraction: float, status: str) -> None:
        """Report the share of the work that is done. The bar never moves back."""
        self.fraction = min(max(fraction, self.fraction or 0.0), 1.0)
        self.status = status


def bar(progress: bool | None) -> AbstractContextManager[Progress]:
    """Return a context manager for a progress bar; report to it with `Progress.show`.

    With ``progress=None`` it appears after three seconds, and never in a notebook that a program
    is running, whose stored outputs would then depend on the speed of the machine.
    """
    visible = not _unattended() if progress is None else bool(progress)
    return _drawn(Progress(0.0), visible, 0.0 if progress else BAR_DELAY)


def announce(text: str, progress: bool | None) -> AbstractContextManager[Progress]:
    """Return a context manager that shows one line of text while it lasts, and then clears it.

    With ``progress=None`` it appears after a second. It is silent with ``progress=False``, and in
    a notebook that a program is running.
    """
    visible = (progress is None or bool(progress)) and not _unattended()
    return _drawn(Progress(None, text), visible, 0.0 if progress else MESSAGE_DELAY)


def _kernel() -> Any:
    """Return the notebook kernel that this code runs in, or None."""
    ipython = sys.modules.get("IPython")
    return getattr(ipython.get_ipython(), "kernel", None) if ipython else None


def _unattended() -> bool:
    """Whether a program, such as nbclient or nbval, is running this notebook.

    Those say in each request that nobody is there to answer ``input()``.
    """
    kernel = _kernel()
    request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
    return not request.get("content", {}).get("allow_stdin", True)


@contextmanager
def _drawn(state: Progress, visible: bool, delay: float) -> Iterator[Progress]:
    """Draw ``state`` from ``delay`` seconds on, until the context ends."""
    if not visible:
        yield state
        return
    began = time.monotonic()
    finished = threading.Event()

    def draw() -> None:
        if delay and finished.wait(delay):
            return
        display = _display(state)
        try:
            while True:
                display.draw(state, tqdm.format_interval(time.monotonic() - began))
                if finished.wait(REDRAW):
                    break
        finally:
            display.clear()

    # The context tells a notebook which cell the output belongs to.
    thread = threading.Thread(target=contextvars.copy_context().run, args=(draw,), daemon=True)
    thread.start()
    try:
        yield state
    finally:
        finished.set()
        thread.join()


def _display(state: Progress) -> "_Tqdm | _Output":
    """Return the kind of display that suits where the code is running."""
    if _kernel() is None:
        return _Tqdm(tqdm, state)
    if state.fraction is None or importlib.util.find_spec("ipywidgets") is None:
        return _Output()
    from tqdm.auto import tqdm as widget  # without ipywidgets this import would print a warning

    return _Tqdm(widget, state)


class _Tqdm:
    """A line in a terminal, or a notebook's widget."""

    def __init__(self, kind: type[tqdm], state: Progress) -> None:
        layout = "{desc}" if state.fraction is None else "{percentage:3.0f}%|{bar}| {desc}"
        self.line = kind(total=1.0, leave=False, bar_format=layout)
        self.text: str | None = None

    def draw(self, state: Progress, clock: str) -> None:
        if state.fraction is None and not sys.stderr.isatty():
            clock = ""  # a log file would keep every tick
        text = f"{clock} {state.status}".strip()
        if text != self.text:
            self.text = text
            self.line.n = state.fraction or 0.0
            self.line.set_description_str(text)

    def clear(self) -> None:
        self.line.close()


class _Output:
    """A notebook's output, which starts and ends empty, so that nbval has nothing to compare."""

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        self.handle = DisplayHandle()
        self.handle.display({}, raw=True)

    def draw(self, state: Progress, clock: str) -> None:
        text = f"{clock} {state.status}"
        markup = html.escape(text)
        if state.fraction is not None:
            markup = f'<progress value="{state.fraction:.3f}"></progress> {markup}'
        self.handle.update({"text/html": markup, "text/plain": text}, raw=True)

    def clear(self) -> None:
        self.handle.update({}, raw=True)
