"""Make a paragraph that starts with "**Table.**" the numbered caption of the table below it.

It reads well as plain Markdown too, and serves typed tables and computed ones alike.
"""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform


class TableCaptions(SphinxTransform):
    default_priority = 200  # before Sphinx gives captioned tables their names

    def apply(self) -> None:
        for table in list(self.document.findall(nodes.table)):
            before = table.previous_sibling()
            if isinstance(before, nodes.paragraph) and before.astext().startswith("Table. "):
                marker = before.next_node(nodes.strong)
                table.insert(0, nodes.title("", "", *before[before.index(marker) + 1 :]))
                before.parent.remove(before)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_transform(TableCaptions)
    return {"parallel_read_safe": True}
