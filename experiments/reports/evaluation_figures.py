"""The papers' figures, drawn from an evaluation. Each is None where the data give nothing to draw."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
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
from experiments.reports.figures import BLUE, GREY, ORANGE, Drawn, new_figure, plain
from experiments.stats.intervals import mean_of_known
from experiments.training.targets import Target

SCALP_HZ = (7, 12, 16, 20)
FEWEST_SITES = 4
"""Fewer electrodes give no map."""
MOST_SESSIONS_DRAWN = 6
_LONGEST_LABEL = 36
_BOX_COLUMNS = {
    "feature": "feature",
    "label": "state",
    "whislo": "whisker_low",
    "q1": "q1",
    "med": "median",
    "q3": "q3",
    "whishi": "whisker_high",
}
"""Matplotlib's names for the parts of a box plot, and ours."""


def leaderboard_figure(results: EvaluationResults) -> Drawn | None:
    """Each detector's r, with its interval, its chance level and its subjects."""
    rows = [row for row in results.summary if math.isfinite(row["r"])]
    if not rows:
        return None
    figure = new_figure(1.5 + 0.36 * len(rows), synthetic=results.synthetic)
    axes = figure.subplots()
    folds = by_detector(results.scored)
    for place, row in enumerate(rows):
        subjects = subject_means((fold.row["subject"], fold.row["r"]) for fold in folds[row["detector"]])
        axes.plot(subjects, np.full(len(subjects), place + 0.2), ".", color=GREY, alpha=0.5, label="A subject")
        axes.plot([row["r_low"], row["r_high"]], [place, place], color=BLUE, label="95% interval")
        axes.plot(row["r"], place, "o", color=BLUE, label="Mean")
        axes.plot(row["r_chance"], place, "|", color=ORANGE, markersize=14, markeredgewidth=2, label="Chance level")
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set_yticks(range(len(rows)), [plain(row["detector"]) for row in rows])
    axes.set(xlabel="Pearson r on held-out data", ylim=(len(rows) - 0.4, -0.6))
    _legend_below(figure, axes, entries=4)
    return Drawn(figure, pd.DataFrame(rows)[["detector", "subjects", "r", "r_low", "r_high", "r_chance", "p_value"]])


def spectra_figure(spectra: Sequence[CorrelationSpectrum], *, synthetic: bool) -> Drawn | None:
    """The correlation spectra by channel, averaged over sessions; and by session, averaged over channels."""
    if not spectra:
        return None
    panels = {
        "By channel (mean over sessions)": _by_channel(spectra),
        "By session (mean over channels)": {spectrum.session: mean_of_known(spectrum.r) for spectrum in spectra},
    }
    figure = new_figure(max(3.2, 1.2 + 0.12 * max(map(len, panels.values()))), synthetic=synthetic)
    half_bin_hz = FREQUENCIES_HZ[0] / 2
    tables = []
    for axes, (title, rows) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        extent = (half_bin_hz, FREQUENCIES_HZ[-1] + half_bin_hz, len(rows) - 0.5, -0.5)
        image = axes.imshow(
            list(rows.values()), aspect="auto", extent=extent, interpolation="nearest", cmap="RdBu_r", vmin=-1, vmax=1
        )
        axes.set_yticks(range(len(rows)), [_label(name) for name in rows], fontsize=7)
        axes.set_xlabel("Frequency (Hz)")
        axes.set_title(title, fontsize=10)
        for name, r in rows.items():
            tables.append(pd.DataFrame({"panel": title, "row": name, "frequency_hz": FREQUENCIES_HZ, "r": r}))
    figure.colorbar(image, label="Pearson r")
    return Drawn(figure, pd.concat(tables, ignore_index=True))


