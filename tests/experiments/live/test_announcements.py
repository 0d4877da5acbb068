"""What other programs and devices are told: the kind of each alert, and a recording from part-way."""

import json
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import zmq

from acquisition.errors import InputError
from experiments.live.playback import broadcast
from tests.acquisition.codes.pseudo_box import PseudoBox
from tests.experiments.live.rig import PATIENCE_S, free_address, wait_until
from tests.support import noise_session

pytestmark = pytest.mark.slow

THREE_KINDS = """
[design]
by = "block"
order = "fixed"
[alerts]
trigger = "drift"
unanswered_s = 0.05
refractory_s = 0
[driving]
trial_interval_s = [1, 1]
[conditions.seat]
alerts = { kinds = ["device"], device = "seat", duration_s = 1.5 }
[conditions.tone]
alerts.kinds = ["tone"]
[conditions.sham]
alerts = { kinds = ["device"], device = "seat", sham_times_s = [1] }
[[blocks]]
kind = "baseline"
minutes = 0.05
[[blocks]]
kind = "drive"
task = "lane-departure"
minutes = 0.03
condition = "each"
"""


@contextmanager
def listening(address):
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = 0
        socket.rcvtimeo = round(1000 * PATIENCE_S)
        socket.connect(address)
        socket.send_json({"wakelane": 1, "kind": "hello"})
        yield socket


@pytest.mark.skipif(sys.platform == "win32", reason="there are no pseudo-terminals here")
def test_the_marker_the_message_and_the_code_say_which_kind_was_given(rig, tmp_path):
    (tmp_path / "kinds.toml").write_text(THREE_KINDS)
    address = free_address()
    messages = []
    with PseudoBox(tmp_path / "box") as box, listening(address) as socket:
        run = rig.run(tmp_path / "kinds.toml", "--eeg", "none", "--publish", address, "--trigger-box", box.path)
        while len(messages) < 3:
            frames = socket.recv_multipart()
            if json.loads(frames[0]).get("stream") == "Wakelane alerts":
                messages.append(json.loads(frames[2]))
        session = run.ended()
        wait_until(lambda: 160 in [code for _, code in box.codes], "the sham alert's code")
    assert messages == [["seat", "drift", "1.5"], ["tone", "drift", ""], ["seat", "sham", "2.0"]]
    assert [code for _, code in box.codes if 64 <= code < 192 or code == 6] == [96, 65, 160]
    marked = [(event.name, event.details["alert_kind"]) for event in session.events if "alert_kind" in event.details]
    assert marked == [("alert", "seat"), ("alert", "tone"), ("sham_alert", "seat")]


def test_a_recording_is_streamed_from_the_given_time(monkeypatch):
    sent = []

    class Sender:
        has_listeners = True

        def __init__(self, address, infos): ...

        def push(self, name, chunk):
            sent.append(chunk.values)

        def close(self): ...

    monkeypatch.setattr(broadcast, "ZmqSender", Sender)
    monkeypatch.setattr(broadcast, "_LINGER_S", 0)
    session = noise_session(20)
    broadcast.broadcast(session, "tcp://127.0.0.1:1", 1000, start_s=12)
    assert np.array_equal(np.concatenate(sent), session.stream("EEG").values[3000:])
    for start_s in (-1, 21, np.nan):
        with pytest.raises(InputError, match="--start must be from 0"):
            broadcast.broadcast(session, None, 1, start_s=start_s)
