"""How good a session's recording is, at a glance. The report has the full account."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib.metadata import version

import numpy as np

from acquisition.channels.kinds import eeg_channels
from acquisition.quality import find_faults
from acquisition.session import Session, Stream
from acquisition.streams import EEG
from experiments.evaluation.inputs.cache import Cache, key_of
from experiments.study.study import StudySession

_WINDOW_S = 2.0
_WINDOWS = 150
"""Spread evenly over a run. They give a channel's faulty share to within a few percent, however long it is."""
_BAD_CHANNEL_SHARE = 0.2
_LIMITS = {"good": (90.0, 1.0), "fair": (70.0, 10.0)}
"""The least clean EEG and the most missing signal, in percent."""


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
        met = [grade for grade, (least, most) in _LIMITS.items() if clean >= least and missing <= most]
        return next((grade for grade in met if grade != "good" or not self.bad_channels), "poor")


def quality_of(session: StudySession, cache: Cache) -> RecordingQuality:
    """Kept until one of the session's files changes, since a study is looked at after every subject."""
    # Other programs keep samples and events in files of the same stem.
    files = {f for path in session.files for f in path.parent.iterdir() if f.name.startswith(path.stem)}
    stamps = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in sorted(files)]
    key = key_of("quality", version("wakelane"), repr(session.options), [path.name for path in session.files], stamps)
    if kept := cache.get(key):
        with suppress(TypeError):
            return RecordingQuality(**kept[0])
    quality = measure_quality(session.read_runs())
    cache.put(key, asdict(quality), {})
    return quality


def measure_quality(runs: list[Session]) -> RecordingQuality:
    faulty: dict[str, list[tuple[float, float]]] = {}
    for run in runs:
        for label, share in _faulty_shares(run.signals[EEG]).items() if EEG in run.signals else ():
            faulty.setdefault(label, []).append((share, len(run.signals[EEG])))
    shares = {
        label: float(np.average(np.array(own)[:, 0], weights=np.array(own)[:, 1])) for label, own in faulty.items()
    }
    missing_s = [max((sum(s for _, s in run.missing(stream)) for stream in run.streams), default=0.0) for run in runs]
    return RecordingQuality(
        sum(run.duration_s for run in runs) / 60,
        sum(missing_s),
        100 * (1 - float(np.mean(list(shares.values())))) if shares else None,
        [label for label, share in shares.items() if share > _BAD_CHANNEL_SHARE],
        any(run.synthetic for run in runs),
        list(dict.fromkeys(warning for run in runs for warning in run.warnings)),
    )


def _faulty_shares(eeg: Stream) -> dict[str, float]:
    labels, size = eeg_channels(eeg.info), max(8, round(_WINDOW_S * eeg.info.rate_hz))
    if not labels or len(eeg) < size:
        return {}
    columns = [eeg.info.channels.index(label) for label in labels]
    starts = np.linspace(0, len(eeg) - size, min(_WINDOWS, len(eeg) // size)).astype(int).tolist()
    faults = [find_faults(eeg.read(at, at + size)[:, columns].T.astype(float), eeg.info.rate_hz) for at in starts]
    return dict(zip(labels, np.mean(np.array(faults) != 0, axis=0).tolist(), strict=True))
