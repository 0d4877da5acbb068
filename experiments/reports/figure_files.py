"""A figure as files for a paper: SVG and PDF at a journal's width, and the table behind it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import matplotlib
import pandas as pd
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.text import Text

from acquisition.files import whole_file
from experiments.reports.drawn_values import drawn_values
from experiments.reports.figures import ONE_COLUMN_IN, SYNTHETIC, TWO_COLUMNS_IN
from experiments.spreadsheets import write_table

_SMALLEST_PT = 6.0
_LARGEST_PT = 8.0
"""The sizes of type that journals ask for."""
_FORMATS: dict[Literal["svg", "pdf"], dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
"""Without a date, the same data give the same file."""


def save_figure(figure: Figure, folder: Path, name: str, table: pd.DataFrame | None = None) -> None:
    """Write new files `name`.svg, .pdf and .csv. The figure is left at the journal's width.

    Without a `table`, the values are read from what was drawn.
    """
    if table is None:
        table = drawn_values(figure)
    if "synthetic" not in table:
        table = table.assign(synthetic=figure.get_suptitle() == SYNTHETIC)
    write_table(table, folder / f"{name}.csv")
    _fit_to_journal(figure)
    # Text stays text, so that it can be searched, and edited in a drawing program.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name, "pdf.fonttype": 42}), any_script():
        for ending, metadata in _FORMATS.items():
            with whole_file(folder / f"{name}.{ending}") as file:
                figure.savefig(file, format=ending, dpi=300, metadata=metadata)
            # Laying out costs as much as drawing, and once is enough.
            figure.set_layout_engine(None)


@contextmanager
def any_script() -> Iterator[None]:
    """A name in a script that the figures' font lacks is still whole in the tables."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font|Matplotlib currently does not support")
        yield


def _fit_to_journal(figure: Figure) -> None:
    width_in, height_in = figure.get_size_inches()
    wanted_in = ONE_COLUMN_IN if width_in < (ONE_COLUMN_IN + TWO_COLUMNS_IN) / 2 else TWO_COLUMNS_IN
    scale = wanted_in / width_in
    figure.set_size_inches(wanted_in, height_in * scale)
    for text in figure.findobj(Text):
        size_pt = scale * text.get_fontproperties().get_size_in_points()
        text.set_fontsize(min(_LARGEST_PT, max(_SMALLEST_PT, size_pt)))
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            # For the ticks that are only made when the figure is drawn.
            axis.set_tick_params(labelsize=axis.majorTicks[0].label1.get_fontsize())
    for mesh in figure.findobj(QuadMesh):
        mesh.set_rasterized(True)  # as shapes, a spectrogram takes megabytes
