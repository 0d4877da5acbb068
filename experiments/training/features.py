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


@dataclass(frozen=True)
class SessionFeatures:
    """`channels` are the EEG channels used, and `faults` counts the windows that each kind of fault spoilt."""

    times: Floats
    features: Floats
    channels: tuple[str, ...]
    rate_hz: float
    faults: Counter[str]
    sees_car: bool = False
    warnings: tuple[str, ...] = ()


def stream_infos(session: Session) -> dict[str, StreamInfo]:
    return {kind: stream.info for kind, stream in detector_inputs(session).items()}


def detectors_start_s(session: Session) -> float:
    """The time in a `Feed` from which detectors get the signals: the protocol's baseline, or else the start."""
    marked = (event.onset_s for event in session.events if event.name == DETECTORS_START)
    return just_before(next(marked, -math.inf) + Feed(session).origin_s)


def just_before(marker_s: float) -> float:
    """A virtual participant has a sample at each marker, which rounding must not put on either side by turns."""
    return marker_s - 1e-4


def extract(
    session: Session,
    detector: Detector,
    *,
    keep_artifacts: bool = False,
    progress: Progress = silent,
    baseline: BaselineRows | None = None,
) -> SessionFeatures:
    try:
        extractor = Extractor(detector, stream_infos(session), keep_artifacts=keep_artifacts)
        if baseline:
            extractor.start_from(baseline)
    except InputError as error:
        raise InputError(f"{session.path.name}: {error}") from error
    if extractor.remembers:
        earlier = carried_over_from(session.path, session.metadata)[0]
        carry_over(extractor, detector, earlier, baseline, keep_artifacts=keep_artifacts, progress=progress)
    rows = _feed(extractor, session, progress)
    channels, sees_car = extractor.inputs.get(EEG, ()), VEHICLE in extractor.sources
    return SessionFeatures(
        rows.times, rows.features, channels, extractor.rate_hz, extractor.faults, sees_car, tuple(extractor.warnings)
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
    rows = _feed(extractor, session, silent, None if start_s is None else just_before(start_s + Feed(session).origin_s))
    return SessionFeatures(rows.times, rows.features, next(iter(extractor.inputs.values())), math.nan, extractor.faults)


def _feed(extractor: Extractor, session: Session, progress: Progress, start_s: float | None = None) -> FeatureRows:
    """In the session's time."""
    feed, parts = Feed(session, extractor.sources), []
    start_s = detectors_start_s(session) if start_s is None else start_s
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
    last = None
    try:
        for run in earlier if extractor.remembers else ():
            following = Extractor(detector, stream_infos(run), keep_artifacts=keep_artifacts)
            if baseline:
                following.start_from(baseline)
            if last:
                with suppress(InputError):  # that run started afresh too
                    following.go_on_from(last)
            _feed(last := following, run, progress)
        if last:
            extractor.go_on_from(last)
    except Exception as error:  # a plug-in that failed in an earlier run must not keep this one from starting
        cause = str(error) if isinstance(error, InputError) else f"It failed on them: {error!r}."
        return [f"{detector.name} starts afresh, without the earlier runs' baseline. {cause}"]
    return []


def fault_advice(faults: Counter[str]) -> str:
    """Why windows were lost, and what to do about it."""
    found = ", ".join(f"{'clipped (railed)' if name == 'railed' else name} in {n}" for name, n in faults.most_common())
    remedy = (
        " To use it all the same, give --keep-artifacts." if faults.keys() & {"railed", "amplitude", "mains"} else ""
    )
    return f"The signal is {found} windows.{remedy}" if faults else ""
