"""The notebook behind a page, with the outputs that the page shows."""

from pathlib import Path

import nbformat
from sphinx.environment import BuildEnvironment


def executed_notebook(env: BuildEnvironment, page: str) -> nbformat.NotebookNode | None:
    """Return the copy that MyST-NB keeps, or None for a page that is not a notebook."""
    if not str(env.doc2path(page)).endswith(".ipynb"):
        return None
    return nbformat.read(Path(env.mystnb_config.output_folder, f"{page}.ipynb"), as_version=4)
