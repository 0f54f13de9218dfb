"""The book's pages in reading order, and a browser to open them in."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
HTML = ROOT / "_build" / "html"
CONFIG = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))

#: Every page, as a path from the root with no suffix.
PAGES = [TOC["root"], *(entry["file"] for part in TOC["parts"] for entry in part["chapters"])]

#: The pages that teach, with a summary and exercises.
CHAPTERS = [page for page in PAGES if Path(page).parent.name in ("foundations", "papers", "beyond")]

#: The pages whose parameters a reader is invited to change.
CHANGEABLE = [TOC["root"], *(page for page in PAGES if "/start/" in page), *CHAPTERS]

#: JavaScript that returns once a page's mathematics is typeset and its charts are drawn.
TYPESET = """async () => {
    await window.pageReady;
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
}"""


def source(page):
    """Return the notebook or Markdown file that a page is made from."""
    notebook = ROOT / f"{page}.ipynb"
    return notebook if notebook.exists() else notebook.with_suffix(".md")


def edition(page):
    """Return the path of the page's reader's edition, which the build writes."""
    return HTML / "notebooks" / f"{Path(page).name}.ipynb"


@contextmanager
def chromium():
    """Start the system's Chromium, headless."""
    from playwright.sync_api import sync_playwright

    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        raise RuntimeError("Chromium is not on the PATH: install it, or set CHROMIUM to its path")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-quic"]
        )
        yield browser
        browser.close()
