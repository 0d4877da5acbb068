import math
import sys

import numpy as np
import pytest

from acquisition.codes.matching import Codes
from acquisition.feed import Feed
from acquisition.readers.conform import with_triggers
from acquisition.readers.options import ReadOptions
from acquisition.session import Session, Stream
from acquisition.streams import Event, StreamInfo
from experiments.live.station import trigger_codes
from experiments.protocol.protocol import Protocol
from experiments.protocol.trigger_box import TriggerBoxSettings
from experiments.session.protocol_runner import ProtocolRunner
from tests.acquisition.codes.amplifier import record
from tests.acquisition.codes.pseudo_box import PseudoBox
from tests.experiments.exchange.test_amplifier_files import biosemi, errors_in_samples, join
from tests.experiments.live.rig import wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def sender(monkeypatch):
    """Makes a sender, its runner, and the list of what its box is given. The clock is the runner's."""
    interval_s = sys.getswitchinterval()

    def make(**sections):
        protocol = Protocol(blocks=[{"kind": "drive", "task": "lane-departure", "minutes": 1}], **sections)
        runner, given = ProtocolRunner(protocol, 1), []

        class Box:
            def __init__(self, *_, optional, commands): ...

            def send(self, code, marker, stamp_s):
                given.append((runner.time_s, code))

        monkeypatch.setattr(trigger_codes, "TriggerBox", Box)
        monkeypatch.setattr(trigger_codes, "clock", lambda: runner.time_s)
        runner.start()
        return trigger_codes.CodeSender(protocol, 0.0, pytest.fail, optional=False), runner, given

    yield make
    sys.setswitchinterval(interval_s)


def test_a_response_goes_out_before_the_step_that_marks_it_and_only_once(sender):
    own, runner, given = sender(trigger_box={"codes": {"sync": 0}})
    while not (drifts := [event for event in runner.events if event.name.startswith("deviation")]):
        runner.step(0.0)
        own.follow(runner, 0.0)
    against = 0.2 if drifts[0].name.endswith("left") else -0.2
    own.follow(runner, -against)
    own.follow(runner, against)
    assert [code for _, code in given] == [2, drifts[0].details["code"], 253]
    runner.step(against)
    own.follow(runner, against)
    assert (runner.events[-1].name, len(given)) == ("response_onset", 3)


@pytest.mark.parametrize(("late_steps", "onset_s"), [(0, 1.0), (103, 1.04), (500, 1.2)])
def test_a_drift_waits_a_little_for_a_step_that_is_on_time(sender, late_steps, onset_s):
    _, runner, _ = sender(driving={"trial_interval_s": [1, 1]})
    for step in range(130):
        runner.running_late(step < late_steps)
        runner.step(0.0)
    assert runner.events[1].onset_s == pytest.approx(onset_s)


def test_sessions_with_one_seed_keep_time_with_codes_of_their_own(sender):
    times_s = []
    for _ in range(2):
        own, runner, given = sender(driving={"trial_interval_s": [100, 100]})
        while runner.time_s < 59:
            runner.step(0.0)
            own.follow(runner)
        times_s.append([time_s for time_s, _ in given])
        assert len(given) > 8 and np.diff(times_s[-1]).min() >= 3
    assert times_s[0] != times_s[1]


@pytest.mark.parametrize(("blind", "expected"), [(False, [6, 7]), (True, [6, 6])])
def test_the_amplifiers_screen_does_not_unblind_the_operator(sender, blind, expected):
    own, _, given = sender(alerts={"blind": blind})
    own.shown([Event(0.0, "alert"), Event(0.0, "withheld")])
    assert [code for _, code in given] == expected


@pytest.mark.parametrize(("blind", "expected"), [(False, [65, 40, 129, 7]), (True, [6, 6, 6, 6])])
def test_each_condition_has_its_own_code_unless_the_session_is_blind(sender, blind, expected):
    alerts = {"kinds": ["tone"], "announce_kind": True, "blind": blind}
    own, _, given = sender(alerts=alerts, by_condition={"low": {"alerts": {"tone_hz": 200, "code": 40}}})
    low = Event(0.0, "alert", details={"condition": "low"})
    own.shown([Event(0.0, "alert"), low, Event(0.0, "sham_alert"), Event(0.0, "withheld")])
    assert [code for _, code in given] == expected


def test_a_labs_own_code_never_means_two_things_unasked():
    chosen = TriggerBoxSettings(codes={"alert": 1, "pause": 11}).codes
    sent = [code for code in chosen.values() if code]
    assert (chosen["alert"], len(set(sent))) == (1, len(sent))
    assert TriggerBoxSettings(codes=chosen).codes == chosen
    for keys, reason in (
        ({"codes": {"alrt": 1}}, "Did you mean alert"),
        ({"codes": {"alert": 256}}, "255"),
        ({"port": "socket://127.0.0.1:1"}, "serial port of this computer"),
    ):
        with pytest.raises(ValueError, match=reason):
            TriggerBoxSettings(**keys)


def test_our_codes_in_a_live_amplifiers_trigger_channel_are_no_second_events(tmp_path):
    levels = np.zeros((1000, 1))
    levels[100:103], levels[500:503] = 251, 40
    info = StreamInfo("Amp", "EEG", 250, ("TRIGGER",), kinds=("trigger",))
    stream, sent = Stream.from_array(info, np.arange(1000) / 250, levels), Event(0.39, "code_sent", 0, {"byte": 251})
    session = with_triggers(Session(tmp_path, (stream,), (sent,), {"format_version": 2}), ReadOptions())
    assert [event.name for event in session.events] == ["code_sent", "40"]


@pytest.mark.skipif(sys.platform == "win32", reason="there are no pseudo-terminals here")
def test_a_live_session_sends_its_codes_outlasts_the_box_and_is_joined(rig, tmp_path):
    blocks = [f'[[blocks]]\nkind = "drive"\nminutes = {(0.3 + math.sin(n) ** 2 / 2) / 60}\n' for n in range(14)]
    (protocol := tmp_path / "short.toml").write_text("".join(blocks) + '[[blocks]]\nkind = "drive"\nminutes = 5\n')
    with PseudoBox(tmp_path / "box") as box:
        run = rig.run(protocol, "--eeg", "none", "--trigger-box", box.path)
        wait_until(lambda: len(box.codes) >= 12, lambda: run.said)
    run.until_said("gets no codes")
    session = run.ctrl_c()
    sent = [event for event in session.events if event.name == "code_sent"]
    assert [event.details["byte"] for event in sent][:12] == [byte for _, byte in box.codes][:12]
    names = [event.name for event in session.events]
    assert names.index("trigger_box_lost") < names.index("session_end")

    times = np.array([session.origin_s + event.onset_s for event in sent])
    recorded = record(Codes(times, np.array([event.details["byte"] for event in sent])), times[0] - 2, times[-1] + 3)
    joined, _, _ = join(run.out, tmp_path / "joined.xdf", biosemi(tmp_path / "amp", recorded))
    assert errors_in_samples(joined).max() < 2  # from a dozen codes
    assert sum(len(chunk) for _, chunk, _ in Feed(joined, ["EEG"]).chunks()) == len(joined.stream("EEG"))
