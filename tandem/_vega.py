"""Translate what is drawn on Matplotlib axes into a Vega-Lite chart with sliders.

Places are whole numbers from 0 to `SIDE` across the axes, whatever their scales. That keeps a chart
small, and the same on every processor. A shape that appears in several frames is stored once.
"""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Transform

MIME = "application/vnd.vegalite.v5+json"
SIDE = 1000
WIDTH = 520  # pixels
FONT = 14
CLEAR = "transparent"
DASHES = {"--": [7, 4], ":": [2, 3], "-.": [7, 3, 2, 3]}
SUPERSCRIPTS = str.maketrans("-−0123456789", "⁻⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Json = dict[str, Any]


class Control(NamedTuple):
    """A slider, as the chart needs it."""

    name: str
    label: str
    values: list[float]
    step: float
    start: float


def shapes(ax: Axes) -> list[Json]:
    """Return everything that is now drawn on the axes, and their title."""
    found = []
    for artist in [*ax.images, *ax.collections, *ax.patches, *ax.lines, *ax.texts]:
        for shape in _translate(artist, ax):
            found.append({**shape, "z": artist.get_zorder()})
    if ax.get_title():
        found.append({"kind": "title", "x": "0", "y": "0", "text": _plain(ax.get_title()), "z": 0})
    return found


def _translate(artist: Artist, ax: Axes) -> Iterator[Json]:
    to_axes = artist.get_transform() - ax.transAxes
    if isinstance(artist, Line2D):
        yield from _curve(artist, to_axes)
    elif isinstance(artist, Patch):
        style = {
            "fill": _color(artist.get_facecolor()),
            "color": _color(artist.get_edgecolor()),
            "size": artist.get_linewidth(),
            "dash": DASHES.get(str(artist.get_linestyle()), []),
        }
        yield from _outline(artist.get_path(), to_axes, style)
    elif isinstance(artist, Collection) and not isinstance(artist, PathCollection | QuadMesh):
        yield from _collection(artist, to_axes)
    elif type(artist) is Text:
        yield {
            "kind": "text",
            **_places(to_axes.transform([artist.get_position()])),
            "text": _plain(artist.get_text()),
            "color": _color(artist.get_color()),
            "align": artist.get_horizontalalignment(),
            "baseline": {"top": "top", "center": "middle"}.get(
                artist.get_verticalalignment(), "bottom"
            ),
            "angle": -round(artist.get_rotation()),
        }
    else:
        raise TypeError(
            f"a figure with sliders cannot hold a {type(artist).__name__}; "
            "draw with plot, bar, fill, fill_between, contour, arrow or text"
        )


def _curve(line: Line2D, to_axes: Transform) -> Iterator[Json]:
    color = _color(line.get_color(), line.get_alpha())
    if line.get_linestyle() != "None":
        dash = DASHES.get(str(line.get_linestyle()), [])
        style = {"fill": CLEAR, "color": color, "size": line.get_linewidth(), "dash": dash}
        yield from _outline(line.get_path(), to_axes, style)
    if line.get_marker() not in ("None", "", None):
        points = to_axes.transform(np.asarray(line.get_xydata()))
        points = points[np.isfinite(points).all(axis=1)]
        if len(points):
            yield {
                "kind": "dots",
                **_places(points),
                "fill": _color(line.get_markerfacecolor(), line.get_alpha()),
                "color": _color(line.get_markeredgecolor(), line.get_alpha()),
                "size": round(1.5 * line.get_markersize() ** 2),
            }


def _collection(collection: Collection, to_axes: Transform) -> Iterator[Json]:
    collection.update_scalarmappable()
    fills = [_color(color) for color in collection.get_facecolor()] or [CLEAR]
    edges = [_color(color) for color in collection.get_edgecolor()] or [CLEAR]
    width = float(np.ravel(collection.get_linewidth())[0])
    for k, path in enumerate(collection.get_paths()):
        style = {"fill": fills[k % len(fills)], "color": edges[k % len(edges)], "size": width}
        yield from _outline(path, to_axes, {**style, "dash": []})


def _outline(path: Path, to_axes: Transform, style: Json) -> Iterator[Json]:
    """Yield the path's unbroken stretches, with curves made of short segments."""
    scaled = Path(SIDE * to_axes.transform(np.asarray(path.vertices)), path.codes)
    scaled.should_simplify = False
    whole = scaled.cleaned(remove_nans=True, curves=True)
    whole.should_simplify = False
    for points in map(np.asarray, whole.to_polygons(closed_only=False)):
        if len(points) > 1:
            yield {"kind": "path", **_places(points / SIDE), **style}


def _places(points: np.ndarray) -> Json:
    # The offset keeps a place that is exactly halfway from depending on its last bit.
    places = np.floor(SIDE * np.clip(points, -20, 20) + 0.5001).astype(int)
    return {axis: " ".join(map(str, values)) for axis, values in zip("xy", places.T)}


def _color(color: Any, alpha: float | None = None) -> str:
    return to_hex(color if alpha is None else (color, alpha), keep_alpha=True)


def _plain(text: str) -> str:
    """Return text with no TeX; Matplotlib's own tick labels are translated."""
    text = re.sub(r"\$\\mathdefault\{(.*)\}\$", r"\1", text).replace(r"\times", "×")
    text = re.sub(r"\^\{([-−\d]+)\}", lambda power: power[1].translate(SUPERSCRIPTS), text)
    if "$" in text:
        raise ValueError(f"a figure with sliders cannot typeset {text!r}; use Unicode, as in 'μ₁'")
    return text


def _axis(axis: Axis, ax: Axes) -> Json:
    """Return the encoding of one coordinate, with the ticks that Matplotlib chose."""
    name = "x" if axis is ax.xaxis else "y"
    to_axes = ax.transData - ax.transAxes
    labels = {}
    for value, label in zip(axis.get_majorticklocs(), axis.get_majorticklabels()):
        point = (value, ax.get_ylim()[0]) if name == "x" else (ax.get_xlim()[0], value)
        place = int(_places(to_axes.transform([point]))[name])
        if 0 <= place <= SIDE:
            labels[place] = _plain(label.get_text())
    title = f"{axis.get_label_text()} {axis.get_major_formatter().get_offset()}".strip()
    return {
        "field": name,
        "type": "quantitative",
        "scale": {"domain": [0, SIDE], "nice": False},
        "axis": {
            "title": _plain(title),
            "values": list(labels),
            "labelExpr": f"{json.dumps(labels, ensure_ascii=False)}[datum.value]",
        },
    }


def _legend(ax: Axes) -> list[Json]:
    """Return a layer that draws nothing but the legend, if there is one."""
    legend = ax.get_legend()
    if legend is None:
        return []
    labels = [_plain(text.get_text()) for text in legend.get_texts()]
    colors = []
    for handle in legend.legend_handles:
        if isinstance(handle, Line2D):
            colors.append(_color(handle.get_color(), handle.get_alpha()))
        elif isinstance(handle, Patch):
            colors.append(_color(handle.get_facecolor()))
    encoding = {
        "field": "label",
        "type": "nominal",
        "scale": {"domain": labels, "range": colors},
        "legend": {"title": None, "orient": "bottom", "columns": 3, "symbolOpacity": 1},
    }
    layer = {"mark": "square", "encoding": {"color": encoding}}
    return [{"data": {"values": []}, **layer}]


def _rows(frames: list[list[Json]]) -> list[Json]:
    """Return each distinct shape once, lowest first, with the frames that hold it."""
    holders: dict[str, list[int]] = {}
    for number, frame in enumerate(frames):
        for shape in frame:
            holders.setdefault(json.dumps(shape), []).append(number)
    rows = []
    for text, numbers in holders.items():
        everywhere = len(set(numbers)) == len(frames)
        listed = "all" if everywhere else f" {' '.join(map(str, numbers))} "
        rows.append({**json.loads(text), "frames": listed})
    rows.sort(key=lambda row: row.pop("z"))
    return [{**row, "shape": number} for number, row in enumerate(rows)]


def chart(ax: Axes, frames: list[list[Json]], controls: list[Control]) -> Json:
    """Return the chart. The frames go through the sliders' values, the last slider fastest."""
    frame = "0"
    parameters = []
    for control in controls:
        name = f"slider_{control.name}"
        low, high = control.values[0], control.values[-1]
        frame = f"({frame}) * {len(control.values)} + round(({name} - {low}) / {control.step})"
        bind = {"input": "range", "min": low, "max": high, "step": control.step}
        parameters.append(
            {"name": name, "value": control.start, "bind": {**bind, "name": f"{control.label} "}}
        )
    place = {"x": _axis(ax.xaxis, ax), "y": _axis(ax.yaxis, ax)}

    def layer(kind: str, mark: Json, encoding: Json) -> Json:
        shown = f"datum.frames == 'all' || indexof(datum.frames, ' ' + ({frame}) + ' ') >= 0"
        steps = [
            {"filter": f"datum.kind == '{kind}' && ({shown})"},
            {"calculate": "split(datum.x, ' ')", "as": "xs"},
            {"calculate": "split(datum.y, ' ')", "as": "ys"},
            {"calculate": "sequence(length(datum.xs))", "as": "order"},
            {"flatten": ["xs", "ys", "order"]},
            {"calculate": "toNumber(datum.xs)", "as": "x"},
            {"calculate": "toNumber(datum.ys)", "as": "y"},
        ]
        return {"transform": steps, "mark": mark, "encoding": encoding}

    def own(**fields: str) -> Json:
        return {key: {"expr": f"datum.{field}"} for key, field in fields.items()}

    paint = own(fill="fill", stroke="color")
    path = {"type": "line", "clip": True, "strokeJoin": "round", **paint}
    path |= own(strokeWidth="size", strokeDash="dash")
    dots = {"type": "point", "clip": True, "opacity": 1, "strokeWidth": 1.2, **paint}
    text = {"type": "text", "fontSize": FONT, "lineBreak": "\n"}
    placed = own(align="align", baseline="baseline", angle="angle", fill="color")
    words = {"text": {"field": "text"}}
    joined = {"detail": {"field": "shape"}, "order": {"field": "order", "type": "quantitative"}}
    above = {"x": {"value": WIDTH / 2}, "y": {"value": -14}}
    box = ax.get_window_extent()
    height = min(round(WIDTH * box.height / box.width, -1), WIDTH)
    font = {"labelFontSize": FONT, "titleFontSize": FONT, "titleFontWeight": "normal"}
    return {
        "$schema": "https://vega.github.io/schema/vega-lite/v5.json",
        "width": WIDTH,
        "height": height,
        "background": "white",
        "params": parameters,
        "data": {"values": _rows(frames), "format": {"parse": None}},
        "layer": [
            layer("path", path, place | joined),
            layer("dots", dots | own(size="size"), place),
            layer("text", text | placed, place | words),
            layer("title", text, above | words),
            *_legend(ax),
        ],
        "config": {
            "axis": {**font, "grid": False, "labelFlush": False},
            "legend": {**font, "labelLimit": 0},
            "view": {"stroke": None},
        },
    }
