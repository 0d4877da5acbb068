import struct

import numpy as np
import pytest

from acquisition.errors import InputError
from tests.acquisition.readers.builders import eeg, marks, read, said

BASE_HZ, SAMPLES = 250, 2500
TIMES = np.arange(SAMPLES) / BASE_HZ
PULSE = np.sin(2 * np.pi * 1.25 * TIMES)


def write_acq(path, channels, markers=()):
    """AcqKnowledge 3.7. A channel is (label, unit, values at the base rate, divider), and a marker (sample, text)."""
    graph = bytearray(1894)
    struct.pack_into("<iih4xd", graph, 2, 38, len(graph), len(channels), 1000 / BASE_HZ)
    content = bytes(graph)
    for number, (label, unit, values, divider) in enumerate(channels):
        header = bytearray(252)
        struct.pack_into("<ih40s", header, 0, len(header), number, label.encode())
        struct.pack_into("<20sidd", header, 68, unit.encode(), len(values[::divider]), 1.0, 0.0)
        struct.pack_into("<h", header, 250, divider)
        content += header
    content += struct.pack("<hh", 4, 0) + struct.pack("<hh", 8, 1) * len(channels)
    interleaved = [values[row] for row in range(SAMPLES) for _, _, values, divider in channels if row % divider == 0]
    items = b"".join(struct.pack("<i6xh", sample, len(text)) + text.encode() + b"\0" for sample, text in markers)
    content += np.array(interleaved, "<f8").tobytes() + struct.pack("<ii", len(items), len(markers)) + items
    path.write_bytes(content + b'D3"\x11' + bytes(6))
    return path


def layout(session):
    return {(stream.info.type, stream.info.rate_hz): stream.info.channels for stream in session.streams}


def test_each_channel_keeps_its_rate_and_goes_to_the_stream_of_its_kind(tmp_path):
    brain = eeg(SAMPLES, 1)[:, 0]
    channels = [
        ("ECG (.5 - 35 Hz)", "mV", PULSE**63, 1),
        ("EEG - EEG100C", "microvolts", brain, 1),
        ("alpha", "microvolts", brain / 2, 1),
        ("PPG100C", "Volts", PULSE, 2),
        ("ECG Rate", "BPM", 75 + PULSE, 2),
    ]
    session = read(write_acq(tmp_path / "a.acq", channels, [(500, "start")]))
    assert layout(session) == {
        ("EEG", 250): ("EEG - EEG100C",),
        ("ECG", 250): ("ECG (.5 - 35 Hz)",),
        ("Other", 250): ("alpha",),
        ("PPG", 125): ("PPG100C",),
        ("Other", 125): ("ECG Rate",),
    }
    np.testing.assert_allclose(session.stream().values[:, 0], brain, atol=1e-4)
    np.testing.assert_allclose(session.stream("ECG").values[:, 0], PULSE**63, atol=1e-6)
    assert session.stream("ECG").info.units == ("mV",)
    np.testing.assert_allclose(session.stream("PPG").values[:, 0], PULSE[::2], atol=1e-6)
    assert marks(session) == [(2.0, "start", 0)]


def test_channels_without_a_telling_name_are_judged_by_their_values(tmp_path):
    channels = [("Analog", "Volts", PULSE, 1), ("CH1 Input", "mV", eeg(SAMPLES, 1)[:, 0] / 1000, 1)]
    session = read(write_acq(tmp_path / "a.acq", channels))
    assert session.stream().info.channels == ("CH1 Input",)
    assert said(session, "CH1 Input was taken for eeg")


def test_digital_inputs_of_one_name_give_events_apart(tmp_path):
    lines = [("Digital input", "Volts", 5.0 * ((at < TIMES) & (at + 0.1 > TIMES)), 1) for at in (2, 6)]
    session = read(write_acq(tmp_path / "a.acq", [("EEG", "uV", eeg(SAMPLES, 1)[:, 0], 1), *lines]))
    assert [(round(e.onset_s), e.details["channel"]) for e in session.events] == [
        (2, "Digital input 1"),
        (6, "Digital input 2"),
    ]


@pytest.mark.parametrize("size", [3, 1000, 2000, 10_000])
def test_a_file_that_is_cut_short_is_refused_in_silence(tmp_path, capfd, size):
    path = write_acq(tmp_path / "a.acq", [("EEG", "uV", eeg(SAMPLES, 1)[:, 0], 1)])
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match=r"cannot be read as BIOPAC.*: it does not"):
        read(path)
    assert capfd.readouterr() == ("", "")
