"""The papers' figures, drawn from an evaluation. Each is None where the data give nothing to draw."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.cbook import boxplot_stats
from matplotlib.figure import Figure

from acquisition.channels.names import electrode
from acquisition.streams import Floats
from detectors.signal.spectra import FREQUENCIES_HZ
from experiments.evaluation.correlation_spectra import CorrelationSpectrum
from experiments.evaluation.folds import Fold
from experiments.evaluation.results import EvaluationResults
from experiments.evaluation.scoring.rules import SWEPT, apply_rule
from experiments.evaluation.scoring.summary import by_detector, mean_roc_curve, subject_means
from experiments.reports.drawn_values import drawn_values
from experiments.reports.figures import BLUE, GREY, ORANGE, new_figure, plain
from experiments.stats.intervals import mean_of_known
from experiments.training.targets import Target

SCALP_HZ = (7, 12, 16, 20)
FEWEST_SITES = 4
MOST_SESSIONS_DRAWN = 6
_COLOURS = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
_BOX = {"label": "state", "whislo": "whisker_low", "med": "median", "whishi": "whisker_high"}


class Drawn(NamedTuple):
    """Without a `table`, the values are those of the figure's lines."""

    figure: Figure
    table: pd.DataFrame | None = None


def leaderboard_figure(results: EvaluationResults) -> Drawn | None:
    rows = [row for row in results.summary if math.isfinite(row["r"])]
    if not rows:
        return None
    figure = new_figure(1.5 + 0.36 * len(rows), synthetic=results.synthetic)
    axes, folds = figure.subplots(), by_detector(results.scored)
    for place, row in enumerate(rows):
        each = subject_means((fold.row["subject"], fold.row["r"]) for fold in folds[row["detector"]])
        axes.plot(each, np.full(len(each), place + 0.2), ".", color=GREY, alpha=0.5, label="A subject")
        axes.plot([row["r_low"], row["r_high"]], [place, place], color=BLUE, label="95% interval")
        axes.plot(row["r"], place, "o", color=BLUE, label="Mean")
        axes.plot(row["r_chance"], place, "|", color=ORANGE, markersize=14, markeredgewidth=2, label="Chance level")
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set_yticks(range(len(rows)), [plain(row["detector"]) for row in rows])
    axes.set(xlabel="Pearson r on held-out data", ylim=(len(rows) - 0.4, -0.6))
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles[:4], labels[:4], loc="outside lower center", ncols=4, frameon=False)
    return Drawn(figure, pd.DataFrame(rows)[["detector", "subjects", "r", "r_low", "r_high", "r_chance", "p_value"]])


def spectra_figure(spectra: Sequence[CorrelationSpectrum], *, synthetic: bool) -> Drawn | None:
    """By channel, averaged over sessions; and by session, averaged over channels."""
    if not spectra:
        return None
    panels = {
        "By channel (mean over sessions)": _by_channel(spectra),
        "By session (mean over channels)": {spectrum.session: mean_of_known(spectrum.r) for spectrum in spectra},
    }
    figure = new_figure(max(3.2, 1.2 + 0.12 * max(map(len, panels.values()))), synthetic=synthetic)
    for axes, (title, rows) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        half_hz = FREQUENCIES_HZ[0] / 2
        extent = (half_hz, FREQUENCIES_HZ[-1] + half_hz, len(rows) - 0.5, -0.5)
        image = axes.imshow(list(rows.values()), aspect="auto", extent=extent, interpolation="nearest", **_COLOURS)
        axes.set_yticks(range(len(rows)), [_label(name) for name in rows], fontsize=7)
        axes.set_xlabel("Frequency (Hz)")
        axes.set_title(title, fontsize=10)
    figure.colorbar(image, label="Pearson r")
    values = [
        (title, name, *point)
        for title, rows in panels.items()
        for name, r in rows.items()
        for point in zip(FREQUENCIES_HZ, r, strict=True)
    ]
    return Drawn(figure, pd.DataFrame(values, columns=["panel", "row", "frequency_hz", "r"]))


def scalp_figure(spectra: Sequence[CorrelationSpectrum], *, synthetic: bool) -> Drawn | None:
    import mne

    from acquisition.channels.montage import standard_montage

    by_channel = {name: r for name, r in _by_channel(spectra).items() if np.isfinite(r).all()}
    montage = standard_montage(list(by_channel))
    if not montage or len(montage.ch_names) < FEWEST_SITES:
        return None
    sites = {name: by_channel[name] for name in montage.ch_names}
    info = mne.create_info(list(sites), 1.0, "eeg", verbose="error").set_montage(montage, verbose="error")
    maps = np.array(list(sites.values()))[:, [np.abs(FREQUENCIES_HZ - hz).argmin() for hz in SCALP_HZ]].T
    limit = max(0.1, float(np.abs(maps).max()))
    figure = new_figure(2.7, synthetic=synthetic)
    for axes, hz, values in zip(figure.subplots(1, len(SCALP_HZ)), SCALP_HZ, maps, strict=True):
        image, _ = mne.viz.plot_topomap(values, info, axes=axes, cmap="RdBu_r", vlim=(-limit, limit), show=False)
        axes.set_title(f"{hz} Hz", fontsize=10)
    figure.colorbar(image, ax=figure.axes, label="Pearson r", shrink=0.8)
    return Drawn(
        figure, pd.DataFrame(maps.T, list(sites), [f"r_at_{hz}_hz" for hz in SCALP_HZ]).reset_index(names="channel")
    )


