"""The package installs from a wheel and from a git URL, and works without the book's tools.

Nothing is downloaded. The empty environment is a folder of links to the installed dependencies
that the wheel itself declares, and Python starts with no other packages in sight.
"""

import importlib.metadata
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--no-cache-dir"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]

USE = """
import importlib.resources, importlib.util, sys
sys.path += sys.argv[1:]
import tandem

assert tandem.__file__.startswith(sys.argv[1])
assert not any(map(importlib.util.find_spec, ["matplotlib", "sympy", "pandas", "IPython", "dask"]))
assert "scipy.stats" not in sys.modules
assert any(path.suffix == ".csv" for path in importlib.resources.files("tandem.data").iterdir())

ruin = 1 / (2**30 - 1)
network, event = tandem.Network.jackson(1, [2]), tandem.TotalOverflow(30)
assert abs(tandem.exact(network, event).value / ruin - 1) < 1e-9
estimate = tandem.simulate(network, event, tandem.schemes.ParekhWalrand(), runs=10**4, rng=1)
assert abs(estimate.value / ruin - 1) < 4 * estimate.relative_error < 0.1
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {p.relative_to(folder).as_posix() for p in paths if "__pycache__" not in p.parts}


def dependencies(distribution):
    """Yield everything that pip would install along with a distribution."""
    for requirement in map(Requirement, distribution.requires or []):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            needed = importlib.metadata.distribution(requirement.name)
            assert requirement.specifier.contains(needed.version)
            yield needed
            yield from dependencies(needed)


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A copy of the project, so that building leaves nothing in the real one."""
    folder = tmp_path_factory.mktemp("checkout") / "project"
    ignore = shutil.ignore_patterns(".*", "_build", "build", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, folder, ignore=ignore)
    shutil.copy(ROOT / ".gitignore", folder)
    return folder


@pytest.fixture(scope="module")
def wheel(checkout):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", checkout.parent, checkout)
    return next(checkout.parent.glob("tandem_queues-*-py3-none-any.whl"))


def test_the_wheel_holds_the_package_and_its_data_and_nothing_else(checkout, wheel):
    expected = {f"tandem/{name}" for name in files(checkout / "tandem")}
    expected |= {f"tandem/data/{name}" for name in files(checkout / "book" / "data")}
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


def test_a_git_url_installs_the_same_files(checkout, wheel, tmp_path):
    git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in (["init", "--template="], ["add", "."], ["commit", "-nm", "Copy"]):
        run(*git, *command, cwd=checkout, env={"PATH": str(Path(shutil.which("git")).parent)})
    run(*PIP, "install", *OFFLINE, "--target", tmp_path, f"git+{checkout.as_uri()}")
    assert files(tmp_path / "tandem") == files(checkout / "tandem") | {
        f"data/{name}" for name in files(checkout / "book" / "data")
    }


def test_a_read_only_install_works_with_its_own_dependencies_alone(wheel, tmp_path):
    site, others, home = tmp_path / "site", tmp_path / "others", tmp_path / "home"
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, wheel)
    others.mkdir()
    for needed in dependencies(importlib.metadata.Distribution.at(next(site.glob("*.dist-info")))):
        for name in {path.parts[0] for path in needed.files} - {"..", "__pycache__"}:
            if not (others / name).exists():
                (others / name).symlink_to(needed.locate_file(name))

    # Permissions do not stop root, so a plain file stands wherever a cache folder could go.
    home.touch()
    for folder in {path.parent for path in site.rglob("*.py")}:
        (folder / "__pycache__").touch()
    before = set(site.rglob("*"))
    python = [sys.executable, "-I", "-S"]
    done = run(*python, "-c", USE, site, others, cwd=tmp_path, env={"HOME": str(home)})
    assert re.sub("Compiling the simulator.*", "", done.stderr).strip() == ""
    assert set(site.rglob("*")) == before


def test_requirements_pin_everything_that_they_install():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if line and not line.startswith("#"))
    for name, version in pins.items():
        installed = importlib.metadata.distribution(name)
        assert installed.version == version
        for needed in map(Requirement, installed.requires or []):
            linux = {"extra": "", "sys_platform": "linux", "platform_system": "Linux"}
            if not needed.marker or needed.marker.evaluate(linux):
                assert canonicalize_name(needed.name) in pins, f"{name} needs {needed}"
