"""Write each page as a notebook for a stock JupyterLab, and point the download button at it.

The prose comes from the built page, where numbers, captions and links are resolved. The code and
its outputs come from the notebook, less the checks. All go in one folder, ``notebooks``.
"""

import copy
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from executed import executed_notebook
from myst_nb.core.utils import coalesce_streams
from nbformat import NotebookNode
from plain_markdown import Code, page_to_cells
from sphinx.application import Sphinx

from tandem._vega import MIME

FOLDER = "notebooks"
# JupyterLab shows the picture in place of a stored chart that it did not make itself.
SLIDERS_NOTE = "*The sliders appear once you have run the notebook.*"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"file_extension": ".py", "name": "python", "pygments_lexer": "ipython3"},
}


def for_readers(cell: NotebookNode, in_solution: bool) -> NotebookNode:
    """Return a code cell with only the metadata that JupyterLab knows."""
    cell = copy.deepcopy(cell)
    cell.outputs = coalesce_streams(cell.outputs)  # a kernel sends its prints in any pieces
    tags = cell.metadata.get("tags", [])
    folded = {}
    if in_solution or "hide-input" in tags or "remove-input" in tags:
        folded["source_hidden"] = True
    if in_solution:
        folded["outputs_hidden"] = True
    cell.metadata = NotebookNode()
    if folded:
        cell.metadata.jupyter = folded
    if in_solution:
        cell.metadata.collapsed = True
    if "parameters" in tags:
        cell.metadata.tags = ["parameters"]
    return cell


def edition(html: Path, source: NotebookNode | None) -> NotebookNode:
    """Return the reader's edition of one built page."""
    cells = []
    count = 0
    for piece in page_to_cells(html):
        if isinstance(piece, Code):
            cell = for_readers(source.cells[piece.index], piece.folded)
            count += 1
            cell.execution_count = count
            for output in cell.outputs:
                if "execution_count" in output:
                    output.execution_count = count
            cells.append(cell)
            if any(MIME in output.get("data", {}) for output in cell.outputs):
                cells.append(nbformat.v4.new_markdown_cell(SLIDERS_NOTE))
        else:
            cells.append(nbformat.v4.new_markdown_cell(piece))
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    return nbformat.v4.new_notebook(cells=cells, metadata=METADATA)


def number_cells(app: Sphinx, doctree: nodes.document) -> None:
    """Let the built page say which cell of the notebook each of its cells is."""
    for node in doctree.findall(nodes.container):
        if node.get("nb_element") == "cell_code":
            node["classes"].append(f"index-{node['cell_index']}")


def point_button(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any
) -> None:
    for group in context.get("header_buttons", []):
        for button in group.get("buttons", []):
            if button["label"] == "download-source-button":
                button["url"] = context["pathto"](f"{FOLDER}/{Path(page).name}.ipynb", 1)
                button["text"] = ".ipynb"
                button["tooltip"] = "Download this page as a notebook"


def write_editions(app: Sphinx, error: Exception | None) -> None:
    if error is not None:
        return
    folder = Path(app.outdir, FOLDER)
    folder.mkdir(exist_ok=True)
    for page in app.env.found_docs:
        notebook = edition(Path(app.outdir, f"{page}.html"), executed_notebook(app.env, page))
        nbformat.write(notebook, folder / f"{Path(page).name}.ipynb")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", number_cells)
    app.connect("html-page-context", point_button, priority=600)  # after the theme has made it
    app.connect("build-finished", write_editions)
    return {"parallel_read_safe": True}
