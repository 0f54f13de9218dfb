"""The look of the book's figures, and a picture of the line. This module needs Matplotlib.

Call `use_style` once, and give each method its colour from `COLORS`, so that a colour means the
same in every chapter.
"""

from collections.abc import Sequence

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle

__all__ = ["COLORS", "draw_line", "use_style"]

#: One colour for each method, from palettes made for colour-blind readers.
COLORS = {
    "exact": "#000000",
    "printed": "#777777",
    "closed_form": "#882255",
    "Naive": "#56B4E9",
    "ParekhWalrand": "#D55E00",
    "DupuisSezerWang": "#E69F00",
    "KroeseNicola": "#CC79A7",
    "Miretskiy": "#0072B2",
    "Buijsrogge": "#332288",
    "Guided": "#009E73",
    "Custom": "#999933",
}


def use_style() -> None:
    """Set Matplotlib's defaults: lettering that a phone can show, on a white ground."""
    cycle = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288"]
    plt.rc("figure", figsize=(6.4, 3.8), dpi=130, facecolor="white")
    plt.rc("figure.constrained_layout", use=True)
    plt.rc("font", size=11.5)
    plt.rc("axes", prop_cycle=plt.cycler(color=cycle), titlesize="medium", axisbelow=True)
    plt.rc("axes.spines", top=False, right=False)
    plt.rc("grid", color="#E3E3E3")
    plt.rc("lines", linewidth=1.8, markersize=5)
    plt.rc("legend", frameon=False, fontsize=10.5)
    plt.rc("image", cmap="cividis")


def draw_line(
    state: Sequence[int] = (3, 2),
    *,
    labels: Sequence[str] | None = None,
    first_capacity: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a line of queues, and return the axes.

    Parameters
    ----------
    state
        The jobs at each node, the one in service included.
    labels
        Text for the arrivals and then for each server; by default λ, μ1, μ2 and so on.
    first_capacity
        If given, the first queue is drawn closed, with this many places, the server's included.
    ax
        Where to draw; by default in a new figure.
    """
    if labels is None:
        labels = [r"$\lambda$", *(rf"$\mu_{{{j + 1}}}$" for j in range(len(state)))]
    if len(labels) != len(state) + 1:
        raise ValueError(f"labels is {labels!r}; give one for the arrivals and one for each node")
    if first_capacity is not None and state[0] > first_capacity:
        raise ValueError(f"first_capacity is {first_capacity}; give at least {state[0]}, its jobs")
    if ax is None:
        ax = plt.subplots(figsize=(6.4, 1.5))[1]
    arrow = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0}
    busy = "#9CCBEA"
    ax.annotate("", (2, 0), (0, 0), arrowprops=arrow)
    ax.text(1, 0.4, labels[0], ha="center", va="bottom")
    left = 2.2
    for j, jobs in enumerate(state):
        capacity = first_capacity if j == 0 else None
        end = left + 0.7 * (max(*state, 5) if capacity is None else capacity - 1)
        ax.plot([left, end, end, left], [1, 1, -1, -1], color="black", linewidth=1.2)
        if capacity is not None:
            ax.plot([left, left], [-1, 1], color="black", linewidth=1.2)
        for place in range(1, jobs):
            ax.add_patch(Rectangle((end - 0.7 * place, -0.9), 0.7, 1.8, fc=busy, ec="white"))
        ax.add_patch(Circle((end + 1, 0), 1, fc=busy if jobs else "white", ec="black"))
        ax.text(end + 1, 1.2, labels[j + 1], ha="center", va="bottom")
        ax.text((left + end + 2) / 2, -1.3, f"$x_{{{j + 1}}} = {jobs}$", ha="center", va="top")
        ax.annotate("", (end + 3.8, 0), (end + 2, 0), arrowprops=arrow)
        left = end + 4
    ax.set(xlim=(-0.2, left), ylim=(-2.4, 2.3), aspect="equal")
    ax.set_axis_off()
    return ax
