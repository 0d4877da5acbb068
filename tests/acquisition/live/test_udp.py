"""A simulator's datagrams: reading them, placing them in time, and telling whose they are."""

import json
import queue
import socket
import struct

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.live.network import clock
from acquisition.live.router import StreamRouter
from acquisition.live.source import Request
from acquisition.live.udp import source
from acquisition.live.udp.decoder import BadDatagram, Decoder
from acquisition.live.udp.replies import Reply
from acquisition.live.udp.senders import Senders
from acquisition.live.udp.settings import UdpSettings
from acquisition.live.udp.stamps import Stamper
from tests.experiments.live.rig import free_address

pytestmark = pytest.mark.slow

BINARY = [{"name": "LaneGap", "type": "float"}, {"padding": 2}, {"type": "int16"}, {"name": "gap", "type": "double"}]
LITTLE, BIG = ({"format": "binary", "fields": BINARY, "byte_order": order} for order in ("little", "BIG"))
CSV = {"format": "csv", "separator": ";", "fields": ["", {"name": "deviation", "centre": 2, "scale": -1}, "gap"]}
JSON = {"fields": [{"name": "cars.0.offset", "kind": "deviation"}, "gap"]}


@pytest.mark.parametrize(
    ("settings", "datagram"),
    [
        (LITTLE, struct.pack("<f4xd", 0.5, np.inf)),
        (BIG, struct.pack(">f4xd", 0.5, np.inf)),
        (CSV, b"EGO; 1,5;inf;\r\n\0"),
        (JSON, b'\xef\xbb\xbf{"gap": Infinity, "cars": [{"offset": 0.5}], "road": "A7"}'),
    ],
)
def test_each_format_is_read_and_only_the_fields_in_use_must_be_finite(settings, datagram):
    assert Decoder(UdpSettings(**settings)).decode(datagram) == [0.5, np.inf]


@pytest.mark.parametrize(
    ("settings", "datagram", "reason"),
    [
        (LITTLE, b"", "0 bytes, and udp.fields add up to 16"),
        (LITTLE, struct.pack("<f4xd", np.nan, 0), "LaneGap is nan"),
        (BIG, struct.pack("<f4xd", 0.123, 0), "LaneGap is"),
        (CSV, b"1,2,3", "1 column"),
        (CSV, b"id;offset;gap", "deviation is 'offset'"),
        (JSON, b"\xff{", "not JSON"),
        (JSON, b"[" * 9000, "not JSON"),
        (JSON, b'{"cars": [{"offset": 1' + b"0" * 400 + b"}]}", "offset is 1000"),
        (JSON, b"7", "offset is missing"),
    ],
    ids=range(9),
)
def test_a_bad_datagram_is_named(settings, datagram, reason):
    with pytest.raises(BadDatagram, match=reason):
        Decoder(UdpSettings(**settings)).decode(datagram)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"format": "csv"}, "needs fields"),
        ({"format": "binary", "fields": ["deviation"]}, "needs a type"),
        ({"fields": [{"name": "a", "type": "flaot32"}]}, "Did you mean float32"),
        ({"fields": [{"name": "deviation", "unit": "deg"}]}, "no unit of length"),
        ({"fields": [{"name": "time", "unit": "days"}]}, "no unit of time"),
        ({"fields": ["a", "a"]}, "two fields"),
    ],
)
def test_a_description_that_cannot_work_is_refused(settings, reason):
    with pytest.raises(ValueError, match=reason):
        UdpSettings(**settings)


@pytest.mark.parametrize(
    ("sender_s", "tolerance_s"),
    [
        (lambda t: 1.7e9 + t, 0.002),
        (lambda t: np.where(t < 5, t, t - 5), 0.011),
        (lambda t: t - np.clip(t - 3, 0, 4), 0.011),
        (lambda t: 0.97 * t, 0.04),
        (lambda t: 1000 * t, 0.011),
    ],
    ids=["steady", "starts again", "stands", "slow", "wrong unit"],
)
def test_a_simulators_time_removes_jitter_and_never_takes_the_car_off_our_clock(sender_s, tolerance_s):
    true_s, stamper = np.arange(600) / 60, Stamper()
    arrivals_s = true_s + np.random.default_rng(0).uniform(0, 0.01, 600)
    stamps_s = np.array([stamper.stamp(*pair) for pair in zip(arrivals_s, sender_s(true_s), strict=True)])
    assert (np.diff(stamps_s) > 0).all()
    assert np.abs(stamps_s - true_s)[30:].max() < tolerance_s


def test_a_restarted_simulator_is_taken_up_but_one_that_ran_beside_it_never_is():
    senders, (ours, other, again) = Senders(None, 0.0), (("127.0.0.1", port) for port in (1, 2, 3))

    def admitted(peer, now_s):
        try:
            senders.admit(peer, now_s)
        except BadDatagram:
            return False
        return senders.chosen == peer

    assert [admitted(peer, 0.0) for peer in (ours, other, ours, other, ours)] == [False, False, True, False, True]
    assert not admitted(again, 0.2) and not admitted(other, 5.0) and not admitted(("127.0.0.2", 1), 5.0)
    assert admitted(again, 5.0)


def test_a_script_may_use_a_new_socket_for_every_datagram():
    senders = Senders(None, 0.0)
    assert not any(senders.admit(("127.0.0.1", port), port / 60) for port in range(1, 100))
    assert senders.latest == ("127.0.0.1", 99)


def test_replies_keep_their_documented_form():
    alert = Reply("alert", "drive", 3, 2000)
    expected = {"version": 1, "event": "alert", "state": "drive", "block": 3, "duration_ms": 2000}
    assert json.loads(alert.pack(UdpSettings(**BIG, reply_format="json"))) == expected
    assert alert.pack(UdpSettings(**CSV)) == b"1;alert;drive;3;2000\n"
    assert Reply("state", "end", 0).pack(UdpSettings(**LITTLE)) == struct.pack("<5i", 1, 0, 5, 0, 0)


def opened(datagram, **settings):
    """Send one datagram over and over, until the stream is open and checked. Returns what an alert then sends."""
    address, reports = free_address().replace("tcp", "udp"), queue.SimpleQueue()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as port, socket.socket(type=socket.SOCK_DGRAM) as ear:
        for own in (port, ear):
            own.bind(("127.0.0.1", 0))
        udp = UdpSettings(**settings, reply_to=f"udp://127.0.0.1:{ear.getsockname()[1]}", reply_states=False)
        router = StreamRouter([Request(address, "Vehicle", udp=udp)], lambda *report: reports.put(report))
        try:
            while not router.all_open:
                if datagram:
                    port.sendto(datagram, ("127.0.0.1", int(address.rpartition(":")[2])))
                try:
                    router.take(*reports.get(timeout=0.005), clock())
                except queue.Empty:
                    continue
            router.check()
            for event in ("state", "alert"):
                router.reply(Reply(event, "drive", 1))
            ear.settimeout(60)
            return ear.recv(1000)
        finally:
            router.stop()


def test_json_needs_no_description_and_alerts_alone_can_go_to_another_port():
    assert json.loads(opened(b'{"LaneGap": 0.1, "road": "A7"}'))["event"] == "alert"


def test_a_simulator_without_lane_position_is_refused():
    with pytest.raises(InputError, match="no lane position among its channels: speed"):
        opened(b'{"speed": 27}')


def test_a_simulator_that_sends_nothing_is_refused(monkeypatch):
    monkeypatch.setattr(source, "SEARCH_S", 0.1)
    with pytest.raises(InputError, match="Nothing, or too little, came"):
        opened(b"")
