"""The writer against pyxdf, and the reader against damage."""

import io
import logging

import numpy as np
import pytest
import pyxdf
from hypothesis import given, settings
from hypothesis import strategies as st

import wakelane
from acquisition.errors import InputError
from acquisition.live.source import Samples
from acquisition.live.stream import LiveStream, StreamOptions
from acquisition.streams import Event, StreamInfo
from acquisition.timing.sender_clock import SenderClock
from acquisition.xdf.chunks import DTYPES
from acquisition.xdf.header import Header
from acquisition.xdf.scanner import scan
from acquisition.xdf.session_writer import EXACT, SessionWriter
from acquisition.xdf.writer import XdfWriter

pytestmark = pytest.mark.slow

TEXT = st.text(st.characters(codec="utf-8"), max_size=300)
LABELS = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8)
EEG = StreamInfo("Amp", "EEG", 100.0, ("Cz", "Counter"), ("microvolts", ""))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("xdf")


@st.composite
def streams(draw):
    form = draw(st.sampled_from([*DTYPES, "string"]))
    info = StreamInfo(draw(LABELS), "Test", 0.0, tuple(draw(st.lists(LABELS, min_size=1, max_size=4))), format=form)
    random, chunks = np.random.default_rng(draw(st.integers(0, 99))), []
    for size in draw(st.lists(st.sampled_from([0, 1, 2] + [255, 256, 700] * (form != "string")), max_size=4)):
        shape = (size, len(info.channels))
        if form == "string":
            values = np.array([draw(TEXT) for _ in range(np.prod(shape))], object).reshape(shape)
        else:
            values = np.frombuffer(random.bytes(8 * np.prod(shape)), DTYPES[form], np.prod(shape)).reshape(shape)
        chunks.append((random.uniform(0, 1e6, size), values))
    return info, chunks


