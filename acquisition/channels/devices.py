"""What known devices leave unsaid about their channels. A new device is a row in `DEVICES`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from acquisition.streams import EEG, GYRO, MARKERS, StreamInfo


@dataclass(frozen=True)
class Device:
    """A stream fits if it has all that is given: a `name` and a `type` (patterns), a `width`, and some `labels`.

    `kinds` and `units` have the keys of `Overrides`. They fill in what the stream does not declare, and correct what
    it declares as EEG or as a trigger. `role` is the type of stream that it really is.
    """

    title: str
    name: str = ""
    type: str = ""
    width: int = 0
    labels: tuple[str, ...] = ()
    kinds: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    role: str = ""

    def fits(self, info: StreamInfo) -> bool:
        if not re.match(self.name, info.name, re.IGNORECASE) or not re.match(self.type, info.type, re.IGNORECASE):
            return False
        if self.width and self.width != len(info.channels):
            return False
        return set(map(str.casefold, self.labels)) <= set(map(str.casefold, info.channels))


_UNICORN = {"1-8": "eeg", "9-11": "accelerometer", "12-14": "gyro", "15": "other", "16": "counter", "17": "other"}
_MENTALAB_MOTION = {"1-3": "accelerometer", "4-6": "gyro", "7-9": "magnetometer"}

DEVICES = (
    Device("BioSemi", labels=("A1", "A2", "A3", "A32"), kinds={"A1": "eeg", "A2": "eeg", "EX*": "other"}),
    Device("Brain Products RDA", labels=("MkIdx",), kinds={"MkIdx": "other"}),
    Device("Cognionics", labels=("Packet Counter", "TRIGGER"), kinds={"ExG*": "other"}),
    Device("EGI, whose Cz is the flat reference", name="EGI", labels=("E1", "E32", "Cz"), kinds={"Cz": "reference"}),
    Device("DSI", labels=("TRG",), kinds={"X1": "other", "X2": "other", "X3": "other", "CM": "reference"}),
    Device(
        "Older Emotiv motion", name="Emotiv", type="Motion", labels=("GYROX",), units={"GYRO*": "counts"}, role=GYRO
    ),
    Device("Unicorn", name=r"UN\b|Unicorn", width=17, labels=("ch17",), kinds=_UNICORN, role=EEG),
    Device("Unicorn", type="Data", width=17, labels=("ch17",), kinds=_UNICORN, role=EEG),
    Device("Unicorn", name=r"UN\b|Unicorn", type="Data", width=8, role=EEG),
    Device("Muse", name="Muse|Petal", type="EEG", width=5, labels=("ch5",), kinds={"5": "other"}),
    Device("Mentalab", type="ExG$", role=EEG),
    Device("Mentalab motion", type="ORN$|Orientation", labels=("gx", "mx"), units={"g*": "mdps"}, role=GYRO),
    Device(
        "Mentalab motion from explorepy, which labels none of it",
        name="Explore|Mentalab",
        type="ORN$|Orientation",
        labels=("ch9",),
        kinds=_MENTALAB_MOTION,
        units={"4-6": "mdps"},
        role=GYRO,
    ),
    Device(
        "B-Alert",
        labels=("Epoch", "Offset"),
        kinds=dict.fromkeys(("Epoch", "Hour", "Min*", "Sec*", "M*Sec*"), "time") | {"Offset": "counter"},
    ),
    Device("Any sender of markers", type="(triggers?|stim|stimulations?|tags|ttl)$", role=MARKERS),
    Device("Any gyro", type="(raw.)?gyro?$", role=GYRO),
    Device("SCANeR", labels=("LaneGap",), units={"LaneGap": "m"}),
    Device("SCANeR", labels=("Lane Gap",), units={"Lane Gap": "m"}),
)


def device_of(info: StreamInfo) -> Device:
    """The first row that fits, or one that says nothing."""
    for device in DEVICES:
        if device.fits(info):
            return device
    return Device("")