def scalp_figure(spectra: Sequence[CorrelationSpectrum], *, synthetic: bool) -> Drawn | None:
    """Maps of the correlation at each of `SCALP_HZ`."""
    import mne

    from acquisition.channels.montage import standard_montage

    by_channel = {name: r for name, r in _by_channel(spectra).items() if np.isfinite(r).all()}
    montage = standard_montage(list(by_channel))
    if not montage or len(montage.ch_names) < FEWEST_SITES:
        return None
    sites = list(montage.ch_names)
    info = mne.create_info(sites, 1.0, "eeg", verbose="error").set_montage(montage, verbose="error")
    nearest_bins = [np.abs(FREQUENCIES_HZ - hz).argmin() for hz in SCALP_HZ]
    r = np.array([by_channel[name][nearest_bins] for name in sites])
    limit = max(0.1, float(np.abs(r).max()))
    figure = new_figure(2.7, synthetic=synthetic)
    for axes, hz, values in zip(figure.subplots(1, len(SCALP_HZ)), SCALP_HZ, r.T, strict=True):
        image, _ = mne.viz.plot_topomap(values, info, axes=axes, cmap="RdBu_r", vlim=(-limit, limit), show=False)
        axes.set_title(f"{hz} Hz", fontsize=10)
    figure.colorbar(image, ax=figure.axes, label="Pearson r", shrink=0.8)
    table = pd.DataFrame(r, sites, [f"r_at_{hz}_hz" for hz in SCALP_HZ])
    return Drawn(figure, table.reset_index(names="channel"))


def estimates_figure(folds: Sequence[Fold], target: Target, *, synthetic: bool) -> Drawn:
    """One detector's test sessions, from its best to its worst. Of many, an even choice with both ends."""
    sessions: dict[str, list[Fold]] = {}
    for fold in folds:
        sessions.setdefault(fold.row["test"], []).append(fold)
    ranked = sorted(sessions, key=lambda name: _best_first(sessions[name]))
    places = np.linspace(0, len(ranked) - 1, min(len(ranked), MOST_SESSIONS_DRAWN))
    shown = [ranked[round(place)] for place in places]
    figure, panels = _panels(len(shown), across=2, height_in=1.6, synthetic=synthetic)
    for axes, name in zip(panels, shown, strict=True):
        _draw_estimates(axes, name, sessions[name], target.shown_scale)
    figure.supylabel(plain(target.title), fontsize=10)
    _legend_below(figure, panels[0], entries=2)
    return Drawn(figure, drawn_values(figure).assign(y_label=target.title))


def _best_first(folds: Sequence[Fold]) -> tuple[float, float]:
    """A key to sort sessions by. One with a single label has no r, and goes last, by its RMSE."""
    r = _mean_score(folds, "r")
    return math.inf if math.isnan(r) else -r, _mean_score(folds, "rmse")


def _mean_score(folds: Sequence[Fold], name: str) -> float:
    return float(mean_of_known(np.array([fold.row[name] for fold in folds])))


def _draw_estimates(axes: Axes, name: str, folds: Sequence[Fold], scale: float) -> None:
    for fold in folds:
        if fold.series:
            minutes = fold.series.times / 60
            axes.plot(minutes, fold.series.actual * scale, color=GREY, linewidth=1, label="Actual")
            axes.plot(minutes, fold.series.estimate * scale, color=BLUE, linewidth=1, label="Estimated")
    r = _mean_score(folds, "r")
    axes.set_title(f"{_label(name)}: r = {r:.2f}" if math.isfinite(r) else _label(name), fontsize=9)
    axes.set_xlabel("Minutes", fontsize=8)


def roc_figure(results: EvaluationResults) -> Drawn | None:
    """Each detector's mean curve over folds; beside it, where alpha-shift ran, Picot's sweep of λ."""
    folds = by_detector(fold for fold in results.scored if math.isfinite(fold.row["roc_area"]))
    if not folds:
        return None
    swept = [] if results.whole_sessions else list(filter(_is_swept, folds))
    figure = new_figure(4.6, synthetic=results.synthetic, width_in=9.0 if swept else 5.0)
    panels = figure.subplots(1, 2 if swept else 1, squeeze=False)[0]
    steps = np.linspace(0, 1, 101)
    for number, label in enumerate(folds):
        colour = f"C{number}"
        panels[0].plot([0, *steps], [0, *mean_roc_curve(folds[label], steps)], color=colour, label=plain(label))
        if label in swept:
            _draw_sweep(panels[1], label, folds[label], colour)
    panels[0].set_title("Over each detector's threshold", fontsize=10)
    for axes in panels:
        axes.plot([0, 1], [0, 1], color=GREY, linestyle=":", linewidth=0.9)
        axes.set(xlabel="False alarms (1 − specificity)", ylabel="Sensitivity", xlim=(0, 1.02), ylim=(0, 1.05))
        axes.legend(frameon=False, fontsize=8, loc="lower right")
    return Drawn(figure)


