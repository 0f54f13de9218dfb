"""What nbval cannot see: that a stored notebook is complete, portable and in the book's form."""

import ast
import itertools
import re
import symtable
import sys

from book_pages import CHANGEABLE, CHAPTERS

# What `pip install ".[notebooks]"` provides.
INSTALLED = {"tandem", "numpy", "scipy", "numba", "mpmath", "tqdm"}
INSTALLED |= {"matplotlib", "mpl_toolkits", "sympy", "pandas", "IPython"}
TAGS = {"hide-input", "remove-input", "remove-cell", "check", "parameters"}
DEFINITIONS = ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef | ast.Assign
SETTINGS = re.compile(r"^(plots\.use_style|warnings\.simplefilter)\(.*", re.MULTILINE)


def code(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def prose(notebook):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def syntax(notebook):
    return [node for cell in code(notebook) for node in ast.walk(ast.parse(cell.source))]


def outputs(notebook):
    return [output for cell in code(notebook) for output in cell.outputs]


def tags(cell):
    return set(cell.metadata.get("tags", []))


def in_view(cell):
    return tags(cell) <= {"parameters"}


def computed_prose(notebook):
    return [
        out.data["text/markdown"]
        for out in outputs(notebook)
        if "text/markdown" in out.get("data", {})
    ]


def names(cell):
    """Return the global names that a cell sets, and those that it takes from other cells."""
    top = symtable.symtable(cell.source, "cell", "exec")
    own = {s.get_name() for s in top.get_symbols() if s.is_assigned() or s.is_imported()}
    used, scopes = set(), [top]
    for scope in scopes:
        used |= {s.get_name() for s in scope.get_symbols() if s.is_referenced() and s.is_global()}
        scopes += scope.get_children()
    return own, used - own


def borrowings(notebook):
    """Yield each cell with a name that it uses and the earlier cell that set the name last."""
    setters = {}
    for cell in code(notebook):
        own, used = names(cell)
        for name in sorted(used & setters.keys()):
            yield cell, name, setters[name]
        setters |= dict.fromkeys(own, cell)


def uncaptioned_tables(text):
    """Yield the first row of each Markdown table that does not follow a caption."""
    for before, block in itertools.pairwise(["", *text.split("\n\n")]):
        if re.match(r"\s*\|.*\n\s*\| ?:?--", block) and not before.strip().startswith(
            "**Table.** "
        ):
            yield f"no caption: {block.strip().splitlines()[0]}"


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
        yield from tags(cell) - TAGS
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
        if in_view(cell) and len(cell.source.splitlines()) > 20:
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


def assertions_are_in_checks(notebook):
    for cell in code(notebook):
        if "check" not in tags(cell):
            yield from re.findall(
                r"^\s*(?:assert\b|[\w.]*\bassert_\w+\().*", cell.source, re.MULTILINE
            )


def checks_are_out_of_sight(notebook):
    for cell in code(notebook):
        if ("check" in tags(cell)) != ("remove-cell" in tags(cell)):
            yield f"the tags check and remove-cell go together: {cell.source[:60]}"
        if "check" in tags(cell) and cell.outputs:
            yield f"a check has an output that nobody sees: {cell.source[:60]}"


def runs_without_its_checks(notebook):
    for cell, name, setter in borrowings(notebook):
        if "check" in tags(setter) and "check" not in tags(cell):
            yield f"{name} was last set in a check: {cell.source[:60]!r}"


def names_in_view_are_defined_in_view(notebook):
    for cell, name, setter in borrowings(notebook):
        if in_view(cell) and not in_view(setter):
            yield f"{name} was last set in a folded cell: {cell.source[:60]!r}"


def cells_in_view_define_or_show(notebook):
    for cell in filter(in_view, code(notebook)):
        statements = ast.parse(SETTINGS.sub("", cell.source)).body
        if not cell.outputs and not all(isinstance(s, DEFINITIONS) for s in statements):
            yield f"computes and shows nothing: {cell.source[:60]!r}"


def tables_have_captions(notebook):
    typed = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    for text in typed + computed_prose(notebook):
        yield from uncaptioned_tables(text)


def computed_prose_is_plain_markdown(notebook):
    # A reader who reruns the cell would see a role or a directive raw.
    yield from re.findall(r"\{[\w:]+\}`[^`]*`|```\{\w+", "\n".join(computed_prose(notebook)))


def keeps_to_the_glossary(notebook):
    text = "\n".join([prose(notebook), *computed_prose(notebook)])
    yield from re.findall(r".{0,30}\b(?:price[sd]?|walls?)\b.{0,30}", text)


def has_parameters(notebook):
    shown = [cell for cell in code(notebook) if "check" not in tags(cell)]
    found = [cell for cell in shown if "parameters" in tags(cell)]
    if len(found) != 1 or found[0] not in shown[:4] or not in_view(found[0]):
        yield "needs one parameters cell, in view, among its first four code cells"
        return
    own, _ = names(found[0])
    used = {name for cell, name, setter in borrowings(notebook) if setter is found[0]}
    tried = re.findall(r"(\w+) = ", "\n".join(found[0].metadata.get("other_values", [])))
    yield from (f"{name} changes nothing" for name in own - used)
    yield from (f"{name} is not both a parameter and in other_values" for name in own ^ set(tried))
    for cell in shown[shown.index(found[0]) + 1 :]:
        yield from (f"the parameter {name} is set again" for name in own & names(cell)[0])


def ends_with_a_summary_and_further_reading(notebook):
    headings = re.findall(r"^## (.*)", prose(notebook), re.MULTILINE)
    if headings[-3:] != ["Summary", "Further reading", "Exercises"]:
        yield f"ends with {headings[-3:]}"


FOR_EVERY_NOTEBOOK = [
    run_from_top_to_bottom,
    no_error_or_warning,
    no_machine_path,
    nothing_hidden_from_nbval,
    runs_where_the_package_is_installed,
    visible_cells_are_short,
    figures_have_captions,
    exercises_have_solutions,
    checks_its_claims,
    assertions_are_in_checks,
    checks_are_out_of_sight,
    runs_without_its_checks,
    names_in_view_are_defined_in_view,
    cells_in_view_define_or_show,
    tables_have_captions,
    computed_prose_is_plain_markdown,
    keeps_to_the_glossary,
]
FOR_CHANGING = [has_parameters, has_a_figure]
FOR_EVERY_CHAPTER = [has_two_to_five_exercises, ends_with_a_summary_and_further_reading]


def faults(page, notebook):
    """Return each way in which a page's notebook breaks the rules for its kind."""
    rules = FOR_EVERY_NOTEBOOK.copy()
    if page in CHANGEABLE:
        rules += FOR_CHANGING
    if page in CHAPTERS:
        rules += FOR_EVERY_CHAPTER
    return [f"{rule.__name__}: {fault}" for rule in rules for fault in rule(notebook)]
