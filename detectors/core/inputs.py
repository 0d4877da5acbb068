"""What a detector can ask for: a recorded stream, or the channels of one kind inside another stream."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

from acquisition.channels.kinds import ELECTRODES, PART_KINDS, carrier_of, columns_of, part_columns, pick
from acquisition.errors import InputError
from acquisition.streams import DRIVE_TYPES, NEVER_INPUTS, StreamInfo
from detectors.core.detector import Detector


@dataclass(frozen=True)
class Input:
    """The `channels` to take from the recorded stream `source`. `info` describes that, under the type asked for."""

    source: str
    info: StreamInfo
    channels: tuple[str, ...]

    @property
    def uneven(self) -> bool:
        """Whether its samples may come at uneven times, because no converter paces them."""
        if not self.info.rate_hz:
            return True
        return self.info.type not in DRIVE_TYPES and not columns_of(self.info, *ELECTRODES, "gyro", "accelerometer")


def offered(streams: Mapping[str, StreamInfo]) -> dict[str, StreamInfo]:
    """The streams, and after them one for each kind of channel that only comes inside another, as ECG among EEG."""
    recorded = _recorded_inputs(streams)
    parts = {}
    for key in PART_KINDS:
        carrier = carrier_of(recorded, key)
        if carrier and key not in recorded:
            info = recorded[carrier]
            parts[key] = replace(pick(info, part_columns(info, key)), type=key)
    return recorded | parts


def wanted_by(detector: Detector, streams: Mapping[str, StreamInfo]) -> dict[str, tuple[str, ...]]:
    """The channels that the detector asks for, whether or not the streams have them."""
    return detector.inputs(offered(streams))


def find_inputs(detector: Detector, streams: Mapping[str, StreamInfo]) -> dict[str, Input]:
    """The detector's inputs, by the type or the name under which it asks for each."""
    recorded = _recorded_inputs(streams)
    available = ", ".join(offered(streams)) or "none"
    inputs = {}
    for key, channels in wanted_by(detector, streams).items():
        source = _source_of(key, recorded)
        if source is None:
            raise InputError(f"{detector.name} needs a stream of type {key}, and there is only {available}.")
        inputs[key] = Input(source, replace(recorded[source], type=key), tuple(channels))
    if not inputs:
        raise InputError(f"{detector.name}: inputs() names no stream. There is {available}.")
    return inputs


def _source_of(key: str, recorded: Mapping[str, StreamInfo]) -> str | None:
    """The stream of that type, or else one that holds channels of that kind, or else the stream of that name."""
    carrier = carrier_of(recorded, key)
    if carrier is not None:
        return carrier
    for source, info in recorded.items():
        if info.name == key:
            return source
    return None


def _recorded_inputs(streams: Mapping[str, StreamInfo]) -> dict[str, StreamInfo]:
    return {key: _with_distinct_labels(info) for key, info in streams.items() if info.type not in NEVER_INPUTS}


def _with_distinct_labels(info: StreamInfo) -> StreamInfo:
    """Eye trackers give both eyes one label. The second becomes `LABEL (2)`."""
    if info.type in DRIVE_TYPES:
        return info
    seen: Counter[str] = Counter()
    labels = []
    for label in info.channels:
        seen[label] += 1
        labels.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return replace(info, channels=tuple(labels))