def estimates_figure(folds: Sequence[Fold], target: Target, *, synthetic: bool) -> Drawn:
    """One detector's test sessions, from its best to its worst. Of many, an even choice with both ends."""
    sessions: dict[str, list[Fold]] = {}
    for fold in folds:
        sessions.setdefault(fold.row["test"], []).append(fold)
    mean_r, rmse = (
        {name: float(mean_of_known(np.array([f.row[key] for f in own]))) for name, own in sessions.items()}
        for key in ("r", "rmse")
    )
    # A session with one label has no r.
    ranked = sorted(sessions, key=lambda name: (-np.nan_to_num(mean_r[name], nan=-2), rmse[name]))
    shown = [ranked[round(i)] for i in np.linspace(0, len(ranked) - 1, min(len(ranked), MOST_SESSIONS_DRAWN))]
    figure, panels = _panels(len(shown), 2, 1.6, synthetic)
    for axes, name in zip(panels, shown, strict=True):
        for series in (fold.series for fold in sessions[name] if fold.series):
            axes.plot(series.times / 60, series.actual * target.shown_scale, color=GREY, linewidth=1, label="Actual")
            axes.plot(
                series.times / 60, series.estimate * target.shown_scale, color=BLUE, linewidth=1, label="Estimated"
            )
        axes.set_title(_label(name) + (f": r = {mean_r[name]:.2f}" if math.isfinite(mean_r[name]) else ""), fontsize=9)
        axes.set_xlabel("Minutes", fontsize=8)
    figure.supylabel(plain(target.title), fontsize=10)
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles[:2], labels[:2], loc="outside lower center", ncols=2, frameon=False)
    return Drawn(figure, drawn_values(figure).assign(y_label=target.title))


def roc_figure(results: EvaluationResults) -> Drawn | None:
    """Each detector's mean curve over folds; beside it, where alpha-shift ran, Picot's sweep of λ."""
    folds = by_detector(fold for fold in results.scored if math.isfinite(fold.row["roc_area"]))
    if not folds:
        return None
    swept = {
        label: own for label, own in folds.items() if label.partition("#")[0] == SWEPT and not results.whole_sessions
    }
    figure = new_figure(4.6, synthetic=results.synthetic, width_in=9.0 if swept else 5.0)
    panels = figure.subplots(1, 1 + bool(swept), squeeze=False)[0]
    steps = np.linspace(0, 1, 101)
    colours = {label: f"C{number}" for number, label in enumerate(folds)}
    for label, own in folds.items():
        panels[0].plot([0, *steps], [0, *mean_roc_curve(own, steps)], color=colours[label], label=plain(label))
    panels[0].set_title("Over each detector's threshold", fontsize=10)
    for label, own in swept.items():
        sweep = apply_rule("picot", own)
        points = [(row["false_alarm_share"], row["sensitivity"]) for row in sweep]
        panels[1].plot(*zip(*points, strict=True), marker="o", color=colours[label], label=plain(label))
        for row, point in list(zip(sweep, points, strict=True))[:: len(sweep) - 1]:
            panels[1].annotate(f"λ = {row['lambda']:g}", point, (-40, 2), textcoords="offset points", fontsize=8)
        panels[1].set_title("Over λ in steps of 0.5, by Picot's rule", fontsize=10)
    for axes in panels:
        axes.plot([0, 1], [0, 1], color=GREY, linestyle=":", linewidth=0.9)
        axes.set(xlabel="False alarms (1 − specificity)", ylabel="Sensitivity", xlim=(0, 1.02), ylim=(0, 1.05))
        axes.legend(frameon=False, fontsize=8, loc="lower right")
    return Drawn(figure)


def features_figure(folds: Sequence[Fold], *, synthetic: bool) -> Drawn | None:
    """Box plots of one detector's features on held-out data, awake against drowsy."""
    names = folds[0].feature_names
    if not names:
        return None
    alike = [fold.series for fold in folds if fold.series and fold.feature_names == names]
    features = np.concatenate([series.features for series in alike])
    drowsy = np.concatenate([series.drowsy[np.isin(series.times, series.feature_times)] for series in alike])
    figure, panels = _panels(len(names), 5, 1.7, synthetic, width_in=min(9.0, 1.2 + 1.8 * len(names)))
    boxes = []
    for axes, name, column in zip(panels, names, features.T, strict=True):
        groups = [column[(drowsy == value) & np.isfinite(column)] for value in (0, 1)]
        own = boxplot_stats(groups, labels=["Awake", "Drowsy"])
        axes.bxp(own, showfliers=False, widths=0.6)
        boxes += [{"feature": name, **box} for box in own]
        axes.set_title(_label(name), fontsize=8)
    return Drawn(
        figure, pd.DataFrame(boxes)[["feature", "label", "whislo", "q1", "med", "q3", "whishi"]].rename(columns=_BOX)
    )


def _panels(count: int, across: int, height_in: float, synthetic: bool, width_in: float = 9.0) -> tuple[Figure, Any]:
    across = min(across, count)
    down = math.ceil(count / across)
    figure = new_figure(0.8 + height_in * down, synthetic=synthetic, width_in=width_in)
    panels = [figure.add_subplot(down, across, number + 1) for number in range(count)]
    for axes in panels:
        axes.tick_params(labelsize=8)
    return figure, panels


def _by_channel(spectra: Sequence[CorrelationSpectrum]) -> Mapping[str, Floats]:
    rows: dict[str, list[Floats]] = {}
    spellings: dict[str, str] = {}
    for spectrum in spectra:
        for channel, r in zip(spectrum.channels, spectrum.r, strict=True):
            rows.setdefault(spellings.setdefault(electrode(channel), channel), []).append(r)
    return {channel: mean_of_known(np.array(own)) for channel, own in rows.items()}


def _label(text: str) -> str:
    """A long name would squeeze its axes away."""
    return plain(text if len(text) <= 36 else f"{text[:17]}…{text[-18:]}")
