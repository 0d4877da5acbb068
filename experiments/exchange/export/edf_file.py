"""A session's EEG, pulse wave, heartbeats and events as EDF+ or BDF+, through edfio."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from fractions import Fraction
from io import BufferedWriter
from pathlib import Path
from typing import Any, cast

import edfio
import numpy as np
from numpy.typing import NDArray

from acquisition.channels.units import microvolts_per
from acquisition.errors import InputError
from acquisition.files import whole_file
from acquisition.progress import Progress, silent
from acquisition.readers.formats.edf import EQUIPMENT, FILLER, HEARTBEAT, SYNTHETIC
from acquisition.readers.selection import side_by_side
from acquisition.session import Session, Stream
from acquisition.streams import BEATS, EEG, PPG, Event, Floats, StreamInfo
from experiments.exchange.export import Exported, signal_streams
from experiments.exchange.export.bids.sidecars import labels_that_name_pulse_waves, units_of
from experiments.exchange.export.grid import Grid, lay_out
from experiments.exchange.export.privacy import redacted
from experiments.exchange.export.pseudonyms import Renaming
from experiments.study.files.provenance import EDF_SOURCE, fingerprint

_LABEL_CHARACTERS = 16
_UNIT_CHARACTERS = 8
_LARGEST_VALUE = 9_999_999
"""A channel's limits must fit the header's eight characters, with a sign."""
_LONGEST_RECORD_S = 100
"""A record holds whole samples, so it lasts as many seconds as the rate's denominator, up to this."""
_COARSE_UV = 0.5
"""Steps larger than this are about the size of an amplifier's own noise, so the user is warned."""
_TIME_DECIMALS = 6


@dataclass(frozen=True)
class _Variant:
    """EDF or BDF: the largest digital value, a NumPy type that holds it, and edfio's classes."""

    digital_max: int
    dtype: type[np.signedinteger[Any]]
    signal_class: Any
    file_class: Any


_EDF = _Variant(2**15 - 1, np.int16, edfio.EdfSignal, edfio.Edf)
_BDF = _Variant(2**23 - 1, np.int32, edfio.BdfSignal, edfio.Bdf)


@dataclass(frozen=True)
class _Ranges:
    """Each channel's limits, as whole numbers that the header holds exactly, and how many values are not finite."""

    low: Floats
    high: Floats
    not_finite: int


def require_eeg(session: Session) -> None:
    if EEG not in session.signals:
        raise InputError(f"{session.path.name} has no EEG in it, which the EDF export is built around. Use --csv.")


def export_edf(session: Session, path: Path, renaming: Renaming, progress: Progress = silent) -> Exported:
    """Write EDF+, or BDF+ if the path ends in `.bdf`.

    EDF wants whole samples in a record, so the file has the nominal rate. Each event stays on its sample.
    """
    require_eeg(session)
    session, warnings = redacted(session, renaming)
    variant = _BDF if path.suffix.casefold() == ".bdf" else _EDF
    grid = lay_out(_with_pulse_wave(session), nominal=True)
    info = grid.stream.info
    rate = Fraction(info.rate_hz).limit_denominator(_LONGEST_RECORD_S)
    rows = math.ceil(grid.rows / rate.numerator) * rate.numerator  # the last record is filled up
    ranges = _measure_ranges(grid.stream, path)
    digital = _digitise(grid, rows, ranges, variant, f"Writing {path.name}", progress)
    edf = variant.file_class(
        _signals(info, digital, float(rate), ranges, variant),
        recording=_recording_field(session),
        data_record_duration=rate.denominator,
        annotations=_annotations(session, grid, rows, float(rate)),
    )
    with whole_file(path) as file:
        edf.write(cast(BufferedWriter, file))
    warnings += [*grid.warnings, *_left_out_warnings(session), *_precision_warnings(info, ranges, variant)]
    return Exported(session.path, path, (*warnings, *_label_warnings(info)))


def _first_of_type(session: Session, stream_type: str) -> Stream | None:
    for stream in signal_streams(session):
        if stream.info.type == stream_type:
            return stream
    return None


def _with_pulse_wave(session: Session) -> Stream:
    """Return the EEG, and after its channels those of any PPG stream, interpolated to the EEG's times."""
    eeg = session.stream(EEG)
    pulse = _first_of_type(session, PPG)
    if pulse is None:
        return eeg
    channels = pulse.values.astype(float).T
    missing = np.zeros(len(pulse))
    for after, _ in pulse.gaps:  # the samples on either side of a gap become NaN, and so does all between them
        missing[after - 1 : after + 1] = np.nan
    channels += missing

    def read(start: int, stop: int) -> Floats:
        times = eeg.times[start:stop]
        resampled = [np.interp(times, pulse.times, channel, left=np.nan, right=np.nan) for channel in channels]
        return np.column_stack(resampled)

    info = replace(pulse.info, channels=labels_that_name_pulse_waves(pulse.info), units=units_of(pulse.info))
    eeg_with_units = replace(eeg, info=replace(eeg.info, units=units_of(eeg.info)))
    return side_by_side(eeg_with_units, Stream(info, eeg.times, read))


