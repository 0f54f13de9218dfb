"""Figures that a reader can move, drawn with plain Matplotlib.

`movable` draws every position of the sliders beforehand. It shows them as a Vega-Lite chart, which
needs no kernel and no network, with an ordinary picture for viewers that cannot show one.
"""

import base64
import io
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from . import _vega

__all__ = ["Slider", "movable"]

#: Each position is stored in the notebook, so their number is limited.
MOST_POSITIONS = 1000


@dataclass(frozen=True)
class Slider:
    """A slider that goes from `low` to `high` in steps of `step`.

    It first stands at the position nearest to `start`, by default at `low`.

    >>> Slider("tilt", 0, 1, 0.25).values
    [0.0, 0.25, 0.5, 0.75, 1.0]
    """

    label: str
    low: float
    high: float
    step: float
    start: float | None = None

    def __post_init__(self) -> None:
        if not (self.step > 0 and self.low + self.step <= self.high < math.inf):
            raise ValueError(f"{self!r} has no room to move; give low < high and a step that fits")

    @property
    def values(self) -> list[float]:
        """The slider's positions, in order."""
        steps = math.floor((self.high - self.low) / self.step + 1e-9)
        return [round(self.low + k * self.step, 10) for k in range(steps + 1)]

    def _first(self) -> float:
        start = self.low if self.start is None else self.start
        return min(self.values, key=lambda value: abs(value - start))


def movable(ax: Axes, draw: Callable[..., object], **sliders: Slider) -> None:
    """Show a figure with sliders as a notebook cell's output, in place of ``plt.show()``.

    Parameters
    ----------
    ax
        The figure's only axes, with their labels, both limits and whatever does not move.
    draw
        Draws what moves on `ax`. It is called with each slider's value as a keyword argument. It
        may add curves, markers, patches, filled areas, contours and text, and set the title and
        the legend. Text must be plain Unicode, with no TeX.
    sliders
        A `Slider` for each argument of `draw`.
    """
    from IPython.display import display

    count = math.prod(len(slider.values) for slider in sliders.values())
    if not sliders or count > MOST_POSITIONS:
        raise ValueError(f"the sliders have {count} positions; give 2 to {MOST_POSITIONS}")
    if ax.get_autoscalex_on() or ax.get_autoscaley_on():
        raise ValueError("the axes would move with the sliders; set both xlim and ylim first")

    still = set(ax.get_children())
    frames = []
    for values in itertools.product(*(slider.values for slider in sliders.values())):
        ax.set_prop_cycle(plt.rcParams["axes.prop_cycle"])
        draw(**dict(zip(sliders, values)))
        frames.append(_vega.shapes(ax))
        for artist in set(ax.get_children()) - still:
            artist.remove()
        ax.containers.clear()

    ax.set_prop_cycle(plt.rcParams["axes.prop_cycle"])
    draw(**{name: slider._first() for name, slider in sliders.items()})
    figure = ax.get_figure(root=True)
    assert figure is not None
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    controls = [
        _vega.Control(name, slider.label, slider.values, slider.step, slider._first())
        for name, slider in sliders.items()
    ]
    bundle: dict[str, Any] = {
        _vega.MIME: _vega.chart(ax, frames, controls),
        "image/png": base64.b64encode(picture.getvalue()).decode(),
        "text/plain": "<Figure with sliders>",
    }
    plt.close(figure)
    display(bundle, raw=True)
