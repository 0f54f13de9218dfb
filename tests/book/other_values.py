"""A notebook as a reader might change it."""

import copy


def parameters_cell(notebook):
    return next(cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))


def editions_with_other_values(edition, source):
    """Yield each of the source's ``other_values``, and the edition with those values set."""
    for values in parameters_cell(source).metadata["other_values"]:
        changed = copy.deepcopy(edition)
        parameters_cell(changed).source += f"\n{values}"
        yield values, changed
