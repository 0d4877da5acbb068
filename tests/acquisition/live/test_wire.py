"""The ZeroMQ wire format, and the examples in its page."""

import json
import re
import sys

import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from acquisition.errors import InputError
from acquisition.live.network import check_address, clock
from acquisition.live.source import Incident, Request, Samples
from acquisition.live.zeromq import wire
from acquisition.live.zeromq.sender import ZmqSender
from acquisition.live.zeromq.source import RoundTrips, ZmqSource
from acquisition.streams import Chunk, StreamInfo
from acquisition.xdf.chunks import DTYPES
from tests.experiments.live.rig import Rig, free_address, wait_until
from tests.support import ROOT

pytestmark = pytest.mark.slow

STREAMS = {
    "Amp": StreamInfo("Amp", "EEG", 250, ("Cz", "Pz")),
    "M": StreamInfo("M", "Markers", 0, ("m",), format="string"),
}
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["Amp", "M", "samples", "string", ""]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["name", "type", "rate", "channels", "units", "format"]), inner)
    ),
)


def parse(frames):
    header = wire.unpack(frames)
    return wire.unpack_streams(header) if header["kind"] == "streams" else wire.unpack_samples(header, frames, STREAMS)


@given(st.sampled_from(list(DTYPES)), st.integers(1, 70), st.integers(1, 50), st.integers(0, 2**50))
def test_samples_come_back_as_they_were_sent(form, channels, count, seq):
    info = StreamInfo("Amp", "EEG", 250.0, tuple(f"é{n}" for n in range(channels)), format=form)
    values = np.random.default_rng(seq).integers(-99, 99, (count, channels))
    streams = parse([wire.pack_streams([info])])
    frames = wire.pack_samples(info, seq, Chunk(np.arange(count) / 7, values))
    found, first, chunk = wire.unpack_samples(wire.unpack(frames), frames, streams)
    assert (found, first, chunk.values.tolist()) == (info, seq, values.tolist())
    assert chunk.times.tolist() == (np.arange(count) / 7).tolist()


@settings(max_examples=400)
@given(
    st.fixed_dictionaries(
        {"wakelane": st.just(1), "kind": st.sampled_from(["samples", "streams"])},
        optional={"stream": st.sampled_from(["Amp", "M"]) | JSON, "seq": st.just(0) | JSON, "streams": JSON},
    ).map(lambda header: json.dumps(header).encode())
    | st.binary(max_size=30),
    st.lists(st.binary(max_size=24) | st.sampled_from([bytes(8), bytes(16), b'["x"]', b"[" * 5000]), max_size=3),
)
def test_any_message_is_either_whole_or_a_wire_error(header, rest):
    try:
        result = parse([header, *rest])
    except wire.WireError:
        return
    if isinstance(result, dict):
        assert all(info.channels for info in result.values())
    else:
        info, _, chunk = result
        assert chunk.values.shape == (len(chunk), len(info.channels))
        assert np.isfinite(chunk.times).all()


def test_another_version_and_an_oversized_message_are_named():
    with pytest.raises(wire.WireError, match="version is 2"):
        wire.unpack([b'{"wakelane": 2, "kind": "samples"}'])
    with pytest.raises(wire.WireError, match="over the limit"):
        wire.unpack([wire.pack("samples"), bytes(wire.LARGEST_MESSAGE)])


def test_the_offset_is_right_although_the_sender_is_slow_to_look_at_pings():
    trips = RoundTrips()
    for sent_s, waited_s in enumerate(np.random.default_rng(0).uniform(0, 0.04, 200)):
        answered_s = sent_s + 0.003 + waited_s
        trips.add(sent_s, answered_s - 77, answered_s + 0.003)
    assert trips.take().offset_s == pytest.approx(77, abs=2e-4)


def test_answers_that_waited_in_a_busy_listeners_queue_do_not_move_the_clock():
    trips = RoundTrips()
    trips.add(0.0, 0.001 - 77, 0.002)
    assert trips.take().offset_s == pytest.approx(77)
    trips.add(2.0, 2.001 - 77, 4.5)
    assert trips.take() is None


@pytest.mark.parametrize("address", ["tcp://amplifier.invalid:5556", "tcp://*:5556"])
def test_an_address_beyond_this_machine_needs_the_lab_network(address):
    with pytest.raises(InputError, match="--network lab"):
        check_address(address)


def test_a_slow_listener_misses_nothing():
    sender = ZmqSender(address := free_address(), [STREAMS["M"]])
    with zmq.Context() as context, context.socket(zmq.DEALER) as listener:
        listener.connect(address)
        listener.send(wire.pack("hello"))
        wait_until(lambda: sender.has_listeners, "the hello")
        for number in range(20_000):
            sender.push("M", Chunk(np.array([float(number)]), np.array([["alert"]], object)))
        listener.recv()
        assert [parse(listener.recv_multipart())[1] for _ in range(20_000)] == list(range(20_000))
    sender.close()


def test_samples_that_never_arrive_are_counted():
    reports, address = [], free_address()
    with zmq.Context() as context, context.socket(zmq.ROUTER) as sender:
        sender.setsockopt(zmq.LINGER, 0)
        sender.bind(address)
        source = ZmqSource(Request(address), reports.append, patient=True)
        source.start()
        peer = sender.recv_multipart()[0]
        sender.send_multipart([peer, wire.pack_streams([STREAMS["Amp"]])])
        for seq in (0, 4, 20):
            sender.send_multipart(
                [peer, *wire.pack_samples(STREAMS["Amp"], seq, Chunk(np.full(4, clock()), np.ones((4, 2))))]
            )
        wait_until(lambda: sum(isinstance(report, Samples) for report in reports) == 3, "the samples")
        source.stop()
        source.join()
    incidents = {report.kind: report.count for report in reports if isinstance(report, Incident)}
    assert incidents == {"samples_lost": 12, "clock_unknown": 0}


def test_the_sender_and_the_listener_in_the_docs_work_with_a_real_session(tmp_path):
    page, inward, outward = (
        (ROOT / "docs" / "guides" / "zeromq.md").read_text(encoding="utf-8"),
        free_address(),
        free_address(),
    )
    page = page.replace("tcp://127.0.0.1:5556", inward).replace("tcp://127.0.0.1:5557", outward)
    sender, listener = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len([line for line in sender.splitlines() if line.strip()]) <= 22
    (tmp_path / "drift.toml").write_text(
        '[alerts]\ntrigger = "drift"\nunanswered_s = 0.2\nrefractory_s = 0\n'
        '[[blocks]]\nkind = "drive"\ntask = "lane-departure"\nminutes = 5\n'
    )
    with Rig(tmp_path) as rig:
        rig.script(sys.executable, "-c", sender, ready=None)
        heard = rig.script(sys.executable, "-u", "-c", listener, ready=None).stdout
        run = rig.run(tmp_path / "drift.toml", "--eeg", inward, "--publish", outward, "--detector", "alpha-shift")
        run.until(lambda session: any(event.name == "alert" for event in session.events))
        lines = []
        while not lines or "alert" not in lines[-1]:
            lines.append(heard.readline())
        session = run.ctrl_c()
    assert any("alpha-shift" in line for line in lines)
    assert any(line.startswith("Wakelane Vehicle") for line in lines)
    assert session.stream("EEG").info.channels == ("Cz", "Pz")
    assert not session.stream("EEG").gaps
    assert "dropped" not in run.said