@given(st.lists(streams(), min_size=1, max_size=3), TEXT)
def test_whatever_is_written_comes_back_from_pyxdf_and_from_our_reader(folder, written, subject):
    path = folder / "any.xdf"
    with path.open("wb") as file:
        writer = XdfWriter.begin(file, {"subject": subject})
        for info, chunks in written:
            number = writer.add_stream(Header(info))
            for chunk in chunks:
                writer.add_samples(number, *chunk)
                writer.flush()
        writer.finish()
    theirs, ours = pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)[0], scan(path)
    assert ours.metadata == {"subject": subject}
    assert not ours.damage
    for (info, chunks), their, our in zip(written, theirs, ours.streams.values(), strict=True):
        stamps = [stamp for chunk in chunks for stamp in chunk[0].tolist()]
        rows = np.array([row for chunk in chunks for row in chunk[1]], DTYPES.get(info.format, object))
        assert their["time_stamps"].tolist() == our.stamps.tolist() == stamps
        assert their["info"]["name"] == [info.name]
        assert our.header.info.channels == info.channels
        assert int(their["footer"]["info"]["sample_count"][0]) == len(stamps)
        if stamps:
            np.testing.assert_array_equal(np.array(their["time_series"], rows.dtype), rows)
            np.testing.assert_array_equal(our.read(0, len(stamps)), rows)
            np.testing.assert_array_equal(our.read(len(stamps) // 2, len(stamps) - 1), rows[len(stamps) // 2 : -1])


@pytest.fixture(scope="module")
def recording():
    """A session's bytes, and its size after each flush of ten samples."""
    file, sizes = io.BytesIO(), []
    writer = SessionWriter.begin(file, {"subject": "S"})
    number = writer.xdf.add_stream(Header(EEG, EXACT))
    for start in range(0, 300, 10):
        counts = np.arange(start, start + 10)
        writer.xdf.add_samples(number, counts / 100, np.column_stack([np.sin(counts), counts]))
        writer.add_event(Event(start / 100, "note", details={"text": f"at {start}"}))
        writer.flush()
        sizes.append(file.tell())
    writer.finish()
    return file.getvalue(), sizes


def counts_in(path):
    session = wakelane.read_session(path)
    return session, session.stream("EEG").values[:, 1].astype(int).tolist()


@settings(max_examples=300)
@given(share=st.floats(0, 1, exclude_max=True))
def test_a_file_cut_at_any_byte_gives_all_that_was_flushed(folder, recording, share):
    data, sizes = recording
    cut = int(share * len(data))
    (folder / "cut.xdf").write_bytes(data[:cut])
    flushed = 10 * sum(size <= cut for size in sizes)
    try:
        session, counts = counts_in(folder / "cut.xdf")
    except InputError:
        assert not flushed
        return
    assert counts == list(range(len(counts)))
    assert flushed <= len(counts) <= flushed + 10
    assert len(session.events) >= flushed // 10
    assert any("cut" in warning for warning in session.warnings)


@given(flush=st.integers(1, 28), inside=st.integers(0, 120), seed=st.integers(0, 999), size=st.integers(40, 3000))
def test_garbage_in_the_middle_costs_only_the_chunk_that_it_hits(folder, recording, flush, inside, seed, size):
    data, sizes = recording
    at = sizes[flush] + inside
    (folder / "holed.xdf").write_bytes(data[:at] + np.random.default_rng(seed).bytes(size) + data[at:])
    session, counts = counts_in(folder / "holed.xdf")
    assert set(range(300)) - set(counts) <= set(range(10 * flush + 10, 10 * flush + 20))
    assert sorted(set(counts)) == counts
    assert any("damaged" in warning for warning in session.warnings)
    np.testing.assert_allclose(session.stream("EEG").times, np.array(counts) / 100)


@pytest.mark.parametrize("tail", [bytes(5000), b"\x04\xff\xff\xff\x7f\x03\x00", b"\xff" * 99])
def test_garbage_at_the_end_costs_nothing(tmp_path, recording, tail):
    (tmp_path / "tail.xdf").write_bytes(recording[0] + tail)
    session, counts = counts_in(tmp_path / "tail.xdf")
    assert counts == list(range(300))
    assert f"{len(tail)} bytes" in session.warnings[0]


def test_a_simulated_session_opens_in_pyxdf_without_a_warning_and_is_marked_synthetic(day_two, caplog):
    with caplog.at_level(logging.WARNING):
        loaded, _ = pyxdf.load_xdf(day_two)
    assert not caplog.records
    by_type = {stream["info"]["type"][0]: stream for stream in loaded}
    assert by_type["EEG"]["info"]["desc"][0]["synthetic"] == ["true"]
    np.testing.assert_array_equal(by_type["EEG"]["time_series"], wakelane.read_session(day_two).stream("EEG").values)


def test_a_newer_format_is_refused_rather_than_misread(tmp_path, recording):
    (tmp_path / "new.xdf").write_bytes(recording[0].replace(b'"format_version": 2', b'"format_version": 9'))
    with pytest.raises(InputError, match="format 9"):
        wakelane.read_session(tmp_path / "new.xdf")


class FullDisk(io.BytesIO):
    room = 10**9

    def write(self, data):
        if self.tell() >= self.room:
            raise OSError(28, "No space left on device")
        return super().write(data[: self.room - self.tell()])


def test_a_write_that_fails_leaves_the_file_whole_and_is_made_up_for_later(tmp_path):
    file = FullDisk()
    writer = XdfWriter.begin(file, {})
    number = writer.add_stream(Header(EEG, EXACT))
    writer.flush()
    whole = file.getvalue()
    file.room = len(whole) + 50
    writer.add_samples(number, np.arange(20) / 100, np.tile(np.arange(20.0)[:, None], 2))
    with pytest.raises(OSError, match="No space"):
        writer.flush()
    assert file.getvalue() == whole
    file.room = 10**9
    writer.finish()
    (tmp_path / "s.xdf").write_bytes(file.getvalue())
    assert counts_in(tmp_path / "s.xdf")[1] == list(range(20))


def test_a_car_that_gave_no_position_before_the_start_is_still_loaded(tmp_path):
    declared = StreamInfo("Car", "Vehicle", 10.0, ("position", "steering"), ("m", "deg"))
    car = LiveStream(Header(declared), StreamOptions(), SenderClock([], lambda: 0.0, trusted=True))
    times, values = 100 + np.arange(100) / 10, np.ones((100, 2))
    values[:30, 0] = np.nan
    with (tmp_path / "car.xdf").open("wb") as file:
        writer = SessionWriter.begin(file, {})
        car.take(Samples("Car", times[:30], values[:30], times[29]), times[29])
        car.calibrate()
        car.begin(writer, times[29], feeds=True, stored=None, fed_until_s=-np.inf)
        car.take(Samples("Car", times[30:], values[30:], times[-1]), times[-1])
        car.settle()
        writer.finish()
    loaded = wakelane.read_session(tmp_path / "car.xdf").stream("Vehicle")
    np.testing.assert_array_equal(loaded.column("position"), 16 * values[:, 0])
