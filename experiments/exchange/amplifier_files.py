"""A session and the files that its amplifier's own program recorded, joined into one new session by trigger codes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.codes.matching import FEWEST, Codes
from acquisition.codes.placing import Placement, place
from acquisition.codes.recorded import code_of, recorded_codes, recorded_cuts
from acquisition.errors import InputError
from acquisition.files import require_file, whole_file
from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions, read_recording
from acquisition.readers.selection import take_runs, true_runs
from acquisition.session import Session, Stream
from acquisition.streams import CODE_SENT, EEG, JOINED, SESSION_END, VEHICLE, Event
from acquisition.triggers import JOINTS, is_marker_stream
from acquisition.xdf.copying import copy_under
from acquisition.xdf.header import Header
from acquisition.xdf.load import load_xdf
from acquisition.xdf.peek import peek_metadata
from acquisition.xdf.scanner import scan
from acquisition.xdf.session_writer import EXACT, SessionWriter
from acquisition.xdf.writer import XdfWriter
from experiments.events import markers
from experiments.events.lane_trials import trial_code
from experiments.session.setup import check_session_path
from experiments.study.grouping import CORRECTIONS, corrections
from experiments.study.origins import SOURCE, fingerprint

_OUR_MARKERS = {value for name, value in vars(markers).items() if name.isupper() and isinstance(value, str)}
_MARGIN_S = 1.0
_NOTICEABLE_S = 0.1


@dataclass(frozen=True)
class PlacedFile:
    """`streams` and `events` are on the session's clock, and hold only what falls within the session."""

    recording: Session
    placement: Placement
    streams: list[Stream]
    events: list[Event]
    unplaced_s: float

    @property
    def facts(self) -> dict[str, Any]:
        """As the session stores them. A file's name may be a person's, so it is known by its fingerprint."""
        found, signal = self.placement, self.streams[0]
        return {
            SOURCE: fingerprint(self.recording.path),
            "matched": found.matched,
            "missed": found.missed,
            "extra": found.extra,
            "pauses": len(found.parts) - 1,
            "drift_ppm": round(1e6 * found.drift, 2),
            "scatter_ms": round(1000 * found.scatter_s, 3),
            "error_ms": round(1000 * found.error_s, 3),
            "joined_s": round(len(signal) / signal.info.rate_hz, 3),
            "unplaced_s": round(self.unplaced_s, 3),
        }


def join_files(
    path: Path, files: Sequence[Path], out: Path, options: ReadOptions, progress: Progress = silent
) -> tuple[list[PlacedFile], list[str]]:
    """Write the joined session. Returns the files in the order of time, and warnings."""
    check_session_path(out)
    session = _open_session(path)
    sent = _sent_codes(session)
    placed = sorted((_placed(session, sent, file, options) for file in files), key=lambda p: p.streams[0].times[0])
    for earlier, later in pairwise(placed):
        _check_follows(earlier, later)
    _write(session, placed, sorted(set(sent.values.tolist())), out, progress)
    return placed, _warnings(session, placed)


def _open_session(path: Path) -> Session:
    require_file(path)
    if "protocol" not in (metadata := peek_metadata(path)):
        raise InputError(f"{path.name} is no session that Wakelane ran. Name the session first, then the EEG file.")
    if JOINED in metadata:
        raise InputError(f"{path.name} is joined already. Name the original session, and all of the amplifier's files.")
    return load_xdf(path)


def _sent_codes(session: Session) -> Codes:
    """What the trigger box was given. Without one, another program may have passed on the markers that have codes."""
    for wanted, key in ((CODE_SENT, "byte"), (None, "code")):
        events = [event for event in session.events if wanted in (None, event.name)]
        found = sorted((event.onset_s, code) for event in events if isinstance(code := event.details.get(key), int))
        if len(found) >= FEWEST:
            return Codes(np.array([onset_s for onset_s, _ in found]), np.array([code for _, code in found]))
    raise InputError(
        f"{session.path.name} sent fewer than {FEWEST} trigger codes, so nothing can be joined to it. "
        "To send them, give `run` a --trigger-box."
    )


def _span_s(session: Session) -> tuple[float, float]:
    times = [float(stream.times[end]) for stream in session.streams if len(stream) for end in (0, -1)]
    return min(times), max(times)


