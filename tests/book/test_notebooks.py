"""What nbval cannot see: that stored notebooks are complete, portable and in the book's form."""

import ast
import re
import sys

import nbformat
import pytest
from book_pages import CHAPTERS, PAGES, ROOT, source
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

# What `pip install ".[notebooks]"` provides.
INSTALLED = {"tandem", "numpy", "scipy", "numba", "mpmath", "tqdm"}
INSTALLED |= {"matplotlib", "mpl_toolkits", "sympy", "pandas", "IPython"}
TAGS = {"hide-input", "remove-input", "hide-cell", "remove-cell"}


def code(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def prose(notebook):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def syntax(notebook):
    return [node for cell in code(notebook) for node in ast.walk(ast.parse(cell.source))]


def outputs(notebook):
    return [output for cell in code(notebook) for output in cell.outputs]


# Each rule yields what breaks it.


def run_from_top_to_bottom(notebook):
    for count, cell in enumerate(code(notebook), 1):
        if cell.execution_count != count:
            yield f"code cell {count} has execution count {cell.execution_count}: make refresh"


def no_error_or_warning(notebook):
    for output in outputs(notebook):
        if output.output_type == "error" or output.get("name") == "stderr":
            yield output.get("text") or output.ename


def no_machine_path(notebook):
    texts = [cell.source for cell in notebook.cells]
    for output in outputs(notebook):
        texts += [output.get("text", "")]
        texts += [text for kind, text in output.get("data", {}).items() if kind.startswith("text")]
    folders = r"(?<![\w.])/(?:home|root|Users|tmp|work|opt|var)/|\b[A-Z]:\\\w+\\|site-packages"
    yield from re.findall(rf"(?:{folders}| at 0x[0-9a-f]{{6}})\S*", "\n".join(texts))


def nothing_hidden_from_nbval(notebook):
    for cell in code(notebook):
        yield from set(cell.metadata.get("tags", [])) - TAGS
        yield from re.findall(r"NBVAL_\w+|PYTEST_VALIDATE_\w+", cell.source)


def runs_where_the_package_is_installed(notebook):
    for node in syntax(notebook):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [a.name for a in node.names] if isinstance(node, ast.Import) else [node.module]
            packages = {str(name).split(".")[0] for name in names}
            yield from packages - INSTALLED - sys.stdlib_module_names
        if isinstance(node, ast.Constant) and str(node.value).startswith(("../", "book/")):
            yield f"{node.value} is found only in a checkout"


def visible_cells_are_short(notebook):
    for cell in code(notebook):
        if not cell.metadata.get("tags") and len(cell.source.splitlines()) > 20:
            yield f"more than 20 lines in view: {cell.source[:60]}"


def figures_have_captions(notebook):
    for cell in code(notebook):
        if any("image/png" in output.get("data", {}) for output in cell.outputs):
            options = cell.metadata.get("mystnb", {})
            if not (
                options.get("figure", {}).get("caption") and options.get("image", {}).get("alt")
            ):
                yield f"no caption or no alt text: {cell.source[:60]}"
            if len(cell.outputs) > 1:
                yield f"a figure shares its cell with another output: {cell.source[:60]}"


def exercises_have_solutions(notebook):
    text = prose(notebook)
    exercises = re.findall(r"\{exercise(?:-start)?\}.*\n(?::label: *(\S+))?", text)
    folded = re.findall(r"\{solution(?:-start)?\} *(\S+)\n(?::.*\n)*?:class: dropdown", text)
    for label in set(exercises) ^ set(folded):
        yield f"exercise {label!r} needs a label and a folded solution"


def checks_its_claims(notebook):
    if not any(isinstance(node, ast.Assert) for node in syntax(notebook)):
        yield "no assertion"


def has_a_figure(notebook):
    if not any("image/png" in output.get("data", {}) for output in outputs(notebook)):
        yield "no figure"


def has_two_to_five_exercises(notebook):
    count = len(re.findall(r"\{exercise(?:-start)?\}", prose(notebook)))
    if not 2 <= count <= 5:
        yield f"{count} exercises"


def cell(text="pass", output=None, **metadata):
    return new_code_cell(
        text, execution_count=1, outputs=[output] if output else [], metadata=metadata
    )


# Each rule stands beside a cell that breaks it.
FOR_EVERY_NOTEBOOK = {
    run_from_top_to_bottom: new_code_cell("pass"),
    no_error_or_warning: cell(output=new_output("stream", name="stderr", text="Warning")),
    no_machine_path: cell(output=new_output("stream", text="/home/reader/trace.csv")),
    nothing_hidden_from_nbval: cell(tags=["nbval-ignore-output"]),
    runs_where_the_package_is_installed: cell("from myst_nb import glue"),
    visible_cells_are_short: cell("pass\n" * 21),
    figures_have_captions: cell(output=new_output("display_data", {"image/png": ""})),
    exercises_have_solutions: new_markdown_cell("```{exercise}\n:label: one\n```"),
}
FOR_EVERY_CHAPTER = FOR_EVERY_NOTEBOOK | {
    checks_its_claims: cell("# assert"),
    has_a_figure: cell(),
    has_two_to_five_exercises: cell(),
}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p in CHAPTERS or source(p).suffix == ".ipynb"]
)
def test_notebook(page):
    notebook = nbformat.reads((ROOT / f"{page}.ipynb").read_text(encoding="utf-8"), as_version=4)
    nbformat.validate(notebook)
    rules = FOR_EVERY_CHAPTER if page in CHAPTERS else FOR_EVERY_NOTEBOOK
    faults = [f"{rule.__name__}: {fault}" for rule in rules for fault in rule(notebook)]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("rule", FOR_EVERY_CHAPTER)
def test_each_rule_can_fail(rule):
    assert list(rule(new_notebook(cells=[FOR_EVERY_CHAPTER[rule]])))


def test_the_contents_list_every_page():
    patterns = ["book/*.ipynb", "book/[!.]*/*.ipynb", "book/reference/*.md"]
    assert {path for p in patterns for path in ROOT.glob(p)} == set(map(source, PAGES))
