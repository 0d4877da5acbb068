"""A mock of each known device's stream, laid out as its connector does it."""

import struct
from dataclasses import dataclass

import numpy as np
import pytest

from acquisition.channels.classify import with_device
from acquisition.channels.overrides import Overrides
from acquisition.live.converter import Converter
from acquisition.readers import read_recording
from acquisition.xdf.chunks import DTYPES
from acquisition.xdf.header import unpack_header

RATE_HZ, COUNT, PULSES = 250, 1000, {300: 4, 700: 8}


@dataclass(frozen=True)
class Group:
    """Channels that are described alike, by `tags`, and are all of one `kind`. A bare number of them has no labels.

    A value is sent as `per_unit` times its size in µV or °/s; a trigger rests at `rest`.
    """

    labels: str | int
    kind: str
    tags: str = ""
    per_unit: float = 1.0
    rest: int = 0

    @property
    def names(self):
        return [""] * self.labels if isinstance(self.labels, int) else self.labels.split(",")

    def signal(self, random):
        if self.kind == "trigger":
            pulses = np.zeros(COUNT)
            for start, code in PULSES.items():
                pulses[start : start + 5] = code
            # Brain Products send only changes.
            return np.where(np.diff(pulses, prepend=0), pulses, -1) if self.rest == -1 else pulses + self.rest
        return np.arange(COUNT) % 128 if self.kind == "counter" else random.normal(0, 10, COUNT) * self.per_unit


def tags(type="", unit="", **more):
    return "".join(f"<{tag}>{text}</{tag}>" for tag, text in ({"type": type, "unit": unit} | more).items())


def numbered(prefix, count):
    return ",".join(f"{prefix}{number + 1}" for number in range(count))


UV, MOTION = tags("EEG", "microvolts"), Group("ACCX,ACCY,ACCZ", "accelerometer")
EMOTIV = Group("Timestamp", "time", tags("EEG", "seconds")), Group("Counter", "counter", tags("EEG"))
UNICORN_MOTION = Group(3, "accelerometer"), Group(3, "gyro")
MENTALAB_MOTION = Group(3, "accelerometer"), Group(3, "gyro", per_unit=1000), Group(3, "magnetometer")

# Name, type, format and channels.
DEVICES = [
    ("eegoSports 1", "EEG", "float32", Group("Ch0,Ch1,Ch2", "eeg", UV, 1e-6)),
    (
        *("Typed as referential", "EEG", "float32"),
        *(Group("Fp1,Cz,O1", "eeg", tags("ref", "uV")), Group("BIP1", "other", tags("bip", "uV"))),
    ),
    (
        *("BAlert", "EEG", "float32"),
        *(Group("Epoch", "time"), Group("Offset", "counter"), Group("Hour,Min,Sec,MilliSec", "time")),
        *(Group("Fp1,T4,POz", "eeg"), Group("EKG", "ecg"), Group("AUX1,AUX2", "other")),
    ),
    (
        *("BioSemi", "EEG", "float32", Group("Trig1", "trigger", tags("Trigger"), rest=-8191999)),
        *(Group(numbered("A", 32), "eeg", UV), Group("EX1,EX2", "other", tags("EXG", "microvolts"))),
        *(Group("AUX1", "other", tags("AUX")), Group("AIB1", "other", tags("Analog"))),
    ),
    (
        *("BrainAmpSeries-1", "EEG", "int16"),
        Group("1,2,3", "eeg", tags("EEG", "microvolts", scaling_factor=0.1), 10),
        Group("triggerStream", "trigger", tags("EEG", "code"), rest=-1),
    ),
    (
        *("LiveAmpSN-1", "EEG", "float32", Group("Fz,Cz", "eeg", UV)),
        *(Group("25", "other", tags("bipolar", "microvolts")), Group("AUX_1", "other", tags("AUX", "microvolts"))),
        Group("ACC_X", "accelerometer", tags("ACC", "milliGs")),
        Group("STETriggerIn", "trigger", tags("STETriggerIn", "integer"), rest=-1),
        Group("SampleCounter", "counter", tags("SampleCounter")),
    ),
    (
        *("actiCHamp-1", "EEG", "float32", Group("1,2", "eeg", UV), Group("33", "other", tags("AUX", "microvolts"))),
        Group("Markers", "trigger", tags("Markers"), rest=-1),
    ),
    (
        *("BrainVision RDA", "EEG", "float32", Group("Fz,Cz", "eeg", UV), Group("HEOG", "eog", UV)),
        Group("MkIdx", "other", tags("Marker", "Counts (decimal)")),
    ),
    (
        *("CGX Quick-20r", "EEG", "float32", Group("F7,Cz", "eeg", UV), Group("A2", "reference", UV)),
        *(Group("ExG 1,ExG2", "other", UV), Group("ACC21", "accelerometer", UV)),
        *(Group("Packet Counter", "counter", UV), Group("TRIGGER", "trigger", UV)),
    ),
    (
        *("EGI NetAmp 0", "EEG", "int32"),
        Group(numbered("E", 32), "eeg", tags("EEG", "counts", conversion=0.044703), 1 / 0.044703),
        Group("Cz", "reference", tags("EEG", "counts", conversion=0.044703), 0),
        Group("PIB1", "other", tags("AUX", "counts", conversion=-0.001)),
        Group("DIN", "trigger", tags("DIN", "uint16")),
    ),
    (
        *("EmotivDataStream-EEG", "EEG", "double64", *EMOTIV, Group("Interpolate", "other", tags("EEG"))),
        *(Group("AF3,T7,Pz", "eeg", UV), Group("HardwareMarker,Markers", "trigger", tags("EEG"))),
    ),
    ("EmotivDataStream-Motion", "Motion", "double64", Group("Q0,Q1,Q2,Q3", "other"), MOTION),
    ("EmotivDataStream-Motion", "Motion", "double64", Group("GYROX,GYROY,GYROZ", "gyro"), MOTION),
    (
        *("NB-2020.01.01", "EEG", "float32", Group("Fz,Cz", "eeg", tags("EEG", "uV"))),
        *(Group("ACC X", "accelerometer", tags("Accelerometer", "g")), Group("Counter", "counter", tags("Counter"))),
        *(Group("Link Quality", "other", tags("LinkQuality")), Group("Digital IOs", "trigger", tags("DigitalIOs"))),
        Group("Validation Indicator", "other", tags("ValidationIndicator", "unknown")),
    ),
    (
        *("Any name", "Data", "float32", Group(8, "eeg"), *UNICORN_MOTION),
        *(Group(1, "other"), Group(1, "counter"), Group(1, "other")),
    ),
    ("Any name_GYR", "GYR", "float32", Group(3, "gyro")),
    ("Explore_1438_ExG", "ExG", "float32", Group(8, "eeg", tags("ExG", "uV"))),
    ("Explore_1438_ORN", "ORN", "float32", *MENTALAB_MOTION),
    ("Explore_AAAA_ORN", "ORN", "float32", *MENTALAB_MOTION, Group(4, "other")),
    ("Muse", "EEG", "float32", Group("TP9,AF7,AF8,TP10", "eeg", UV), Group("Right AUX", "other", UV)),
    ("Muse", "GYRO", "float32", Group("X,Y,Z", "gyro", tags("gyroscope", "dps"))),
    ("Muse-1A2B Gyroscope", "Gyroscope", "double64", Group("X,Y,Z", "gyro", tags("Gyroscope", "dps"))),
    ("PetalStream_eeg", "EEG", "float32", Group(4, "eeg"), Group(1, "other")),
    ("LSLOutletStreamName-EEG", "EEG", "float32", Group(8, "eeg", tags("EEG", "nanovolts"), 1000)),
    ("obci_eeg1", "EEG", "float32", Group(16, "eeg")),
    (
        *("SAGA", "EEG", "float32", Group("CREF", "reference", tags("-", "µVolt"))),
        *(Group("Fp1,Cz", "eeg", tags("EEG", "µVolt")), Group("BIP 01", "other", tags("-", "µVolt"))),
        *(Group("TRIGGERS", "trigger", tags("-")), Group("STATUS", "trigger", tags("STATUS"))),
        Group("COUNTER", "counter", tags("COUNTER")),
    ),
    ("SAGA", "EEG", "float32", Group("UNI 01,UNI 02", "eeg", tags("UNI", "µVolt")), Group("X", "other", tags("BIP"))),
    (
        *("WS-default", "EEG", "float32", Group("P3,T5", "eeg", UV), Group("CM,A1,A2", "reference", UV)),
        *(Group("X3,X2,X1", "other", UV), Group("TRG", "trigger", UV)),
    ),
]


