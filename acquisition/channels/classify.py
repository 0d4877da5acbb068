"""Settle each channel's kind: from what the user says, then what the source declares, then known layouts and names."""

import re
from dataclasses import replace

from acquisition.channels.devices import device_of
from acquisition.channels.kinds import KINDS, OTHER, SCALP, TRIGGER, names_scalp, telltale, vehicle_kind
from acquisition.channels.names import words
from acquisition.channels.overrides import Overrides
from acquisition.channels.units import degrees_a_second_per, microvolts_per
from acquisition.streams import EEG, GYRO, MARKERS, VEHICLE, StreamInfo

_NOTHING = Overrides()
_EXG = "exg"
_CORRECTABLE = ("", SCALP, _EXG, TRIGGER)
_UNIPOLAR = ("uni", "unipolar", "monopolar", "referential")
_COUNTED = re.compile(r"(ch(an(nel)?)?|electrode|e)? ?\d+")
_BANKED = re.compile(r"[a-z]+ ?\d+[ab]?")
_GYRO_AXES = 3


def with_device(info: StreamInfo) -> StreamInfo:
    """Add what is known of the stream's device to what it declares. It must still have its own name and type."""
    device = device_of(info)
    known = Overrides(kinds=device.kinds, units=device.units)
    kinds, units = (known.by_column(said, info, main=True) for said in (known.kinds, known.units))
    declared = _declared(info)
    return replace(
        info,
        type=device.role or info.type,
        kinds=tuple(kinds.get(i, kind) if kind in _CORRECTABLE else kind for i, kind in enumerate(declared)),
        units=tuple(unit or units.get(i, "") for i, unit in enumerate(info.units or [""] * len(declared))),
    )


def classify(info: StreamInfo, overrides: Overrides = _NOTHING, *, main: bool = False) -> StreamInfo:
    """The stream with the user's labels, and one of `KINDS` for each channel. Its values are as yet unconverted."""
    labels = overrides.labels(info, main=main)
    known = replace(with_device(info), type=info.type)
    # To relabel a channel is to say what it is.
    declared = [kind if old == new else "" for kind, old, new in zip(known.kinds, info.channels, labels, strict=True)]
    said_units = overrides.by_column(overrides.units, info, main=main)
    units = [said_units.get(column, unit) for column, unit in enumerate(known.units)]
    kinds = [_evident(info.type, *channel) for channel in zip(labels, declared, units, strict=True)]
    banked = {"A1", "A2", "A3", "A4"} <= set(labels)
    kinds = ["" if banked and label in ("A1", "A2") else kind for label, kind in zip(labels, kinds, strict=True)]
    for column, kind in overrides.by_column(overrides.kinds, info, main=main).items():
        kinds[column] = kind
    if info.type == EEG:
        kinds = _with_scalp(kinds, labels, declared, units)
    elif info.type == GYRO and "gyro" not in kinds:
        axes = [column for column, kind in enumerate(kinds) if not kind][:_GYRO_AXES]
        kinds = ["gyro" if column in axes else kind for column, kind in enumerate(kinds)]
    usual = TRIGGER if info.type == MARKERS else _by_stream_type(info.type)
    return replace(known, channels=labels, kinds=tuple(kind or usual for kind in kinds))


def _declared(info: StreamInfo) -> list[str]:
    """Declared types as kinds. A word that we do not know says "no EEG" only if it sets some channels apart."""
    types = [words(kind) for kind in info.kinds or [""] * len(info.channels)]
    # An amplifier has few references, so where most channels are of type "ref" it means referential.
    scalp_types = (*_UNIPOLAR, "ref") if 2 * types.count("ref") > len(types) else _UNIPOLAR
    types = [SCALP if kind in scalp_types else kind for kind in types]
    unknown = OTHER if len(set(types)) > 1 else ""
    return [kind if kind in (*KINDS, _EXG, "") else telltale(kind) or unknown for kind in types]


def _evident(stream_type: str, label: str, declared: str, unit: str) -> str:
    """What a channel shows by itself, short of being scalp EEG. Many connectors declare EEG for all that they send."""
    named = vehicle_kind(label) if stream_type == VEHICLE else telltale(label)
    if declared not in ("", SCALP, _EXG, OTHER):
        return declared
    if not named and degrees_a_second_per(unit) and stream_type != VEHICLE:
        return "gyro"
    return named or (OTHER if declared == OTHER else "")


def _with_scalp(kinds: list[str], labels: tuple[str, ...], declared: list[str], units: list[str]) -> list[str]:
    """Of the channels that nothing gave away, the scalp's. The weaker a sign, the less company it can stand."""
    free = [i for i, kind in enumerate(kinds) if not kind]
    if any(microvolts_per(units[i]) for i in free):
        free = [i for i in free if microvolts_per(units[i]) or (not units[i] and names_scalp(labels[i]))]
    elif len({units[i] for i in free} - {""}) > 1:
        free = [i for i in free if not units[i] or names_scalp(labels[i])]
    spare = [i for i in free if (declared[i] == _EXG and SCALP in declared) or words(labels[i]).startswith(_EXG)]
    firm = [i for i in free if i not in spare]
    scalp = [i for i in firm if declared[i] == SCALP or names_scalp(labels[i]) or _COUNTED.fullmatch(words(labels[i]))]
    banks = [i for i in firm if i not in scalp and _BANKED.fullmatch(words(labels[i]))]
    scalp += banks if len(banks) > len(scalp) else []
    chosen = set(scalp or spare or firm)
    return [SCALP if column in chosen else kind or OTHER for column, kind in enumerate(kinds)]


def _by_stream_type(stream_type: str) -> str:
    kind = telltale(stream_type)
    return kind if kind in ("eog", "ecg", "emg", "eyelid", "ppg", "accelerometer", "magnetometer", TRIGGER) else OTHER
