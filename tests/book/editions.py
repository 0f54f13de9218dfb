"""The reader's edition is whole and plain, and runs on other values: ``make editions``.

The file's name keeps it out of ``make test``, which needs no built book.
"""

import re
from urllib.parse import unquote

import nbformat
import notebook_rules as rules
import pytest
from book_pages import CHANGEABLE, PAGES, edition, source
from other_values import editions_with_other_values
from refresh import execute

NOTEBOOKS = [page for page in PAGES if source(page).suffix == ".ipynb"]


def read(path):
    return nbformat.read(path, as_version=4)


@pytest.mark.parametrize("page", PAGES)
def test_it_is_plain_markdown(page):
    notebook = read(edition(page))
    nbformat.validate(notebook)
    text = re.sub(r"(?ms)^```\n.*?^```$", "", rules.prose(notebook))
    assert re.findall(r"\{[\w:]+\}`|```\{|:::|(?m:^\([\w-]+\)=)|\\\(|\ue000", text) == []
    assert text.count("<details>") == text.count("</details>")


@pytest.mark.parametrize("page", PAGES)
def test_its_links_lead_to_notebooks_and_headings(page):
    for name, heading in re.findall(
        r"\]\((\w+\.ipynb)?(#[^)]*)?\)", rules.prose(read(edition(page)))
    ):
        target = read(edition(page).with_name(name) if name else edition(page))
        titles = re.findall(r"^#+ (.*)", rules.prose(target), re.MULTILINE)
        names = ["#" + "-".join(re.sub(r"[`*\\]", "", title).split()) for title in titles]
        assert not heading or unquote(heading) in names


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_it_has_every_cell_but_the_checks(page):
    ours, original = read(edition(page)), read(source(page))
    kept = [cell for cell in rules.code(original) if "check" not in rules.tags(cell)]
    assert [(cell.source, len(cell.outputs)) for cell in rules.code(ours)] == [
        (cell.source, len(cell.outputs)) for cell in kept
    ]
    figures = [cell for cell in kept if "figure" in cell.metadata.get("mystnb", {})]
    assert len(re.findall(r"\*\*Fig\. [\d.]+\*\* +\S", rules.prose(ours))) == len(figures)


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_its_solutions_are_folded(page):
    ours, original = read(edition(page)), read(source(page))
    exercises = len(re.findall(r"\{exercise(?:-start)?\}", rules.prose(original)))
    summaries = re.findall(r"<summary>(Solution .*)</summary>", rules.prose(ours))
    assert sum(not summary.endswith("continued") for summary in summaries) == exercises

    inside, expected = False, []
    for cell in original.cells:
        if marks := re.findall(r"\{solution-(start|end)\}", cell.source):
            inside = marks[-1] == "start"
        elif cell.cell_type == "code" and "check" not in rules.tags(cell):
            expected.append(inside)
    folded = [cell.metadata.get("jupyter", {}) for cell in rules.code(ours)]
    assert [cell == {"source_hidden": True, "outputs_hidden": True} for cell in folded] == expected


def words_shown(notebook):
    printed = [output.get("text", "") for output in rules.outputs(notebook)]
    return " ".join(" ".join(printed + rules.computed_prose(notebook)).split())


@pytest.mark.parametrize("page", CHANGEABLE)
def test_it_runs_to_its_end_on_other_values(page):
    stored = read(edition(page))
    changed = list(editions_with_other_values(stored, read(source(page))))
    assert changed
    for values, notebook in changed:
        execute(notebook, timeout=600)
        assert list(rules.no_error_or_warning(notebook)) == [], values
        assert re.findall(r".{0,40}\bnan\b.{0,40}", words_shown(notebook)) == [], values
        assert words_shown(notebook) != words_shown(stored), values
