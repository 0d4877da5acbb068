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
from acquisition.xdf.scanner import Contents, scan
from acquisition.xdf.session_writer import EXACT, SessionWriter
from acquisition.xdf.writer import XdfWriter
from experiments.events import markers
from experiments.events.lane_trials import trial_code
from experiments.session.setup import check_session_path
from experiments.study.files.provenance import CORRECTIONS, SOURCE, corrections, fingerprint

_OUR_MARKERS = {value for name, value in vars(markers).items() if name.isupper() and isinstance(value, str)}
_MARGIN_S = 1.0
"""Streams never begin and end quite together. This much EEG is kept after the session, or may be missing unremarked."""
_NOTICEABLE_S = 0.1
"""The user is told if more EEG than this could not be placed."""
_SAME_MOMENT_S = 0.02
"""A code this near to one that was sent is taken for that one, garbled. It is a usual pulse and its rest."""


@dataclass(frozen=True)
class PlacedFile:
    """An amplifier's file on the session's clock. Its `streams`, the EEG first, and `events` lie within the session."""

    recording: Session
    placement: Placement
    streams: list[Stream]
    events: list[Event]
    unplaced_s: float

    @property
    def eeg(self) -> Stream:
        return self.streams[0]

    @property
    def facts(self) -> dict[str, Any]:
        """What the joined session stores of the file. Its name may be a person's, so it is known by its fingerprint."""
        placement = self.placement
        return {
            SOURCE: fingerprint(self.recording.path),
            "matched": placement.matched,
            "missed": placement.missed,
            "extra": placement.extra,
            "pauses": len(placement.parts) - 1,
            "drift_ppm": round(1e6 * placement.drift, 2),
            "scatter_ms": round(1000 * placement.scatter_s, 3),
            "error_ms": round(1000 * placement.error_s, 3),
            "joined_s": round(len(self.eeg) / self.eeg.info.rate_hz, 3),
            "unplaced_s": round(self.unplaced_s, 3),
        }


def join_files(
    path: Path, files: Sequence[Path], out: Path, options: ReadOptions, progress: Progress = silent
) -> tuple[list[PlacedFile], list[str]]:
    """Write the session at `path`, joined with the `files`, to `out`. Return the files in time order, and warnings."""
    check_session_path(out)
    session = _open_session(path)
    sent = _sent_codes(session)
    placed = [_place_file(session, sent, file, options) for file in files]
    placed.sort(key=lambda file: file.eeg.times[0])
    for earlier, later in pairwise(placed):
        _check_follows(earlier, later)
    _write(session, placed, sorted(set(sent.values.tolist())), out, progress)
    warnings = []
    for file in placed:
        warnings += _file_warnings(file)
    return placed, warnings + _coverage_warnings(session, placed)


def _open_session(path: Path) -> Session:
    require_file(path)
    metadata = peek_metadata(path)
    if "protocol" not in metadata:
        raise InputError(f"{path.name} is no session that Wakelane ran. Name the session first, then the EEG file.")
    if JOINED in metadata:
        raise InputError(f"{path.name} is joined already. Name the original session, and all of the amplifier's files.")
    return load_xdf(path)


def _sent_codes(session: Session) -> Codes:
    """Collect what the trigger box was given. Without a box, another program may have passed on the markers' codes."""
    codes = _codes_in([event for event in session.events if event.name == CODE_SENT], "byte")
    if len(codes) < FEWEST:
        codes = _codes_in(session.events, "code")
    if len(codes) < FEWEST:
        raise InputError(
            f"{session.path.name} sent fewer than {FEWEST} trigger codes, so nothing can be joined to it. "
            "To send them, give `run` a --trigger-box."
        )
    return codes


def _codes_in(events: Sequence[Event], key: str) -> Codes:
    return Codes.of((event.onset_s, event.details[key]) for event in events if isinstance(event.details.get(key), int))


def _span_s(session: Session) -> tuple[float, float]:
    """The times of the session's first and last sample."""
    filled = [stream for stream in session.streams if len(stream)]
    return min(float(stream.times[0]) for stream in filled), max(float(stream.times[-1]) for stream in filled)


def _place_file(session: Session, sent: Codes, path: Path, options: ReadOptions) -> PlacedFile:
    recording = read_recording(path, options)
    eeg = recording.signals.get(EEG)
    if "protocol" in recording.metadata or eeg is None:
        raise InputError(f"{path.name} is no amplifier's recording of EEG. If it has EEG, name that with --eeg.")
    period_s = 1 / eeg.info.rate_hz
    ends_s = (float(eeg.times[0]) - period_s / 2, float(eeg.times[-1]) + period_s / 2)
    try:
        placement = place(sent, recorded_codes(recording, eeg), period_s, ends_s, recorded_cuts(recording, eeg))
    except InputError as error:
        raise InputError(f"{path.name} cannot be joined to {session.path.name}: {error}") from error
    span_s = _span_s(session)
    return PlacedFile(
        recording,
        placement,
        streams=[_place_stream(stream, placement, span_s) for stream in (eeg, *_other_sensors(recording, eeg))],
        events=_place_events(recording, placement, sent, span_s),
        unplaced_s=float(np.isnan(placement.on_session_clock(eeg.times)).sum() * period_s),
    )


def _other_sensors(recording: Session, eeg: Stream) -> list[Stream]:
    """The session has its own markers and vehicle."""
    return [
        stream
        for stream in recording.streams
        if stream is not eeg and not is_marker_stream(stream) and stream.info.type != VEHICLE
    ]


