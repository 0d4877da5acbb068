"""The numbers in a figure, read back from its lines, bands, points, bars and coloured grids."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch
from matplotlib.ticker import FixedLocator

_COLUMNS = ["panel", "series", "x_label", "x", "y_label", "y"]


class _Series(NamedTuple):
    """One drawn thing. `values` has the arrays `x` and `y`, and for a grid also `value`."""

    label: object
    kind: str
    values: dict[str, Any]


def drawn_values(figure: Figure) -> pd.DataFrame:
    """A row a point. A band or a bar is given by its corners, and a grid's colour is under `value`."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    frames = []
    for number, axes in enumerate(panels, 1):
        frames += _panel_frames(axes, number)
    if not frames:
        return pd.DataFrame(columns=_COLUMNS)
    table = pd.concat(frames, ignore_index=True)
    return table[_COLUMNS + [name for name in table if name not in _COLUMNS]]


def _panel_frames(axes: Axes, number: int) -> list[pd.DataFrame]:
    labels = {
        "panel": _as_typed(axes.get_title() or axes.get_title("left") or str(number)),
        "x_label": _as_typed(_x_label(axes)),
        "y_label": _as_typed(axes.get_ylabel()),
    }
    tick_names = {"x": _tick_names(axes.xaxis), "y": _tick_names(axes.yaxis)}
    frames = []
    for count, series in enumerate([*_lines(axes), *_collections(axes), *_patches(axes)], 1):
        frame = pd.DataFrame(series.values).assign(series=_name(series, count), **labels)
        for column, names in tick_names.items():
            if names:
                frame[f"{column}_name"] = frame[column].astype(float).round(6).map(names)
        frames.append(frame)
    return frames


def _name(series: _Series, count: int) -> str:
    """Matplotlib gives what has no label one that begins with an underscore."""
    label = str(series.label)
    if not label or label.startswith("_"):
        return f"{series.kind} {count}"
    return _as_typed(label)


def _x_label(axes: Axes) -> str:
    """Of panels that share their x axis, only the lowest bears the label."""
    for sharing in [axes, *axes.get_shared_x_axes().get_siblings(axes)]:
        if sharing.get_xlabel():
            return sharing.get_xlabel()
    return ""


def _lines(axes: Axes) -> Iterator[_Series]:
    for line in axes.lines:
        if line.get_transform() == axes.transData:  # not a rule across the whole panel
            yield _Series(line.get_label(), "line", _points(line.get_xydata()))


def _collections(axes: Axes) -> Iterator[_Series]:
    for collection in axes.collections:
        label = collection.get_label()
        if isinstance(collection, QuadMesh):
            corners = np.asarray(collection.get_coordinates())
            middles = (corners[1:, 1:] + corners[:-1, :-1]) / 2
            colours: Any = np.ma.filled(np.ma.asarray(collection.get_array(), float), np.nan).ravel()
            yield _Series(label, "grid", _points(middles) | {"value": colours})
        elif isinstance(collection, PathCollection):
            yield _Series(label, "points", _points(collection.get_offsets()))
        elif isinstance(collection, PolyCollection | LineCollection) and collection.get_paths():
            vertices = [np.asarray(path.vertices) for path in collection.get_paths()]
            yield _Series(label, "outline", _points(np.vstack(vertices)))


def _patches(axes: Axes) -> Iterator[_Series]:
    for patch in axes.patches:
        if isinstance(patch, StepPatch):
            heights, edges, _ = patch.get_data()
            yield _Series(patch.get_label(), "steps", {"x": (edges[1:] + edges[:-1]) / 2, "y": heights})
        elif patch.get_data_transform() == axes.transData:
            corners = patch.get_patch_transform().transform(patch.get_path().vertices)
            yield _Series(patch.get_label(), "bar", _points(corners[:4]))


def _points(pairs: Any) -> dict[str, Any]:
    x, y = np.asarray(pairs, float).reshape(-1, 2).T
    return {"x": x, "y": y}


def _tick_names(axis: Axis) -> dict[float, str]:
    """The name at each place of an axis that lists things by name."""
    if not isinstance(axis.get_major_locator(), FixedLocator):
        return {}
    places = axis.get_majorticklocs().tolist()
    names = {}
    for place, name in zip(places, axis.get_major_formatter().format_ticks(places), strict=True):
        if any(map(str.isalpha, name)):
            names[round(place, 6)] = _as_typed(name)
    return names


def _as_typed(text: str) -> str:
    """Undo `figures.plain` and `figures.wrapped`."""
    return " ".join(text.replace(r"\$", "$").split())
