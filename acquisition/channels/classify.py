"""Settle each channel's kind: from what the user says, then what the source declares, then known layouts and names."""

import re
from dataclasses import dataclass, replace
from enum import Enum, auto

from acquisition.channels.devices import device_of
from acquisition.channels.kinds import KINDS, OTHER, SCALP, TRIGGER, names_scalp, telltale, vehicle_kind
from acquisition.channels.names import words
from acquisition.channels.overrides import Overrides
from acquisition.channels.units import degrees_a_second_per, microvolts_per
from acquisition.streams import BEATS, EEG, GYRO, INTERVAL, MARKERS, VEHICLE, StreamInfo

_NOTHING = Overrides()
_EXG = "exg"
"""A declared type that means any electrode: it is EEG only where nothing else is."""
_CORRECTABLE = ("", SCALP, _EXG, TRIGGER)
"""The declared kinds that a known device overrules. Many connectors declare EEG for all that they send."""
_UNIPOLAR = ("uni", "unipolar", "monopolar", "referential")
_NUMBERED = re.compile(r"(ch(an(nel)?)?|electrode|e)? ?\d+")
_IN_A_BANK = re.compile(r"[a-z]+ ?\d+[ab]?")
_GYRO_AXES = 3
_KINDS_THAT_NAME_STREAMS = ("eog", "ecg", "emg", "eyelid", "ppg", "accelerometer", "magnetometer", TRIGGER)


class _Evidence(Enum):
    """Why a channel of an EEG stream may be on the scalp. `IN_A_BANK` is a label such as B12."""

    NAMED = auto()
    IN_A_BANK = auto()
    SPARE_INPUT = auto()
    NONE = auto()


@dataclass
class _Channel:
    """`declared` is the source's kind for it. `kind` is empty until something settles it."""

    label: str
    declared: str
    unit: str
    kind: str = ""


def with_device(info: StreamInfo) -> StreamInfo:
    """Add what is known of the stream's device to what it declares. It must still have its own name and type."""
    device = device_of(info)
    known = Overrides(kinds=device.kinds, units=device.units)
    kinds = _declared_kinds(info)
    for column, kind in known.by_column(known.kinds, info, main=True).items():
        if kinds[column] in _CORRECTABLE:
            kinds[column] = kind
    units = list(info.units or [""] * len(kinds))
    for column, unit in known.by_column(known.units, info, main=True).items():
        units[column] = units[column] or unit
    return replace(info, type=device.role or info.type, kinds=tuple(kinds), units=tuple(units))


def classify(info: StreamInfo, overrides: Overrides = _NOTHING, *, main: bool = False) -> StreamInfo:
    """The stream with the user's labels, and one of `KINDS` for each channel. Its values are as yet unconverted."""
    known = replace(with_device(info), type=info.type)
    channels = _channels(info, known, overrides, main=main)
    for channel in channels:
        channel.kind = _evident_kind(info.type, channel)
    _free_the_first_bank(channels)
    for column, kind in overrides.by_column(overrides.kinds, info, main=main).items():
        channels[column].kind = kind
    if info.type == EEG:
        for channel in _scalp_channels([channel for channel in channels if not channel.kind]):
            channel.kind = SCALP
    elif info.type == GYRO:
        _name_gyro_axes(channels)
    usual = _kind_by_stream_type(info)
    labels = tuple(channel.label for channel in channels)
    return replace(known, channels=labels, kinds=tuple(channel.kind or usual for channel in channels))


def _channels(info: StreamInfo, known: StreamInfo, overrides: Overrides, *, main: bool) -> list[_Channel]:
    said_units = overrides.by_column(overrides.units, info, main=main)
    channels = []
    for column, label in enumerate(overrides.labels(info, main=main)):
        # To relabel a channel is to say what it is.
        declared = known.kinds[column] if label == info.channels[column] else ""
        channels.append(_Channel(label, declared, said_units.get(column, known.units[column])))
    return channels


