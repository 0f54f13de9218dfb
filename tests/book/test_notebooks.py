"""Every notebook keeps the rules of notebook_rules.py, and every rule can fail."""

import nbformat
import notebook_rules as rules
import pytest
from book_pages import PAGES, ROOT, source
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

CHECK = ["check", "remove-cell"]


def cell(text="pass", output=None, **metadata):
    return new_code_cell(
        text, execution_count=1, outputs=[output] if output else [], metadata=metadata
    )


def said(text):
    return cell(output=new_output("display_data", {"text/markdown": text}))


def parameters(*other_values):
    return cell("level = 5", tags=["parameters"], other_values=list(other_values))


# Each rule stands beside cells that break it.
BROKEN = [
    (rules.run_from_top_to_bottom, [new_code_cell("pass")]),
    (rules.no_error_or_warning, [cell(output=new_output("stream", name="stderr", text="Warning"))]),
    (rules.no_machine_path, [cell(output=new_output("stream", text="/home/reader/trace.csv"))]),
    (rules.nothing_hidden_from_nbval, [cell(tags=["nbval-ignore-output"])]),
    (rules.runs_where_the_package_is_installed, [cell("from myst_nb import glue")]),
    (rules.visible_cells_are_short, [cell("pass\n" * 21)]),
    (rules.figures_have_captions, [cell(output=new_output("display_data", {"image/png": ""}))]),
    (rules.exercises_have_solutions, [new_markdown_cell("```{exercise}\n:label: one\n```")]),
    (rules.checks_its_claims, [cell("# assert")]),
    (rules.assertions_are_in_checks, [cell("if x:\n    assert x", tags=["hide-input"])]),
    (rules.assertions_are_in_checks, [cell("np.testing.assert_equal(1, 1)")]),
    (rules.checks_are_out_of_sight, [cell(tags=["check"])]),
    (rules.runs_without_its_checks, [cell("x = 1", tags=CHECK), cell("def f():\n    return x")]),
    (rules.names_in_view_are_defined_in_view, [cell("import os", tags=["hide-input"]), cell("os")]),
    (rules.cells_in_view_define_or_show, [cell("for x in []:\n    pass")]),
    (rules.tables_have_captions, [new_markdown_cell("See:\n\n| a |\n|:--|\n| 1 |")]),
    (rules.tables_have_captions, [said("| a |\n| :-- |\n| 1 |")]),
    (rules.computed_prose_is_plain_markdown, [said("See {ref}`line`.")]),
    (rules.keeps_to_the_glossary, [said("The price of a path.")]),
    (rules.has_parameters, [cell()]),
    (rules.has_parameters, [parameters(), cell("level")]),
    (rules.has_parameters, [parameters("level = 6"), cell()]),
    (rules.has_parameters, [parameters("level = 6"), cell("level"), cell("level = 7")]),
    (rules.has_a_figure, [cell()]),
    (rules.has_two_to_five_exercises, [cell()]),
    (rules.ends_with_a_summary_and_further_reading, [new_markdown_cell("## Exercises")]),
]


@pytest.mark.parametrize("page", PAGES)
def test_page(page):
    text = source(page).read_text(encoding="utf-8")
    if source(page).suffix == ".ipynb":
        notebook = nbformat.reads(text, as_version=4)
        nbformat.validate(notebook)
        faults = rules.faults(page, notebook)
    else:
        faults = list(rules.uncaptioned_tables(text))
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(("rule", "cells"), BROKEN)
def test_each_rule_can_fail(rule, cells):
    assert list(rule(new_notebook(cells=cells)))


def test_every_rule_is_tried():
    every = rules.FOR_EVERY_NOTEBOOK + rules.FOR_CHANGING + rules.FOR_EVERY_CHAPTER
    assert {rule for rule, _ in BROKEN} == set(every)


def test_the_contents_list_every_page():
    patterns = ["book/*.ipynb", "book/[a-z]*/*.ipynb", "book/re*/*.md"]
    assert {path for p in patterns for path in ROOT.glob(p)} == set(map(source, PAGES))


def test_no_two_pages_share_a_name():
    # The reader's edition keeps them all in one folder.
    assert len({source(page).stem for page in PAGES}) == len(PAGES)
