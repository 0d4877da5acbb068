"""The page that the demo leaves."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from acquisition.session import Session
from acquisition.streams import VEHICLE, Floats
from detectors.core.model import Model
from detectors.signal.spectra import FREQUENCIES_HZ
from experiments.evaluation.correlation_spectra import CorrelationSpectrum
from experiments.evaluation.scoring.chance import Correlation
from experiments.events.markers import ALERT
from experiments.reports.figures import BLUE, GREY, ORANGE, new_figure, plain
from experiments.reports.page import write_page
from experiments.session.replay import Verdict, recorded_decisions
from simulator.road import METRES_PER_UNIT


def write_demo_report(
    path: Path,
    model: Model,
    spectrum: CorrelationSpectrum,
    estimates: tuple[Floats, Floats, Floats],
    fit: Correlation,
    live: Session,
    verdict: Verdict,
) -> None:
    """`estimates` are day two's times, scores and actual errors."""
    channels = model.detector.settings.channels
    alerts_s = [event.onset_s for event in live.events if event.name == ALERT]
    write_page(
        "demo.html",
        path,
        title="Wakelane demo: train on one day, drive the next",
        synthetic=True,
        channels=channels,
        spectrum=_spectrum_figure(spectrum, channels),
        estimate=_estimate_figure(*estimates),
        fit=fit,
        live=_live_figure(live, model.threshold, alerts_s),
        start_s=live.metadata["virtual"]["start_s"],
        alerts=len(alerts_s),
        verdict=verdict,
    )


def _live_figure(live: Session, threshold: float, alerts_s: list[float]) -> Figure:
    vehicle = live.stream(VEHICLE)
    figure = new_figure(4.2, synthetic=True)
    lane, score = figure.subplots(2, sharex=True)
    lane.plot(vehicle.times, vehicle.column("deviation") * METRES_PER_UNIT, color=GREY, linewidth=0.9)
    lane.set_ylabel("Deviation\n(m)")
    times, scores = np.reshape([(d.time_s, d.score) for d in recorded_decisions(live)], (-1, 2)).T
    score.plot(times, scores * METRES_PER_UNIT, color=BLUE, marker=".", label="Score")
    score.axhline(threshold * METRES_PER_UNIT, color=GREY, linestyle="--", linewidth=0.9, label="Threshold")
    for number, alert_s in enumerate(alerts_s):
        lane.axvline(alert_s, color=ORANGE)
        score.axvline(alert_s, color=ORANGE, label=None if number else "Alert")
    score.set(xlabel="Seconds (the score needs 90 s to begin)", ylabel="Estimated error\n(m)")
    score.legend(frameon=False, loc="upper left")
    return figure


def _spectrum_figure(found: CorrelationSpectrum, used: Sequence[str]) -> Figure:
    """The channels in `used` are also drawn as curves."""
    spectrum = found.r
    channels = found.channels
    figure = new_figure(max(3.2, 1.2 + 0.12 * len(channels)), synthetic=True)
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


def _estimate_figure(times: Floats, estimate: Floats, actual: Floats) -> Figure:
    figure = new_figure(3.2, synthetic=True)
    axes = figure.subplots()
    axes.plot(times / 60, actual * METRES_PER_UNIT, color=GREY, label="Actual")
    axes.plot(times / 60, estimate * METRES_PER_UNIT, color=BLUE, label="Estimated")
    axes.set(xlabel="Minutes", ylabel="Driving error (m)")
    axes.legend(frameon=False, ncols=2)
    return figure