def _measure_ranges(stream: Stream, path: Path) -> _Ranges:
    labels = stream.info.channels
    low = np.full(len(labels), np.inf)
    high = np.full(len(labels), -np.inf)
    not_finite = 0
    for block in stream.blocks():
        finite = np.isfinite(block.values)
        low = np.minimum(low, np.where(finite, block.values, np.inf).min(axis=0))
        high = np.maximum(high, np.where(finite, block.values, -np.inf).max(axis=0))
        not_finite += int((~finite).sum())
    low = np.floor(np.nan_to_num(low, posinf=0))
    high = np.ceil(np.nan_to_num(high, neginf=0))
    too_large = np.maximum(-low, high) > _LARGEST_VALUE
    if too_large.any():
        raise InputError(
            f"Channel {labels[too_large.argmax()]} has values beyond ±{_LARGEST_VALUE:,}, which {path.name} cannot "
            "hold. Use --bids or --csv, or import the recording with --eeg to leave the channel out."
        )
    return _Ranges(low, np.maximum(high, low + 1), not_finite)


def _digitise(grid: Grid, rows: int, ranges: _Ranges, variant: _Variant, task: str, progress: Progress) -> NDArray[Any]:
    """Scale each channel's range to the digital one, as (channels, rows). Rows beyond the grid's repeat its last."""
    digital = np.zeros((len(grid.stream.info.channels), rows), variant.dtype)
    done = 0
    for block in grid.blocks(hold=True):
        values = np.nan_to_num(block.astype(float), nan=0, posinf=0, neginf=0).clip(ranges.low, ranges.high)
        share = (values - ranges.low) / (ranges.high - ranges.low)
        digital[:, done : done + len(block)] = np.rint(share * 2 * variant.digital_max - variant.digital_max).T
        done += len(block)
        progress(task, done / grid.rows)
    digital[:, done:] = digital[:, done - 1 : done]
    return digital


def _signals(info: StreamInfo, digital: NDArray[Any], rate_hz: float, ranges: _Ranges, variant: _Variant) -> list[Any]:
    signals = []
    for column, (label, unit) in enumerate(zip(_edf_labels(info), units_of(info), strict=True)):
        signal = variant.signal_class.from_digital(
            digital[column],
            rate_hz,
            label=label,
            physical_dimension="uV" if microvolts_per(unit) == 1 else _ascii(unit, _UNIT_CHARACTERS),
            physical_range=(int(ranges.low[column]), int(ranges.high[column])),
            digital_range=(-variant.digital_max, variant.digital_max),
        )
        signals.append(signal)
    return signals


def _edf_labels(info: StreamInfo) -> list[str]:
    return [_ascii(label, _LABEL_CHARACTERS) or f"ch{number}" for number, label in enumerate(info.channels, 1)]


def _ascii(text: str, width: int) -> str:
    return re.sub(r"[^ -~]", "", unicodedata.normalize("NFKD", text))[:width].strip()


def _recording_field(session: Session) -> edfio.Recording:
    """Say that Wakelane wrote the file, whether it is synthetic, and from which file it was made."""
    words = []
    if session.synthetic:
        words.append(SYNTHETIC)
    source = fingerprint(session.path)
    if source:
        words.append(EDF_SOURCE + source)
    return edfio.Recording(equipment_code=EQUIPMENT, additional=words)


def _annotations(session: Session, grid: Grid, rows: int, rate_hz: float) -> list[edfio.EdfAnnotation]:
    events = grid.events_in_file([*session.events, *_heartbeats(session)])
    if rows > grid.rows:
        events.append(Event(grid.rows / rate_hz, FILLER, (rows - grid.rows) / rate_hz))
    annotations = []
    for event in events:
        duration_s = round(event.duration_s, _TIME_DECIMALS) or None
        text = re.sub(r"[\x00-\x1f]", " ", event.name)  # EDF+ parts its annotations with control characters
        annotations.append(edfio.EdfAnnotation(round(event.onset_s, _TIME_DECIMALS), duration_s, text))
    return annotations


def _heartbeats(session: Session) -> list[Event]:
    """Make an event of each sample of a Beats stream, with the interval in its name."""
    beats = _first_of_type(session, BEATS)
    if beats is None:
        return []
    intervals = zip(beats.times.tolist(), beats.values[:, 0].tolist(), strict=True)
    return [Event(time_s, HEARTBEAT.format(interval_s)) for time_s, interval_s in intervals]


def _left_out_warnings(session: Session) -> list[str]:
    written = (session.stream(EEG), _first_of_type(session, PPG), _first_of_type(session, BEATS))
    lost = [stream.info.name for stream in signal_streams(session) if stream not in written]
    if any("value" in event.details for event in session.events):
        lost.append("the values of events such as ratings")
    if not lost:
        return []
    return [f"EDF holds the EEG and the events' names, so these were left out: {', '.join(lost)}. Use --bids or --csv."]


def _precision_warnings(info: StreamInfo, ranges: _Ranges, variant: _Variant) -> list[str]:
    warnings = []
    steps = (ranges.high - ranges.low) / 2 / variant.digital_max
    in_microvolts = [microvolts_per(unit) == 1 for unit in units_of(info)]
    largest_step_uv = steps[in_microvolts].max(initial=0)
    if largest_step_uv > _COARSE_UV:
        warnings.append(
            f"The EEG's range is so wide that its steps are {largest_step_uv:.2g} µV. Write a .bdf file, or --bids."
        )
    if ranges.not_finite:
        warnings.append(
            f"EDF has no NaN, so {ranges.not_finite:,} such values became 0, or the nearest value in range."
        )
    return warnings


def _label_warnings(info: StreamInfo) -> list[str]:
    changed = [label for label, written in zip(info.channels, _edf_labels(info), strict=True) if written != label]
    if not changed:
        return []
    return [f"EDF labels are 16 ASCII characters, so these were changed: {', '.join(changed)}."]
