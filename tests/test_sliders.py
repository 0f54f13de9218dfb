"""A figure with sliders shows, at each position, what Matplotlib drew there."""

import copy
import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
import vl_convert

from tandem.sliders import Slider, movable

CHART = "application/vnd.vegalite.v5+json"


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr("IPython.display.display", lambda bundle, raw: bundles.append(bundle))
    yield bundles
    plt.close("all")


@pytest.fixture
def ax():
    axes = plt.subplots()[1]
    axes.set(xlim=(0, 10), ylim=(1e-4, 1), yscale="log")
    return axes


def marks(scene):
    """Yield each kind of mark that Vega drew from the data, with its items."""
    if scene.get("role") == "mark":
        yield scene["marktype"], scene["items"]
    for item in scene.get("items", []):
        yield from marks(item)


@pytest.mark.parametrize(("a", "b"), [(2, -3), (4, -1), (3, -2.5)])
def test_vega_draws_the_frame_that_the_sliders_choose(shown, ax, a, b):
    def draw(a, b):
        ax.plot([a], [10**b], "o")
        ax.plot([0, a, np.nan, 8, 9], [1, 10**b, 1, 1e-2, 1e-2])
        ax.set_title(f"{a:g} and {b:g}")

    movable(ax, draw, a=Slider("a", 2, 4, 1), b=Slider("b", -3, -1, 0.5))
    chart = copy.deepcopy(shown[0][CHART])
    chart["params"][0]["value"], chart["params"][1]["value"] = a, b
    drawn = list(marks(vl_convert.vegalite_to_scenegraph(chart, vl_version="5.21")["scenegraph"]))

    place = pytest.approx([chart["width"] * a / 10, chart["height"] * -b / 4], abs=0.5)
    (dot,) = [item for kind, items in drawn if kind == "symbol" for item in items]
    first, second = [items for kind, items in drawn if kind == "line"]
    assert [dot["x"], dot["y"]] == place
    assert len(first) == len(second) == 2
    assert any([end["x"], end["y"]] == place for end in (first[1], second[1]))
    assert [item["text"] for kind, items in drawn if kind == "text" for item in items] == [
        f"{a:g} and {b:g}"
    ]


def test_what_does_not_move_is_stored_once_and_a_picture_stands_in(shown, ax):
    ax.axhline(0.01)
    movable(ax, lambda x: ax.axvline(x), x=Slider("x", 1, 5, 1, start=3.2))
    (bundle,) = shown
    assert len(bundle[CHART]["data"]["values"]) == 1 + 5
    assert bundle[CHART]["params"][0]["value"] == 3
    assert bundle["image/png"].startswith("iVBOR") and "10⁻²" in json.dumps(
        bundle[CHART], ensure_ascii=False
    )
    assert [list(line.get_xdata()) for line in ax.lines] == [[0, 1], [3, 3]]


@pytest.mark.parametrize(
    ("draw", "error", "message"),
    [
        (lambda ax: ax.scatter([1], [1]), TypeError, "cannot hold a PathCollection"),
        (lambda ax: ax.annotate("a", (1, 1)), TypeError, "cannot hold a Annotation"),
        (lambda ax: ax.set_title("$x$"), ValueError, "use Unicode"),
    ],
)
def test_what_cannot_be_shown_is_refused(shown, ax, draw, error, message):
    with pytest.raises(error, match=message):
        movable(ax, lambda x: draw(ax), x=Slider("x", 0, 1, 1))


def test_bad_sliders_and_free_limits_are_refused(shown, ax):
    with pytest.raises(ValueError, match="no room to move"):
        Slider("x", 1, 0, 0.1)
    with pytest.raises(ValueError, match="10001 positions"):
        movable(ax, print, x=Slider("x", 0, 1, 1e-4))
    with pytest.raises(ValueError, match="set both xlim and ylim"):
        movable(plt.subplots()[1], print, x=Slider("x", 0, 1, 1))
