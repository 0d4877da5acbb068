import json
from dataclasses import replace

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.live.health import Health
from acquisition.session import Stream
from acquisition.streams import BEATS, PPG, Decision, Event, StreamInfo
from experiments.live.console.commands import Note, Press, Seek, Speed
from experiments.live.console.dashboard import Dashboard, PageCursor, PageHeader
from experiments.live.console.player import Player
from experiments.study.schedule.allocation import BLOCK_NAMES, DETECTORS
from tests.support import noise_session


def sent_after(name, latency_s, *, blind):
    """A trigger at 50 s, in a session that also records an alert device's own stream."""
    dashboard, fired = Dashboard(PageHeader("S1", "study", blind)), name == "alert"
    dashboard.add_events([Event(50 + latency_s, name, details={"source": "quick", "latency_s": latency_s})])
    dashboard.add_events([Event(50.5, "buzzer_on")] * fired)
    dashboard.set_health([Health("buzzer", "Markers", 0, 2.0 if fired else None, int(fired), 0, 50.0 * (not fired))])
    return json.dumps(dashboard.frame(PageCursor()))


def test_a_blind_page_is_sent_the_same_bytes_for_a_real_and_a_withheld_alert():
    assert sent_after("alert", 0.21, blind=True) == sent_after("withheld", 0.012, blind=True)
    assert "Trigger from quick" in sent_after("alert", 0.21, blind=True)


def test_a_blinded_design_s_page_is_sent_neither_block_names_nor_detectors():
    dashboard = Dashboard(PageHeader("S1", "study", blind=True, hidden=(BLOCK_NAMES, DETECTORS)))
    dashboard.thresholds = {"secret": 1.0}
    details = {"block_start": {"kind": "drive", "value": "secret"}, "alert": {"source": "secret"}}
    dashboard.add_events([Event(1.0, name, details=own) for name, own in details.items()])
    sent = json.dumps(dashboard.frame(PageCursor()))
    assert "secret" not in sent and "Block: drive" in sent and "Trigger" in sent


def test_an_open_page_is_told_which_alerts_were_withheld():
    assert "Alert withheld" in sent_after("withheld", 0.01, blind=False)
    assert "Alert from quick" in sent_after("alert", 0.01, blind=False)


def test_a_page_is_sent_each_sample_and_entry_once():
    player, cursor = Player(replace(noise_session(20), events=(Event(3, "note"),)), None, 1.0), PageCursor()
    frames = [player.let_pass(0.7) or player.dashboard.frame(cursor) for _ in range(12)]
    times = [time_s for frame in frames for time_s in frame["traces"]["EEG"][0]]
    np.testing.assert_allclose(np.diff(times), 0.008)
    assert sum(len(frame["entries"]) for frame in frames) == sum("layout" in frame for frame in frames) == 1


def test_unknown_scores_and_missing_samples_are_valid_json():
    player = Player(noise_session(20, change=lambda values: values[:, 0].fill(np.nan)), None, 1.0)
    player.let_pass(10)
    player.dashboard.add_decisions([Decision(1.0, "quick", np.nan, "unknown")])
    frame = json.loads(json.dumps(player.dashboard.frame(PageCursor()), allow_nan=False))
    assert frame["scores"][0]["rows"] == [[1.0], [None]]
    assert [channel["faults"] for channel in frame["health"]["channels"]] == [["missing"], []]
    assert frame["health"]["bands"]["beta"] == pytest.approx(100 * 14 / 125, rel=0.4)


def test_a_replay_obeys_speed_pause_and_seek():
    player = Player(replace(noise_session(300), events=(Event(100, "note", details={"text": "x"}),)), None, 1.0)
    player.obey(Speed(command="speed", value=60))
    player.let_pass(2)
    player.obey(Press(command="pause"))
    player.let_pass(2)
    frame = player.dashboard.frame(cursor := PageCursor())
    assert (frame["standing"]["now_s"], len(frame["entries"])) == (120, 1)
    player.obey(Seek(command="seek", value=40))
    frame = player.dashboard.frame(cursor)
    assert "layout" in frame and not frame["entries"]
    assert frame["traces"]["EEG"][0][-1] == pytest.approx(40, abs=0.01)


@pytest.mark.parametrize("command", [Press(command="alert"), Press(command="stop"), Note(command="note", text="x")])
def test_a_replay_takes_no_markers(command):
    with pytest.raises(InputError, match="replay"):
        Player(noise_session(5), None, 1.0).obey(command)


def test_a_blind_session_is_replayed_blind_unless_overruled():
    session = replace(noise_session(5), metadata={"protocol": {"alerts": {"blind": True}}})
    assert Player(session, None, 1.0).dashboard.header.blind
    assert not Player(session, None, 1.0, blind=False).dashboard.header.blind


def test_eyelids_inside_a_stream_of_gaze_are_shown_on_their_own_scale_with_their_perclos():
    times = np.arange(70 * 200) / 200
    values = np.column_stack([times, np.where(times % 10 < 9, 0.012, 0.001)])
    gaze = Stream.from_array(StreamInfo("Glasses", "Gaze", 200, ("x", "EyelidAperture")), times, values)
    player = Player(replace(noise_session(1), streams=(gaze,)), None, 1.0)
    for _ in range(200):
        player.let_pass(0.33)
    frame = player.dashboard.frame(PageCursor())
    assert set(frame["traces"]["Eyelid"][1]) == {0, 100}
    assert frame["health"]["perclos_percent"] == pytest.approx(10, abs=0.2)


def test_a_pulse_wave_and_heartbeats_leave_the_rest_of_the_page_as_it_is():
    times = np.arange(20 * 64) / 64
    pulse = Stream.from_array(StreamInfo("Watch", PPG, 64, ("PPG",)), times, np.sin(7 * times)[:, None])
    strap = StreamInfo("Strap", BEATS, 0, ("interval",), ("s",))
    beats = Stream.from_array(strap, np.arange(0.8, 20, 0.8), np.full((24, 1), 0.8))
    plain = noise_session(20)
    frames = []
    for session in (plain, replace(plain, streams=(*plain.streams, pulse, beats))):
        player = Player(session, None, 1.0)
        player.let_pass(15)
        frames.append(json.loads(json.dumps(player.dashboard.frame(PageCursor()), allow_nan=False)))
    without, with_heart = frames
    assert with_heart["traces"] == without["traces"]
    assert with_heart["health"]["channels"] == without["health"]["channels"]
    assert with_heart["health"]["bands"] == without["health"]["bands"] != {}
