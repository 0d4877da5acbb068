"""The kinds of channel, the words that give each away, and reading a stream's kinds once they are settled."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from acquisition.channels.eyelids import is_confidence
from acquisition.channels.names import electrode, position, words
from acquisition.streams import ECG, EEG, EOG, EYELID, GYRO, INTERVAL, PPG, VEHICLE, StreamInfo

SCALP = "eeg"
REFERENCE = "reference"
TRIGGER = "trigger"
COUNTER = "counter"
OTHER = "other"
ELECTRODES = (SCALP, REFERENCE, "eog", "ecg", "emg")
VEHICLE_KINDS = ("position", "deviation", "steering")
_MOTION = ("gyro", "accelerometer", "magnetometer")
KINDS = (*ELECTRODES, "eyelid", "ppg", INTERVAL, *_MOTION, *VEHICLE_KINDS, TRIGGER, COUNTER, "time", OTHER)
PART_KINDS = {EOG: "eog", ECG: "ecg", EYELID: "eyelid", PPG: "ppg", "EMG": "emg", "Accelerometer": "accelerometer"}
"""The stream types whose channels may also come inside another stream, and their kind there."""

# Searched for in the words of a label or of a declared type. The first row that fits counts.
_TELLTALES = (
    (OTHER, r"\bcq\b|quality|imped|marker ?(index|type)|sync|interpol|batter|valid|\brssi\b"),
    (OTHER, r"^quat|^q ?[0-3wxyz]$"),
    (OTHER, r"confiden|^success$|gaze|pupil|lid.* (q|conf|tracked|angle|state|speed|extreme)\b|lidopeningq$"),
    (OTHER, r"(eye|lid).* (available|detected|found|visible|lost|missing|flag|duration|threshold|rate|frequency)\b"),
    ("time", r"time|stamp|^lsl|clock"),
    (COUNTER, r"count(er)?\b|index|sample|pack(et|age)|^seq|^n ?seq"),
    (TRIGGER, r"trig|^trg|status|^sti(?!ck)|marker|^events?( ?\d+| code| id| channel)?$|^din ?\d*$|\bttl\b"),
    (TRIGGER, r"^digital ?(i ?os?|in(put)?s?)$"),
    ("position", r"^vehicle ?position$"),
    ("gyro", r"gyr|angular|^g ?[xyz]$"),
    ("accelerometer", r"acc|^a ?[xyz]$"),
    ("magnetometer", r"^mag|^m ?[xyz]$"),
    ("eog", r"eog|^[lr]oc\b"),
    ("ecg", r"ecg|ekg|^(ml|lead) ?i{1,3}$"),
    ("emg", r"emg|^chin"),
    ("eyelid", r"eye ?(lid|open|closure|aperture|aspect|blink ?(left|right))|openness|^lid (gap|open|dist)|^au45 r$"),
    ("eyelid", r"^eye ?blink [lr]$|palpebral"),
    (REFERENCE, r"^(eeg )?([am][12]|[lr]m|[lr]e|[cv]?ref(erence)?|cms|drl|gnd|ground)$|mastoid|earlobe"),
    (OTHER, r"(ppg|plet|bvp).*(hr\b|rate|ibi|peak|ambient)|ambient"),
    ("ppg", r"ppg|(\b|photo)plet|\bbvp\b|blood ?volume ?pulse|pulse ?wave"),
    (OTHER, r"aux|resp|ppg|plet|temp|s[ap]o2|gsr|^eda\b|^erg ?\d|^bip ?\d|pulse|photo|vehicle|analog|digital"),
    (OTHER, r"flow|snor|thor|abdo|not used|event|^other|^misc"),
)
VEHICLE_LABELS = {
    "position": re.compile(r"((vehicle|car|ego) ?)?((lateral|lat) ?)?(lane ?)?pos(ition)?"),
    "deviation": re.compile(
        r"((vehicle|car|ego|scc) ?)?((lateral|lat) ?)?(lane ?)?deviation( \d)?|lane ?(gap|dev)|cte|cross ?track ?error"
        r"|(lane|lateral|lat)( ?(lane|cent(er|re)))? ?(offset|error|shift)"
        r"|(offset|dist(ance)?) ?(from|to) ?(lane ?)?cent(er|re)( ?line)?"
    ),
    "steering": re.compile(r"(cfs )?steer(ing)?( ?wheel)?( ?(angle|pos(ition)?|input))?|swa"),
}
_MAYBE_INTERVAL = re.compile(
    r"(.* )?(r ?r|rri|nni?|ibi|ppi|r ?to ?r|pp(?= ?int)|(inter|beat to) ?beat|heart ?period|beat(?= int))"
    r"( ?(intervals?|int|values?|ms|s|\d))*( (raw|cal|corrected))?"
)
_TEN_FIVE = re.compile(r"(n|i|nfp|afp|aff|ffc|fft|fcc|ftt|ccp|ttp|cpp|tpp|ppo|poo|oi|af|fc?|cp?|po?|o)(z|\d\d?h?)")
_FORMAT_1_NOT_EEG = re.compile(
    r"count|time|stamp|index|sample|packet|trig|status|^sti|marker|event|acc|gyro|ecg|ekg|eog|emg|resp|ppg"
    r"|batter|vehicle|aux|temp|sao2|spo2|interpolated|^[am][12]$"
)


def telltale(label: str) -> str:
    """The kind that a label or a declared type gives away, other than scalp EEG; empty if it tells nothing."""
    texts = {words(label), words(label.casefold())}
    for kind, pattern in _TELLTALES:
        if any(re.search(pattern, text) for text in texts):
            return kind
    return ""


def vehicle_kind(label: str) -> str:
    """The kind that the label of a vehicle's channel gives, if any. Elsewhere, a `position` may be a sleeper's."""
    for kind, pattern in VEHICLE_LABELS.items():
        if pattern.fullmatch(words(label)):
            return kind
    return ""


def may_name_intervals(label: str) -> bool:
    """Whether the label is one of beat intervals. The values must bear it out, as `RR` is a rate of breathing too."""
    return bool(_MAYBE_INTERVAL.fullmatch(words(label)))


def names_scalp(label: str) -> bool:
    """Whether the label is a place of the 10–5 system, or says EEG."""
    return bool(position(label) or _TEN_FIVE.fullmatch(electrode(label)) or re.match(r"eeg(\b|\d)", words(label)))


def kinds_of(info: StreamInfo) -> tuple[str, ...]:
    """Each channel's kind. Session format 1 stored none, so they come from the names that its detectors went by."""
    if info.kinds:
        return info.kinds
    kinds = tuple(_kind_in_format_1(info.type, label) for label in info.channels)
    if info.type == GYRO and "gyro" not in kinds:
        return ("gyro",) * len(kinds)
    return kinds


