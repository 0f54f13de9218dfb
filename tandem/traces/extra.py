"""The packages that only reading needs. They are imported when a file is read, and no sooner."""

import importlib
from importlib.util import find_spec
from types import ModuleType

_PACKAGES = {"pandas": "pandas", "charset_normalizer": "charset-normalizer"}


def require() -> None:
    """Refuse at once if a package is missing, whether or not this file would have needed it."""
    if missing := [package for name, package in _PACKAGES.items() if find_spec(name) is None]:
        raise ModuleNotFoundError(
            f"Reading a trace needs {' and '.join(missing)}. Run: pip install {' '.join(missing)}"
            ' (or, in the folder of the project: pip install ".[traces]").'
        )


def load(name: str) -> ModuleType:
    """Import one of the packages."""
    return importlib.import_module(name)
