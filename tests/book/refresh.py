"""Execute notebooks and store their outputs: ``python tests/book/refresh.py NOTEBOOK...``.

A notebook whose results have not changed is rewritten byte for byte, so a diff shows real changes.
"""

import sys
import tempfile
import time

import nbformat
from nbclient import NotebookClient

METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"file_extension": ".py", "name": "python", "pygments_lexer": "ipython3"},
}


def execute(notebook, **options):
    """Run a notebook in an empty folder, and keep nothing that describes this machine."""
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(
            notebook,
            kernel_name="python3",
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": folder}},
            **options,
        ).execute()
    notebook.metadata = nbformat.from_dict(METADATA)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        began = time.perf_counter()
        notebook = nbformat.read(path, as_version=4)
        execute(notebook)
        nbformat.write(notebook, path)
        print(f"{time.perf_counter() - began:5.1f} s  {path}")
