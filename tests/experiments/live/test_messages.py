import math
import subprocess
import sys
from dataclasses import FrozenInstanceError
from typing import get_args

import numpy as np
import pytest

from acquisition.live.health import ChannelHealth, Health
from acquisition.live.source import SenderIdentity
from acquisition.live.stream import FeedChunk
from acquisition.live.udp.replies import Reply
from acquisition.streams import Chunk, Decision, Event, StreamInfo
from experiments.live import messages as m
from experiments.live.bus import decode, encode
from experiments.live.state import TRANSITIONS, SessionState, Stage
from experiments.session.position import ProtocolPosition

STREAMS = {"EEG": StreamInfo("amp\n", "EEG", 250, ("Fz", "Cz"), kinds=("eeg", "eeg"), scales=(1.0, 0.5))}
DRIVE = m.DriveStatus(ProtocolPosition(1, 2.5, 3), "drive", started=True, left_s=9.0)
NESTED = [
    m.Heartbeat(pid=1),
    m.Heartbeat(drive=DRIVE),
    m.SendersFound([SenderIdentity("<xml/>", ["uid"], ["print"])]),
    m.StreamsChecked(STREAMS, False, ["railed"]),
    m.ModelTrained({"from_s": None, "model": {"weights": [[1, -math.inf]]}}),
    m.Annotations(
        [Event(1.0, "note", details={"text": "眠い", "more": [{}]})], [Decision(1, "a", math.nan, "unknown")]
    ),
    m.StreamsHealth([Health("amp", "EEG", 250, None, 1, 0, math.inf, [ChannelHealth("Fz", ["flat"], None, 0.1)])]),
    m.SessionStatus(1.0, "running", DRIVE, STREAMS, {"a": None}, [m.TimedNotice(1.0, "info", "text")]),
    m.CaughtUp(),
    m.Shutdown(),
    Reply("alert", "drive", 1, 2000),
]


@pytest.mark.parametrize("message", NESTED, ids=lambda message: type(message).__name__)
def test_a_message_arrives_as_it_was_sent(message):
    assert repr(decode(encode(message))) == repr(message)  # NaN equals nothing


@pytest.mark.parametrize("rows", [0, 3])
def test_samples_keep_their_bytes(rows):
    chunk = Chunk(np.arange(rows) / 3, np.full((rows, 2), ord("\n"), "int16"))
    fed = decode(encode(FeedChunk("EEG", chunk, -math.inf)))
    assert (fed.type, fed.after_s, fed.chunk.until_s) == ("EEG", -math.inf, -math.inf)
    np.testing.assert_array_equal(fed.chunk.times, chunk.times, strict=True)
    np.testing.assert_array_equal(fed.chunk.values, chunk.values, strict=True)


def test_every_message_is_frozen_and_has_a_name_of_its_own():
    classes = get_args(m.Message)
    assert len({kind.__name__ for kind in classes}) == len(classes)
    assert all(kind.__dataclass_params__.frozen for kind in classes)
    with pytest.raises(FrozenInstanceError):
        m.CaughtUp().pid = 1


def test_a_session_passes_its_stages_in_order_and_never_goes_back():
    state, seen = SessionState(DRIVE), []
    checked, stop = m.StreamsChecked({}, False, []), m.StopDrive("")
    for message in (
        m.StreamsOffered([]),
        checked,
        m.FileCreated(),
        m.StreamsOffered([]),
        stop,
        m.InputsDrained(),
        m.FileClosed({}),
    ):
        state.advance(message)
        seen.append(state.phase)
    assert seen == ["checking"] * 2 + ["running"] * 2 + ["closing"] * 3
    assert state.stage == Stage.CLOSED
    assert all(before < after for (before, _), after in TRANSITIONS.items())


def test_the_recorder_starts_without_protocols_or_detectors():
    heavy = "{'experiments.study', 'detectors', 'simulator', 'scipy', 'pandas'}"
    code = f"import sys, experiments.live.processes.recorder; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_channel_is_contravariant_so_that_mypy_rejects_a_message_that_it_does_not_take():
    (taken,) = m.Channel.__parameters__
    assert taken.__contravariant__