def _is_swept(label: str) -> bool:
    """A detector that is compared with itself has a number after its name, as in `alpha-shift#2`."""
    return label.partition("#")[0] == SWEPT


def _draw_sweep(axes: Axes, label: str, folds: Sequence[Fold], colour: str) -> None:
    sweep = apply_rule("picot", folds)
    false_alarms = [row["false_alarm_share"] for row in sweep]
    axes.plot(false_alarms, [row["sensitivity"] for row in sweep], marker="o", color=colour, label=plain(label))
    for row in (sweep[0], sweep[-1]):
        point = (row["false_alarm_share"], row["sensitivity"])
        axes.annotate(f"λ = {row['lambda']:g}", point, (-40, 2), textcoords="offset points", fontsize=8)
    axes.set_title("Over λ in steps of 0.5, by Picot's rule", fontsize=10)


def features_figure(folds: Sequence[Fold], *, synthetic: bool) -> Drawn | None:
    """Box plots of one detector's features on held-out data, awake against drowsy."""
    names = folds[0].feature_names
    if not names:
        return None
    alike = [fold.series for fold in folds if fold.series and fold.feature_names == names]
    features = np.concatenate([series.features for series in alike])
    drowsy = np.concatenate([series.drowsy[np.isin(series.times, series.feature_times)] for series in alike])
    width_in = min(9.0, 1.2 + 1.8 * len(names))
    figure, panels = _panels(len(names), across=5, height_in=1.7, synthetic=synthetic, width_in=width_in)
    rows = []
    for axes, name, values in zip(panels, names, features.T, strict=True):
        known = np.isfinite(values)
        groups = [values[known & (drowsy == 0)], values[known & (drowsy == 1)]]
        boxes = boxplot_stats(groups, labels=["Awake", "Drowsy"])
        axes.bxp(boxes, showfliers=False, widths=0.6)
        axes.set_title(_label(name), fontsize=8)
        rows += [{"feature": name, **box} for box in boxes]
    return Drawn(figure, pd.DataFrame(rows)[list(_BOX_COLUMNS)].rename(columns=_BOX_COLUMNS))


def _panels(
    count: int, *, across: int, height_in: float, synthetic: bool, width_in: float = 9.0
) -> tuple[Figure, list[Axes]]:
    across = min(across, count)
    down = math.ceil(count / across)
    figure = new_figure(0.8 + height_in * down, synthetic=synthetic, width_in=width_in)
    panels = [figure.add_subplot(down, across, number + 1) for number in range(count)]
    for axes in panels:
        axes.tick_params(labelsize=8)
    return figure, panels


def _legend_below(figure: Figure, axes: Axes, *, entries: int) -> None:
    """The first entries of a panel, which repeats its labels for each detector or fold."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles[:entries], labels[:entries], loc="outside lower center", ncols=entries, frameon=False)


def _by_channel(spectra: Sequence[CorrelationSpectrum]) -> Mapping[str, Floats]:
    """The mean over sessions. An electrode that they spell differently goes by its first spelling."""
    rows: dict[str, list[Floats]] = {}
    spellings: dict[str, str] = {}
    for spectrum in spectra:
        for channel, r in zip(spectrum.channels, spectrum.r, strict=True):
            name = spellings.setdefault(electrode(channel), channel)
            rows.setdefault(name, []).append(r)
    return {name: mean_of_known(np.array(by_session)) for name, by_session in rows.items()}


def _label(text: str) -> str:
    """A long name would squeeze its axes away, so it loses its middle."""
    return plain(text if len(text) <= _LONGEST_LABEL else f"{text[:17]}…{text[-18:]}")