def _placed(session: Session, sent: Codes, path: Path, options: ReadOptions) -> PlacedFile:
    recording = read_recording(path, options)
    if "protocol" in recording.metadata or (signal := recording.signals.get(EEG)) is None:
        raise InputError(f"{path.name} is no amplifier's recording of EEG. If it has EEG, name that with --eeg.")
    period_s, (start_s, stop_s) = 1 / signal.info.rate_hz, _span_s(session)
    ends_s = (float(signal.times[0]) - period_s / 2, float(signal.times[-1]) + period_s / 2)
    try:
        placement = place(sent, recorded_codes(recording, signal), period_s, ends_s, recorded_cuts(recording, signal))
    except InputError as error:
        raise InputError(f"{path.name} cannot be joined to {session.path.name}: {error}") from error

    def moved(stream: Stream) -> Stream:
        times = placement.on_session_clock(stream.times)
        # After a pause that lost no time, or a sample written twice, the first sample may not be later than the last.
        later = times > np.append(-np.inf, np.fmax.accumulate(np.nan_to_num(times, nan=-np.inf))[:-1])
        kept = later & (times >= start_s) & (times <= stop_s + _MARGIN_S)
        info = replace(stream.info, name=f"Amplifier {stream.info.name}", source_id="")
        return take_runs(Stream(info, times, stream.read), true_runs(kept))

    others = [s for s in recording.streams if s is not signal and not is_marker_stream(s) and s.info.type != VEHICLE]
    onsets_s = placement.on_session_clock(np.array([event.onset_s for event in recording.events]))
    events = [
        replace(event, onset_s=onset_s, name=f"amplifier/{event.name}" if event.name in _OUR_MARKERS else event.name)
        for event, onset_s in zip(recording.events, onsets_s.tolist(), strict=True)
        if start_s <= onset_s <= stop_s and _is_news(event, sent, onset_s, recording)
    ]
    unplaced = np.isnan(placement.on_session_clock(signal.times)).sum()
    return PlacedFile(recording, placement, [moved(s) for s in (signal, *others)], events, float(unplaced * period_s))


def _is_news(event: Event, sent: Codes, onset_s: float, recording: Session) -> bool:
    """The session has its own markers already, and a trigger channel gives its events whenever it is read."""
    channels = [stream.info.name for stream in recording.streams if not is_marker_stream(stream)]
    if event.name in JOINTS or event.details.get("stream") in channels or trial_code(event):
        return False
    code = code_of(event)
    return code is None or (code not in sent.values and bool(np.abs(sent.times - onset_s).min() > 0.02))


def _check_follows(earlier: PlacedFile, later: PlacedFile) -> None:
    names = f"{earlier.recording.path.name} and {later.recording.path.name}"
    layouts = [[(s.info.name, s.info.channels, s.info.rate_hz) for s in file.streams] for file in (earlier, later)]
    if later.streams[0].times[0] <= earlier.streams[0].times[-1]:
        raise InputError(f"{names} cover the same part of the session. Leave one out.")
    if layouts[0] != layouts[1]:
        raise InputError(f"{names} differ in their channels or their rate, so they make no one stream. Leave one out.")


def _write(session: Session, placed: list[PlacedFile], codes: list[int], out: Path, progress: Progress) -> None:
    contents = scan(session.path)
    first = max(contents.streams) + 1
    metadata = contents.metadata | {
        CORRECTIONS: corrections(contents.metadata) + 1,
        "synthetic": session.synthetic or any(file.recording.synthetic for file in placed),
        JOINED: {"first_stream": first, "codes": codes, "files": [file.facts for file in placed]},
    }
    torn_at = next((start for start, stop in contents.damage if stop == contents.size), None)
    with whole_file(out) as target:
        copy_under(metadata, session.path, target, torn_at)
        writer = SessionWriter(XdfWriter(target, first_number=first))
        numbers = [writer.xdf.add_stream(Header(stream.info, EXACT)) for stream in placed[0].streams]
        done, total = 0, sum(len(stream) for file in placed for stream in file.streams)
        for file in placed:
            for event in file.events:
                writer.add_event(event)
            for number, stream in zip(numbers, file.streams, strict=True):
                for block in stream.blocks():
                    writer.xdf.add_samples(number, block.times, block.values)
                    writer.flush()
                    done += len(block)
                    progress(f"Writing {out.name}", done / total)
        writer.finish()


def _warnings(session: Session, placed: list[PlacedFile]) -> list[str]:
    warnings = []
    for file in placed:
        own = [text for text in file.recording.warnings if "paused or cut" not in text] + file.placement.warnings
        if file.unplaced_s > _NOTICEABLE_S:
            own.append(
                f"{file.unplaced_s:.1f} s were left out: they lie next to a pause or a loss of samples, and no code "
                "says on which side."
            )
        warnings += [f"{file.recording.path.name}: {text}" for text in own]
    begun_s = min((e.onset_s for e in session.events if e.name == markers.BLOCK_START), default=_span_s(session)[0])
    ended_s = max((e.onset_s for e in session.events if e.name == SESSION_END), default=_span_s(session)[1])
    late_s, early_s = placed[0].streams[0].times[0] - begun_s, ended_s - placed[-1].streams[0].times[-1]
    warnings += [f"The EEG begins {late_s:.1f} s after the session."] * bool(late_s > _MARGIN_S)
    warnings += [f"The EEG ends {early_s:.1f} s before the session."] * bool(early_s > _MARGIN_S)
    if EEG in session.signals:
        warnings.append(
            f"{session.path.name} has EEG of its own, which stays the first. "
            f'To use the joined EEG, give commands --eeg "{placed[0].streams[0].info.name}".'
        )
    return warnings
