"""Put each Vega-Lite chart in its page beside its picture. book.js then swaps the two."""

import json
from pathlib import Path
from typing import Any

from docutils import nodes
from executed import executed_notebook
from sphinx.application import Sphinx

from tandem._vega import MIME


def add_charts(app: Sphinx, doctree: nodes.document) -> None:
    notebook = executed_notebook(app.env, app.env.docname)
    for cell in doctree.findall(nodes.container):
        if notebook is None or cell.get("nb_element") != "cell_code":
            continue
        for output in notebook.cells[cell["cell_index"]].outputs:
            if MIME in output.get("data", {}):
                chart = json.dumps(output.data[MIME]).replace("<", r"\u003c")
                script = f'<script type="{MIME}">{chart}</script>'
                place = cell.next_node(nodes.figure) or cell
                place.insert(0, nodes.raw("", script, format="html"))


def load_vega(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Add the library, which is large, only to the pages that need it."""
    if f'<script type="{MIME}">' in context.get("body", ""):
        app.add_js_file("vega.js", loading_method="defer")


def write_vega(app: Sphinx) -> None:
    path = Path(app.outdir, "_static", "vega.js")
    if not path.exists():
        import vl_convert

        path.parent.mkdir(parents=True, exist_ok=True)
        bundle = vl_convert.javascript_bundle(vl_version="5.21")
        # The function keeps the bundle's short names from colliding with the theme's.
        path.write_text(f"(() => {{\n{bundle}\n}})();\n", encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_vega)
    app.connect("doctree-read", add_charts)
    app.connect("html-page-context", load_vega)
    return {"parallel_read_safe": True}
