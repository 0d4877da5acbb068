"""The conventions of the public lane-departure recordings (Cao, Chuang, King and Lin, 2019)."""

import re
from dataclasses import replace

import numpy as np

from acquisition.channels.kinds import VEHICLE_KINDS, columns_of
from acquisition.channels.vehicle import VehicleLayout
from acquisition.readers.selection import take_columns
from acquisition.session import Session, Stream
from acquisition.streams import VEHICLE, Event

_DRIFT_NAMES = {251: "deviation_onset_left", 252: "deviation_onset_right"}
_RESPONSE_ONSET = 253
_NAMES = {**_DRIFT_NAMES, _RESPONSE_ONSET: "response_onset", 254: "response_offset"}
_CODES = {name: code for code, name in _NAMES.items()}
_SPELT_CODE = re.compile(r"(?:Stimulus/S)?(25[1-4])(?:\.0)?")


def name_trials(events: tuple[Event, ...]) -> tuple[Event, ...]:
    """Give the codes 251 to 254 their names.

    Other experiments use these numbers too, so they are named only where drifts and responses both occur.
    """
    codes = [_trial_code(event) for event in events]
    if _RESPONSE_ONSET not in codes or set(_DRIFT_NAMES).isdisjoint(codes):
        return events
    named = []
    for event, code in zip(events, codes, strict=True):
        if code:
            event = replace(event, name=_NAMES[code], details={"code": code, **event.details})
        named.append(event)
    return tuple(named)


def _trial_code(event: Event) -> int | None:
    match = _SPELT_CODE.fullmatch(event.name)
    return int(match[1]) if match else _CODES.get(event.name)


def with_vehicle(session: Session) -> Session:
    """Give the Vehicle stream its standard channels, after making one of another stream's channels if need be."""
    recorded = session.signals.get(VEHICLE)
    if recorded is not None:
        vehicle, warnings = _with_standard_channels(recorded, session.events)
        streams = tuple(vehicle if stream is recorded else stream for stream in session.streams)
        return replace(session, streams=streams, warnings=(*session.warnings, *warnings))
    borrowed = _vehicle_inside_another_stream(session)
    if borrowed is None:
        return session
    vehicle, warnings = _with_standard_channels(borrowed, session.events)
    note = f"The channel {' and '.join(map(repr, borrowed.info.channels))} became the Vehicle stream."
    return replace(session, streams=(*session.streams, vehicle), warnings=(*session.warnings, note, *warnings))


def _vehicle_inside_another_stream(session: Session) -> Stream | None:
    for stream in session.streams:
        if len(stream) and columns_of(stream.info, "position", "deviation"):
            return take_columns(stream, columns_of(stream.info, *VEHICLE_KINDS), VEHICLE)
    return None


def _with_standard_channels(source: Stream, events: tuple[Event, ...]) -> tuple[Stream, list[str]]:
    """Return the stream with a position, a deviation and steering, and warnings about what had to be assumed."""
    layout = VehicleLayout.of(source.info)
    drifts_s = [event.onset_s for event in events if event.name in _DRIFT_NAMES.values()]
    if layout.position_alone is not None:
        position = source.column(source.info.channels[layout.position_alone])
        if drifts_s:  # when a drift begins, the car is known to have been cruising in its lane
            position = position[np.searchsorted(source.times, drifts_s).clip(max=len(position) - 1)]
        layout = layout.centred_on(position)
    centre = "its median position when a drift begins" if drifts_s else "its median position"
    vehicle = replace(source, info=layout.info, read=lambda start, stop: layout.apply(source.read(start, stop)))
    return vehicle, list(layout.warnings(centre))
