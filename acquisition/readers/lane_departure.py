"""The conventions of the public lane-departure recordings (Cao, Chuang, King and Lin, 2019)."""

import re
from dataclasses import replace

import numpy as np

from acquisition.session import Session, Stream
from acquisition.streams import EEG, VEHICLE, Event, Floats, StreamInfo

_NAMES = {251: "deviation_onset_left", 252: "deviation_onset_right", 253: "response_onset", 254: "response_offset"}
_CODES = {name: code for code, name in _NAMES.items()}
_CODE = re.compile(r"(?:Stimulus/S)?(25[1-4])(?:\.0)?")
_POSITION = re.compile(r"vehicle[ _-]?position", re.IGNORECASE)


def name_trials(events: tuple[Event, ...]) -> tuple[Event, ...]:
    """Other experiments use these numbers too, so they are named only where drifts and responses both occur."""
    codes = [int(found[1]) if (found := _CODE.fullmatch(e.name)) else _CODES.get(e.name) for e in events]
    if 253 not in codes or not {251, 252} & set(codes):
        return events
    return tuple(
        replace(event, name=_NAMES[code], details={**event.details, "code": code}) if code else event
        for event, code in zip(events, codes, strict=True)
    )


def add_vehicle(session: Session) -> Session:
    """Turn a `vehicle position` channel into a Vehicle stream."""
    holders = [(s, label) for s in session.streams for label in s.info.channels if _POSITION.fullmatch(label)]
    if not holders or VEHICLE in session.signals or not len(holders[0][0]):
        return session
    source, label = holders[0]
    position = source.column(label).astype(np.float32)
    # The file does not say where the lane is, but the car cruises in it whenever a drift begins.
    drifts_s = [event.onset_s for event in session.events if event.details.get("code") in (251, 252)]
    cruising = position[np.searchsorted(source.times, drifts_s).clip(max=len(position) - 1)] if drifts_s else position
    centre = float(np.median(cruising[np.isfinite(cruising)])) if np.isfinite(cruising).any() else np.nan

    def read(start: int, stop: int) -> Floats:
        part = position[start:stop]
        return np.column_stack([part, part - np.float32(centre), np.full_like(part, np.nan)])

    channels, units = ("position", "deviation", "steering"), ("road units", "road units", "")
    vehicle = Stream(StreamInfo(VEHICLE, VEHICLE, source.info.rate_hz, channels, units), source.times, read)
    warning = (
        f"The {EEG} file's channel {label!r} became the Vehicle stream. It is assumed to be in road units, with the "
        f"lane's centre at {centre:g}, its median{' at the start of a drift' * bool(drifts_s)}. "
        "Steering was not recorded and is NaN."
    )
    return replace(session, streams=(*session.streams, vehicle), warnings=(*session.warnings, warning))