def _kind_in_format_1(stream_type: str, label: str) -> str:
    if stream_type == EEG and not _FORMAT_1_NOT_EEG.search(electrode(label)):
        return SCALP
    if re.search("gyr|angular", label.casefold()):
        return "gyro"
    named = vehicle_kind(label) if stream_type == VEHICLE else telltale(label)
    return OTHER if named in ("", "gyro") else named


def columns_of(info: StreamInfo, *kinds: str) -> list[int]:
    return [column for column, kind in enumerate(kinds_of(info)) if kind in kinds]


def labels_of(info: StreamInfo, *kinds: str) -> tuple[str, ...]:
    return tuple(info.channels[column] for column in columns_of(info, *kinds))


def eeg_channels(info: StreamInfo) -> tuple[str, ...]:
    """The labels of the scalp EEG: no counters, triggers, ear references or other sensors."""
    return labels_of(info, SCALP)


def pick(info: StreamInfo, columns: Sequence[int]) -> StreamInfo:
    """The description of some of a stream's channels."""

    def picked[T](of_all: tuple[T, ...]) -> tuple[T, ...]:
        return tuple(of_all[column] for column in columns) if of_all else ()

    return replace(
        info,
        channels=picked(info.channels),
        units=picked(info.units),
        kinds=picked(info.kinds),
        scales=picked(info.scales),
    )


def carrier_of(streams: Mapping[str, StreamInfo], stream_type: str) -> str | None:
    """The key of the stream of that type, or else of the first that holds channels of its kind."""
    if stream_type in streams:
        return stream_type
    for key, info in streams.items():
        if columns_of(info, PART_KINDS.get(stream_type, "")):
            return key
    return None


def part_columns(info: StreamInfo, stream_type: str) -> list[int]:
    """The channels that belong in a stream of one of `PART_KINDS`. Eyelids bring their confidence along."""
    columns = columns_of(info, PART_KINDS[stream_type])
    if not columns or stream_type != EYELID:
        return columns
    confidences = [column for column, label in enumerate(info.channels) if is_confidence(label)]
    return sorted({*columns, *confidences})


def gyro_part(info: StreamInfo) -> tuple[StreamInfo, list[int]] | None:
    """The gyro that a headset sends inside another stream, and the columns that hold it."""
    columns = columns_of(info, "gyro")
    if not columns:
        return None
    return replace(pick(info, columns), name=f"{info.name} gyro", type=GYRO), columns


def in_brief(labels: Sequence[str], kinds: Sequence[str], units: Sequence[str], most: int = 10_000) -> str:
    """What was decided, for a person: `eeg (microvolts): Cz Pz; trigger: TRG`. Of each kind, up to `most` labels."""
    groups: dict[tuple[str, str], list[str]] = {}
    for label, kind, unit in zip(labels, kinds, units or [""] * len(labels), strict=True):
        shown_unit = "" if kind in (TRIGGER, COUNTER, OTHER) else unit
        groups.setdefault((kind, shown_unit), []).append(label)
    return "; ".join(_group_in_brief(kind, unit, members, most) for (kind, unit), members in groups.items())


def _group_in_brief(kind: str, unit: str, labels: list[str], most: int) -> str:
    heading = f"{kind} ({unit})" if unit else kind
    listed = " ".join(labels) if len(labels) <= most else f"{labels[0]} … {labels[-1]} ({len(labels)})"
    return heading if listed == kind else f"{heading}: {listed}"
