"""Computed prose and tables for notebooks.

A number typed into a paragraph goes stale unseen. `say` and `table` show Markdown that a cell has
just computed, so it is typeset like the text around it and compared whenever the book is tested.

>>> print(sci(1.8203e-23))
$1.82\\times10^{-23}$
"""

import math
import re
from collections.abc import Iterable
from inspect import cleandoc
from typing import SupportsFloat

import mpmath

from .results import Estimate, Probability

__all__ = ["say", "sci", "table"]


def say(text: str) -> None:
    """Show Markdown, with ``$...$`` for mathematics, as a notebook cell's output."""
    from IPython.display import display

    display({"text/markdown": cleandoc(text)}, raw=True)


def table(
    headers: Iterable[object], rows: Iterable[Iterable[object]], *, caption: str | None = None
) -> None:
    """Show a table as a notebook cell's output, under its caption if it has one.

    Text is read as Markdown, and whole numbers are written in full. Other numbers and results go
    through `sci`, so that no digit is shown that could differ between processors.
    """
    head, *body = ([_cell(item) for item in row] for row in (headers, *rows))
    for number, row in enumerate(body):
        if len(row) != len(head):
            raise ValueError(f"rows[{number}] has {len(row)} cells; give {len(head)}, one a header")
    lines = [f"| {' | '.join(row)} |" for row in (head, [":--"] * len(head), *body)]
    if caption:
        lines.insert(0, f"**Table.** {' '.join(caption.split())}\n")
    say("\n".join(lines))


def sci(x: SupportsFloat, digits: int = 3) -> str:
    """Write a number in TeX, between dollar signs, with so many significant digits.

    `x` may be a `Probability`, an `Estimate` or an mpmath number, below 1e-308 too. From 0.001 up
    to 1000 no power of ten is written.

    >>> print(sci(0.25), sci(-31416, digits=2), sci(math.inf))
    $0.250$ $-3.1\\times10^{4}$ $\\infty$
    """
    if digits < 1:
        raise ValueError(f"digits is {digits!r}; give 1 or more")
    if isinstance(x, Probability | Estimate):
        x = mpmath.exp(x.log)
    number = x if isinstance(x, mpmath.mpf) else mpmath.mpf(float(x))
    if not number or not mpmath.isfinite(number):
        words = {0: "$0$", math.inf: r"$\infty$", -math.inf: r"$-\infty$"}
        return words.get(float(number), "undefined")
    text = mpmath.nstr(
        number, digits, min_fixed=0, max_fixed=0, strip_zeros=False, show_zero_exponent=True
    )
    mantissa, power = text.split("e")
    if -3 <= int(power) < 3:
        return f"${float(text):.{max(digits - 1 - int(power), 0)}f}$"
    return rf"${mantissa.rstrip('.')}\times10^{{{int(power)}}}$"


def _cell(item: object) -> str:
    if isinstance(item, float | mpmath.mpf | Probability | Estimate):
        return sci(item)
    # A bar would end the cell, so it is spelt another way, in mathematics and outside it.
    text = re.sub(r"\$[^$]*\$", lambda tex: tex[0].replace("|", r"\vert{}"), str(item))
    return " ".join(text.replace("|", r"\|").split())
