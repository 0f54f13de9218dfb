import math
import subprocess
import sys

import mpmath
import nbformat
import numpy as np
import pytest
from refresh import execute

from tandem.display import say, sci, table
from tandem.results import Estimate, Probability


@pytest.mark.parametrize(
    ("x", "digits", "tex"),
    [
        (1.8203e-23, 3, r"1.82\times10^{-23}"),
        (9.996e-5, 3, r"1.00\times10^{-4}"),
        (9.996e-4, 3, "0.00100"),
        (999.6, 3, r"1.00\times10^{3}"),
        (-2.6e-7, 1, r"-3\times10^{-7}"),
        (np.float32(12.5), 4, "12.50"),
        (np.int64(10**6), 2, r"1.0\times10^{6}"),
        (0, 3, "0"),
        (math.inf, 3, r"\infty"),
        (mpmath.mpf("1.314e-601"), 3, r"1.31\times10^{-601}"),
        (Probability(math.log(1.314) - 601 * math.log(10), "exact"), 3, r"1.31\times10^{-601}"),
        (Probability(-math.inf, "exact"), 3, "0"),
        (Estimate(math.log(0.5), relative_error=0.1, runs=9, hits=4, steps=9), 2, "0.50"),
    ],
)
def test_sci(x, digits, tex):
    assert sci(x, digits) == f"${tex}$"


def test_markdown(monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda data, raw: shown.append(data))
    say("""One
        two""")
    table(["$|x|$", "a|b"], [(7, 0.25)])
    assert [data["text/markdown"].splitlines() for data in shown] == [
        ["One", "two"],
        [r"| $\vert{}x\vert{}$ | a\|b |", "| :-- | :-- |", "| 7 | $0.250$ |"],
    ]


def test_a_caption_is_one_paragraph_above_its_table(monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda data, raw: shown.append(data))
    table(
        ["a"],
        [[1]],
        caption="""Two
        rows of $x$.""",
    )
    assert shown == [{"text/markdown": "**Table.** Two rows of $x$.\n\n| a |\n| :-- |\n| 1 |"}]


def test_bad_input():
    with pytest.raises(ValueError, match=r"rows\[1\] has 1 cells"):
        table("ab", [(1, 2), (3,)])
    with pytest.raises(ValueError, match="digits is 0"):
        sci(1.0, 0)


def test_nbval_notices_a_changed_number(tmp_path):
    lines = ["from tandem.display import *", "say(sci(1 / 3))", "table('x', [[1 / 3]])", "say('1')"]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, lines)))
    execute(notebook)
    (tmp_path / "stale.ipynb").write_text(nbformat.writes(notebook).replace("0.333", "0.334"))
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "stale.ipynb"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "2 failed, 2 passed" in report
