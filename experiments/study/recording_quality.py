"""How good a session's recording is, at a glance. The report has the full account."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.channels.kinds import eeg_channels
from acquisition.quality import find_faults
from acquisition.session import Session, Stream
from acquisition.streams import EEG

_WINDOW_S = 2.0
_FEWEST_WINDOW_SAMPLES = 8
_WINDOWS = 150
"""Spread evenly over a run. They give a channel's faulty share to within a few percent, however long it is."""
# The limits of the grades are Wakelane's own convention, and come from no standard.
_BAD_CHANNEL_SHARE = 0.2
_GOOD_CLEAN_PERCENT = 90.0
_GOOD_MISSING_PERCENT = 1.0
_FAIR_CLEAN_PERCENT = 70.0
_FAIR_MISSING_PERCENT = 10.0


@dataclass(frozen=True)
class RecordingQuality:
    """`missing_s` is of the stream that lacks most. `clean_eeg_percent` is None without EEG."""

    minutes: float
    missing_s: float
    clean_eeg_percent: float | None
    bad_channels: list[str]
    synthetic: bool
    warnings: list[str]

    @property
    def grade(self) -> str:
        clean = 100.0 if self.clean_eeg_percent is None else self.clean_eeg_percent
        missing = 100 * self.missing_s / (60 * self.minutes) if self.minutes else 100.0
        if clean >= _GOOD_CLEAN_PERCENT and missing <= _GOOD_MISSING_PERCENT and not self.bad_channels:
            return "good"
        if clean >= _FAIR_CLEAN_PERCENT and missing <= _FAIR_MISSING_PERCENT:
            return "fair"
        return "poor"


def measure_quality(runs: Sequence[Session]) -> RecordingQuality:
    shares = _faulty_shares_of_runs(runs)
    warnings: list[str] = []
    for run in runs:
        warnings += run.warnings
    return RecordingQuality(
        minutes=sum(run.duration_s for run in runs) / 60,
        missing_s=sum(_most_missing_s(run) for run in runs),
        clean_eeg_percent=100 * (1 - float(np.mean(list(shares.values())))) if shares else None,
        bad_channels=[label for label, share in shares.items() if share > _BAD_CHANNEL_SHARE],
        synthetic=any(run.synthetic for run in runs),
        warnings=list(dict.fromkeys(warnings)),
    )


def _most_missing_s(run: Session) -> float:
    most_s = 0.0
    for stream in run.streams:
        most_s = max(most_s, sum(length_s for _, length_s in run.missing(stream)))
    return most_s


def _faulty_shares_of_runs(runs: Sequence[Session]) -> dict[str, float]:
    """Return each EEG channel's faulty share, with the runs weighted by their length."""
    shares: dict[str, list[float]] = {}
    weights: dict[str, list[int]] = {}
    for eeg in [run.signals[EEG] for run in runs if EEG in run.signals]:
        for label, share in _faulty_shares(eeg).items():
            shares.setdefault(label, []).append(share)
            weights.setdefault(label, []).append(len(eeg))
    return {label: float(np.average(shares[label], weights=weights[label])) for label in shares}


def _faulty_shares(eeg: Stream) -> dict[str, float]:
    """Return the share of windows in which each channel is flat, clipped, too large or humming."""
    labels = eeg_channels(eeg.info)
    size = max(_FEWEST_WINDOW_SAMPLES, round(_WINDOW_S * eeg.info.rate_hz))
    if not labels or len(eeg) < size:
        return {}
    columns = [eeg.info.channels.index(label) for label in labels]
    starts = np.linspace(0, len(eeg) - size, min(_WINDOWS, len(eeg) // size)).astype(int).tolist()
    faults = [find_faults(eeg.read(at, at + size)[:, columns].T.astype(float), eeg.info.rate_hz) for at in starts]
    return dict(zip(labels, np.mean(np.array(faults) != 0, axis=0).tolist(), strict=True))