def header_of(name, type, format, channels):
    described = "".join(f"<channel><label>{label}</label>{group.tags}</channel>" for label, group in channels)
    described = described if name.startswith("LSLOutletStreamName") else f"<channels>{described}</channels>"
    return (
        f"<info><name>{name}</name><type>{type}</type><channel_count>{len(channels)}</channel_count>"
        f"<nominal_srate>{RATE_HZ}</nominal_srate><channel_format>{format}</channel_format>"
        f"<desc>{described}</desc></info>"
    ).encode()


def write_xdf(path, header, values):
    rows = b"".join(struct.pack("<Bd", 8, 5000 + n / RATE_HZ) + row.tobytes() for n, row in enumerate(values))
    stream = struct.pack("<I", 1)
    chunks = {1: b"<info><version>1.0</version></info>", 2: stream + header}
    chunks |= {3: stream + struct.pack("<BI", 4, len(values)) + rows, 6: stream + b"<info/>"}
    path.write_bytes(b"XDF:" + b"".join(struct.pack("<BIH", 4, len(c) + 2, tag) + c for tag, c in chunks.items()))
    return path


@pytest.mark.parametrize("device", DEVICES, ids=lambda device: device[0])
def test_a_device_has_the_right_kinds_units_and_events_in_a_file_and_live(device, tmp_path):
    name, type, format, *groups = device
    channels, random = [(label, group) for group in groups for label in group.names], np.random.default_rng(0)
    kinds = tuple(group.kind for _, group in channels)
    sent = np.column_stack([group.signal(random) for _, group in channels]).astype(DTYPES[format])
    header = header_of(name, type, format, channels)

    session = read_recording(write_xdf(tmp_path / "device.xdf", header, sent))
    live = Converter(with_device(unpack_header(header).info), Overrides(), main=True)
    live.calibrate(sent[:500], RATE_HZ)

    for info, values in ((session.streams[0].info, session.streams[0].values), (live.info, live.apply(sent))):
        assert info.kinds == kinds
        for column, kind in enumerate(kinds):
            gyro_unit = "counts" if info.channels[column].startswith("GYRO") else "deg/s"  # an older Emotiv's
            if unit := {"eeg": "microvolts", "gyro": gyro_unit}.get(kind):
                assert (info.units[column], values[:, column].std()) == (unit, pytest.approx(10, rel=0.1))
    assert set(session.signals) == {type for kind, type in (("eeg", "EEG"), ("gyro", "Gyro")) if kind in kinds}
    events = [(round(event.onset_s * RATE_HZ), event.details["code"]) for event in session.events]
    assert events == sorted([*PULSES.items()] * kinds.count("trigger"))
