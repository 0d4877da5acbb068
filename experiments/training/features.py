"""A detector's feature rows for a whole stored session."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from acquisition.errors import InputError
from acquisition.feed import Feed, detector_inputs
from acquisition.progress import Progress, silent
from acquisition.session import Session
from acquisition.streams import EEG, VEHICLE, Floats, StreamInfo
from detectors.core.baseline_rows import BaselineRows
from detectors.core.detector import Detector
from detectors.core.extractor import Extractor, FeatureRows
from experiments.events.markers import DETECTORS_START
from experiments.training.earlier_runs import carried_over_from

_JUST_BEFORE_S = 1e-4
"""Less than any step between samples, and more than the rounding of their times."""
_KEPT_BY_OPTION = {"railed", "amplitude", "mains"}
"""The faults that `--keep-artifacts` overlooks."""
_FAULT_WORDS = {"railed": "clipped (railed)"}


@dataclass(frozen=True)
class SessionFeatures:
    """A table of `features` (rows, features) for the windows that end at `times`, in the session's seconds.

    `channels` are the EEG channels used, `rate_hz` is the first input's rate, and `faults` counts the windows that each
    kind of fault spoilt. `sees_car` says whether the detector read the `Vehicle` stream.
    """

    times: Floats
    features: Floats
    channels: tuple[str, ...]
    rate_hz: float
    faults: Counter[str]
    sees_car: bool = False
    warnings: tuple[str, ...] = ()


def feature_names(detector: Detector, count: int) -> list[str]:
    """Return a name for each of `count` features. Those that the detector does not name are numbered from 1."""
    if len(detector.feature_names) == count:
        return [str(name) for name in detector.feature_names]
    return [str(number) for number in range(1, count + 1)]


def stream_infos(session: Session) -> dict[str, StreamInfo]:
    """The streams that a detector can read, by type."""
    return {kind: stream.info for kind, stream in detector_inputs(session).items()}


def detectors_start_s(session: Session) -> float:
    """The time in a `Feed` from which detectors get the signals: the protocol's baseline, or else the start."""
    for event in session.events:
        if event.name == DETECTORS_START:
            return _feed_time_s(session, event.onset_s)
    return -math.inf


def _feed_time_s(session: Session, session_time_s: float) -> float:
    """The time in a `Feed` just before that moment of the session."""
    return just_before(session_time_s + Feed(session).origin_s)


def just_before(marker_s: float) -> float:
    """A virtual participant has a sample at each marker, which rounding must not put on either side by turns."""
    return marker_s - _JUST_BEFORE_S


def extract(
    session: Session,
    detector: Detector,
    *,
    keep_artifacts: bool = False,
    progress: Progress = silent,
    baseline: BaselineRows | None = None,
) -> SessionFeatures:
    """The rows that the detector had, or would have had, live. A resumed run goes on from the runs before it."""
    try:
        extractor = Extractor(detector, stream_infos(session), keep_artifacts=keep_artifacts)
        if baseline:
            extractor.start_from(baseline)
    except InputError as error:
        raise InputError(f"{session.path.name}: {error}") from error
    if extractor.remembers:
        earlier, _ = carried_over_from(session.path, session.metadata)
        carry_over(extractor, detector, earlier, baseline, keep_artifacts=keep_artifacts, progress=progress)
    rows = _feed(extractor, session, detectors_start_s(session), progress)
    return SessionFeatures(
        rows.times,
        rows.features,
        channels=extractor.inputs.get(EEG, ()),
        rate_hz=extractor.rate_hz,
        faults=extractor.faults,
        sees_car=VEHICLE in extractor.sources,
        warnings=tuple(extractor.warnings),
    )


def unsmoothed_features(
    session: Session, detector: Detector, start_s: float | None, *, keep_artifacts: bool
) -> SessionFeatures:
    """From `start_s` in the session's time, or else from where detectors begin. `channels` are the first input's."""
    try:
        extractor = Extractor(detector, stream_infos(session), keep_artifacts=keep_artifacts)
    except InputError as error:
        raise InputError(f"The baseline {session.path.name}: {error}") from error
    extractor.leave_unsmoothed()
    from_s = detectors_start_s(session) if start_s is None else _feed_time_s(session, start_s)
    rows = _feed(extractor, session, from_s, silent)
    return SessionFeatures(rows.times, rows.features, extractor.lead_channels, extractor.rate_hz, extractor.faults)


def _feed(extractor: Extractor, session: Session, start_s: float, progress: Progress) -> FeatureRows:
    """Give the extractor the session's samples from `start_s` in the feed. The rows are in the session's time."""
    feed = Feed(session, extractor.sources)
    parts = []
    for kind, chunk, share in feed.chunks():
        parts.append(extractor.push(kind, chunk.since(start_s)))
        progress(f"Features of {session.path.name}", share)
    rows = FeatureRows.join([*parts, extractor.flush()])
    return FeatureRows(rows.times - feed.origin_s, rows.features)


def carry_over(
    extractor: Extractor,
    detector: Detector,
    earlier: Sequence[Session],
    baseline: BaselineRows | None,
    *,
    keep_artifacts: bool,
    progress: Progress = silent,
) -> list[str]:
    """Let an extractor that has had no chunk yet go on from a session's earlier runs. Returns warnings."""
    if not extractor.remembers or not earlier:
        return []
    try:
        extractor.go_on_from(_after_runs(detector, earlier, baseline, keep_artifacts, progress))
    except Exception as error:  # a plug-in that failed in an earlier run must not keep this one from starting
        cause = str(error) if isinstance(error, InputError) else f"It failed on them: {error!r}."
        return [f"{detector.name} starts afresh, without the earlier runs' baseline. {cause}"]
    return []


def _after_runs(
    detector: Detector, runs: Sequence[Session], baseline: BaselineRows | None, keep_artifacts: bool, progress: Progress
) -> Extractor:
    """The extractor of the last of these runs, as that run left it."""
    extractors: list[Extractor] = []
    for run in runs:
        extractor = Extractor(detector, stream_infos(run), keep_artifacts=keep_artifacts)
        if baseline:
            extractor.start_from(baseline)
        if extractors:
            with suppress(InputError):  # the channels changed, so that run started afresh live too
                extractor.go_on_from(extractors[-1])
        _feed(extractor, run, detectors_start_s(run), progress)
        extractors.append(extractor)
    return extractors[-1]


def fault_advice(faults: Counter[str]) -> str:
    """Why windows were lost, and what to do about it."""
    if not faults:
        return ""
    counts = ", ".join(f"{_FAULT_WORDS.get(name, name)} in {count}" for name, count in faults.most_common())
    advice = f"The signal is {counts} windows."
    if _KEPT_BY_OPTION.intersection(faults):
        advice += " To use it all the same, give --keep-artifacts."
    return advice