def _place_stream(stream: Stream, placement: Placement, span_s: tuple[float, float]) -> Stream:
    start_s, stop_s = span_s
    times = placement.on_session_clock(stream.times)
    # After a pause that lost no time, or a sample written twice, the first sample may not be later than the last.
    latest_so_far = np.fmax.accumulate(np.nan_to_num(times, nan=-np.inf))
    advances = times > np.append(-np.inf, latest_so_far[:-1])
    kept = advances & (times >= start_s) & (times <= stop_s + _MARGIN_S)
    info = replace(stream.info, name=f"Amplifier {stream.info.name}", source_id="")
    return take_runs(Stream(info, times, stream.read), true_runs(kept))


def _place_events(recording: Session, placement: Placement, sent: Codes, span_s: tuple[float, float]) -> list[Event]:
    start_s, stop_s = span_s
    onsets_s = placement.on_session_clock(np.array([event.onset_s for event in recording.events]))
    events = []
    for event, onset_s in zip(recording.events, onsets_s.tolist(), strict=True):
        event = replace(event, onset_s=onset_s)
        if not start_s <= onset_s <= stop_s or _is_redundant(event, sent, recording):
            continue
        if event.name in _OUR_MARKERS:  # the amplifier's `pause` is not the session's
            event = replace(event, name=f"amplifier/{event.name}")
        events.append(event)
    return events


def _is_redundant(event: Event, sent: Codes, recording: Session) -> bool:
    """The session has its own markers already, and a trigger channel gives its events whenever it is read."""
    sampled_streams = [stream.info.name for stream in recording.streams if not is_marker_stream(stream)]
    if event.name in JOINTS or event.details.get("stream") in sampled_streams or trial_code(event):
        return True
    code = code_of(event)
    if code is None:
        return False
    return code in sent.values or bool(np.abs(sent.times - event.onset_s).min() <= _SAME_MOMENT_S)


def _check_follows(earlier: PlacedFile, later: PlacedFile) -> None:
    names = f"{earlier.recording.path.name} and {later.recording.path.name}"
    if later.eeg.times[0] <= earlier.eeg.times[-1]:
        raise InputError(f"{names} cover the same part of the session. Leave one out.")
    if _layout(earlier) != _layout(later):
        raise InputError(f"{names} differ in their channels or their rate, so they make no one stream. Leave one out.")


def _layout(file: PlacedFile) -> list[tuple[str, tuple[str, ...], float]]:
    return [(stream.info.name, stream.info.channels, stream.info.rate_hz) for stream in file.streams]


def _write(session: Session, placed: list[PlacedFile], codes: list[int], out: Path, progress: Progress) -> None:
    """Copy the session's file as it is, under new metadata, and append the amplifier's streams."""
    contents = scan(session.path)
    first_stream = max(contents.streams) + 1
    metadata = contents.metadata | {
        CORRECTIONS: corrections(contents.metadata) + 1,
        "synthetic": session.synthetic or any(file.recording.synthetic for file in placed),
        JOINED: {"first_stream": first_stream, "codes": codes, "files": [file.facts for file in placed]},
    }
    with whole_file(out) as target:
        copy_under(metadata, session.path, target, _torn_at(contents))
        writer = SessionWriter(XdfWriter(target, first_number=first_stream))
        _append_files(writer, placed, f"Writing {out.name}", progress)
        writer.finish()


def _torn_at(contents: Contents) -> int | None:
    """The byte at which a file's last, unfinished chunk begins. Anything appended after it could not be read."""
    for start, stop in contents.damage:
        if stop == contents.size:
            return start
    return None


def _append_files(writer: SessionWriter, placed: list[PlacedFile], task: str, progress: Progress) -> None:
    numbers = [writer.xdf.add_stream(Header(stream.info, EXACT)) for stream in placed[0].streams]
    total = sum(sum(map(len, file.streams)) for file in placed)
    done = 0
    for file in placed:
        for event in file.events:
            writer.add_event(event)
        for number, stream in zip(numbers, file.streams, strict=True):
            for block in stream.blocks():
                writer.xdf.add_samples(number, block.times, block.values)
                writer.flush()
                done += len(block)
                progress(task, done / total)


def _file_warnings(file: PlacedFile) -> list[str]:
    # The reader warns that pauses are not counted in the times, but placing has turned them into gaps.
    texts = [text for text in file.recording.warnings if "paused or cut" not in text] + file.placement.warnings
    if file.unplaced_s > _NOTICEABLE_S:
        texts.append(
            f"{file.unplaced_s:.1f} s were left out: they lie next to a pause or a loss of samples, and no code "
            "says on which side."
        )
    return [f"{file.recording.path.name}: {text}" for text in texts]


def _coverage_warnings(session: Session, placed: list[PlacedFile]) -> list[str]:
    first_sample_s, last_sample_s = _span_s(session)
    begun_s = min(_onsets_s(session, markers.BLOCK_START), default=first_sample_s)
    ended_s = max(_onsets_s(session, SESSION_END), default=last_sample_s)
    late_s = placed[0].eeg.times[0] - begun_s
    early_s = ended_s - placed[-1].eeg.times[-1]
    warnings = []
    if late_s > _MARGIN_S:
        warnings.append(f"The EEG begins {late_s:.1f} s after the session.")
    if early_s > _MARGIN_S:
        warnings.append(f"The EEG ends {early_s:.1f} s before the session.")
    if EEG in session.signals:
        warnings.append(
            f"{session.path.name} has EEG of its own, which stays the first. "
            f'To use the joined EEG, give commands --eeg "{placed[0].eeg.info.name}".'
        )
    return warnings


def _onsets_s(session: Session, marker: str) -> list[float]:
    return [event.onset_s for event in session.events if event.name == marker]
