"""Figures that several reports share. None of them needs a display."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from acquisition.streams import Floats
from detectors.signal.spectra import FREQUENCIES_HZ

BLUE, ORANGE, GREY = "#1f6fb2", "#d9661f", "#555b63"


def new_figure(height_in: float, *, synthetic: bool, width_in: float = 9.0) -> Figure:
    """A figure made from synthetic data says so in the picture itself, which may be pasted anywhere."""
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    if synthetic:
        figure.suptitle("SYNTHETIC DATA", x=0.99, ha="right", fontsize=9, color=ORANGE, fontweight="bold")
    return figure


def plain(text: str) -> str:
    """Users' text for a figure, where a dollar sign would start a formula."""
    return text.replace("$", r"\$")


def correlation_spectrum_figure(
    spectrum: Floats, channels: Sequence[str], used: Sequence[str], *, synthetic: bool
) -> Figure:
    """`spectrum` is (channels, 40). The channels in `used` are also drawn as curves."""
    figure = new_figure(max(3.2, 1.2 + 0.12 * len(channels)), synthetic=synthetic)
    by_channel, curves = figure.subplots(1, 2)
    image = by_channel.pcolormesh(FREQUENCIES_HZ, np.arange(len(channels)), spectrum, cmap="RdBu_r", vmin=-1, vmax=1)
    by_channel.set_yticks(range(len(channels)), [plain(name) for name in channels], fontsize=7)
    by_channel.set_xlabel("Frequency (Hz)")
    by_channel.invert_yaxis()
    figure.colorbar(image, label="Pearson r")
    for name in used:
        curves.plot(FREQUENCIES_HZ, spectrum[list(channels).index(name)], label=plain(name))
    curves.axhline(0, color=GREY, linewidth=0.6)
    curves.set(xlabel="Frequency (Hz)", ylabel="Pearson r", ylim=(-1, 1))
    curves.legend(frameon=False)
    return figure


def estimate_figure(times: Floats, estimate: Floats, actual: Floats, label: str, *, synthetic: bool) -> Figure:
    figure = new_figure(3.2, synthetic=synthetic)
    axes = figure.subplots()
    axes.plot(times / 60, actual, color=GREY, label="Actual")
    axes.plot(times / 60, estimate, color=BLUE, label="Estimated")
    axes.set(xlabel="Minutes", ylabel=plain(label))
    axes.legend(frameon=False, ncols=2)
    return figure
