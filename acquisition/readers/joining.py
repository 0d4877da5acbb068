"""A gyro's or a vehicle's own file, joined to a recording by time."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.files import require_file
from acquisition.readers.formats import read_format
from acquisition.readers.naming import TEXT_SUFFIXES, suffix
from acquisition.readers.options import ReadOptions
from acquisition.session import Session


def join(session: Session, path: Path, kind: str, options: ReadOptions) -> Session:
    """The file's stream of type `kind` takes the place of any that the session had."""
    require_file(path)
    own = ReadOptions(time_unit=options.time_unit, decimal=options.decimal, encoding=options.encoding)
    if suffix(path) in TEXT_SUFFIXES:
        from acquisition.readers.formats.text import read_text_recording

        other = read_text_recording(path, own, kind)
    else:
        other = read_format(path, own)
    if (stream := other.signals.get(kind)) is None:
        raise InputError(f"{path.name} holds no {kind} stream. Give a table with a time column and named channels.")
    shift_s, how = other.origin_s - session.origin_s, "on the recording's own clock"
    first_s, last_s = float(stream.times[0]), float(stream.times[-1])
    if last_s + shift_s < 0 or first_s + shift_s > session.duration_s:
        if abs(other.origin_s + first_s) > session.duration_s:
            raise InputError(
                f"{path.name} begins {first_s + shift_s:+.1f} s from the start of {session.path.name}, so they do not "
                "overlap. Give both the same clock and time zone, or count its times from the first EEG sample."
            )
        shift_s, how = other.origin_s, "by assuming that its times count from the first EEG sample"
    moved = replace(stream, times=np.asarray(stream.times + shift_s))
    note = f"{path.name} was joined as the {kind} stream {how}; it begins at {moved.times[0]:.3f} s."
    return replace(
        session,
        streams=(*(s for s in session.streams if s.info.type != kind), moved),
        events=(*session.events, *(replace(event, onset_s=event.onset_s + shift_s) for event in other.events)),
        metadata={**session.metadata, **({"synthetic": True} if other.synthetic else {})},
        warnings=(*session.warnings, *other.warnings, note),
    )