def _declared_kinds(info: StreamInfo) -> list[str]:
    """Declared types as kinds. A word that we do not know says "no EEG" only if it sets some channels apart."""
    types = [words(kind) for kind in info.kinds or [""] * len(info.channels)]
    scalp_types: tuple[str, ...] = _UNIPOLAR
    # An amplifier has few references, so where most channels are of type "ref" it means referential.
    if 2 * types.count("ref") > len(types):
        scalp_types += ("ref",)
    types = [SCALP if kind in scalp_types else kind for kind in types]
    unknown = OTHER if len(set(types)) > 1 else ""
    return [_as_kind(declared) or (unknown if declared else "") for declared in types]


def _as_kind(declared_type: str) -> str:
    return declared_type if declared_type in (*KINDS, _EXG) else telltale(declared_type)


def _evident_kind(stream_type: str, channel: _Channel) -> str:
    """What a channel shows by itself, short of being scalp EEG."""
    if channel.declared not in ("", SCALP, _EXG, OTHER):
        return channel.declared
    named = vehicle_kind(channel.label) if stream_type == VEHICLE else telltale(channel.label)
    if named:
        return named
    if degrees_a_second_per(channel.unit) and stream_type != VEHICLE:
        return "gyro"
    return OTHER if channel.declared == OTHER else ""


def _free_the_first_bank(channels: list[_Channel]) -> None:
    """On a cap that is numbered in banks, A1 and A2 are no ear references."""
    if {"A1", "A2", "A3", "A4"} <= {channel.label for channel in channels}:
        for channel in channels:
            if channel.label in ("A1", "A2"):
                channel.kind = ""


def _name_gyro_axes(channels: list[_Channel]) -> None:
    if any(channel.kind == "gyro" for channel in channels):
        return
    unknown = [channel for channel in channels if not channel.kind]
    for channel in unknown[:_GYRO_AXES]:
        channel.kind = "gyro"


def _scalp_channels(unknown: list[_Channel]) -> list[_Channel]:
    """Of an EEG stream's channels that nothing gave away, the scalp's. Weak evidence counts only without stronger."""
    some_declared_eeg = SCALP in [channel.declared for channel in unknown]
    by_evidence: dict[_Evidence, list[_Channel]] = {evidence: [] for evidence in _Evidence}
    for channel in _with_units_of_eeg(unknown):
        by_evidence[_evidence_of_eeg(channel, some_declared_eeg)].append(channel)
    named, in_banks = by_evidence[_Evidence.NAMED], by_evidence[_Evidence.IN_A_BANK]
    if len(in_banks) > len(named):
        return named + in_banks
    return named or by_evidence[_Evidence.SPARE_INPUT] or by_evidence[_Evidence.NONE]


def _evidence_of_eeg(channel: _Channel, some_declared_eeg: bool) -> _Evidence:
    if _is_spare_input(channel, some_declared_eeg):
        return _Evidence.SPARE_INPUT
    if _is_named_as_eeg(channel):
        return _Evidence.NAMED
    return _Evidence.IN_A_BANK if _IN_A_BANK.fullmatch(words(channel.label)) else _Evidence.NONE


def _with_units_of_eeg(channels: list[_Channel]) -> list[_Channel]:
    """Where some channels are voltages, or their units differ, the units tell EEG from other sensors."""
    units = {channel.unit for channel in channels} - {""}
    if any(map(microvolts_per, units)):
        return list(filter(_could_be_a_scalp_voltage, channels))
    if len(units) > 1:
        return [channel for channel in channels if not channel.unit or names_scalp(channel.label)]
    return channels


def _could_be_a_scalp_voltage(channel: _Channel) -> bool:
    return bool(microvolts_per(channel.unit)) if channel.unit else names_scalp(channel.label)


def _is_spare_input(channel: _Channel, some_declared_eeg: bool) -> bool:
    return (channel.declared == _EXG and some_declared_eeg) or words(channel.label).startswith(_EXG)


def _is_named_as_eeg(channel: _Channel) -> bool:
    return channel.declared == SCALP or names_scalp(channel.label) or bool(_NUMBERED.fullmatch(words(channel.label)))


def _kind_by_stream_type(info: StreamInfo) -> str:
    """The kind of the channels that nothing else settles."""
    if info.type == MARKERS:
        return TRIGGER
    if info.type == BEATS and len(info.channels) == 1:
        return INTERVAL
    kind = telltale(info.type)
    return kind if kind in _KINDS_THAT_NAME_STREAMS else OTHER
