"""Kinds of alert that conditions compare: a lab's own sound, text or device, and sham alerts."""

from hashlib import sha256

import numpy as np
import pandas as pd
import pytest
import soundfile

import wakelane
from acquisition.errors import InputError
from acquisition.streams import Event
from experiments.live.console.event_log import entry_for
from experiments.live.plan import Plan
from experiments.protocol.alerts import KEYS_OF_FORMAT_3, Alerts
from experiments.protocol.protocol import Protocol
from experiments.protocol.protocol_file import load_design, load_protocol
from experiments.session.position import ProtocolPosition
from experiments.session.protocol_runner import ProtocolRunner, expand
from experiments.session.replay import recorded_models, replay, verify_session
from experiments.session.scheduled import set_up_scheduled
from experiments.session.setup import Virtual, set_up
from experiments.session.simulated_drive import SimulatedDrive
from tests import support
from tests.support import simulated

DRIVE = '[[blocks]]\nkind = "drive"\nminutes = 1\n'
BY_DRIFT = '[alerts]\ntrigger = "drift"\nunanswered_s = 0.2\nrefractory_s = 0\n'
TRIALS = '[[blocks]]\nkind = "drive"\ntask = "lane-departure"\nminutes = 1\nrating_every_minutes = 0.4\n'


def horn(path, seconds=2.0, level=0.1):
    wave = level * np.sin(2 * np.pi * 440 * np.arange(round(seconds * 22050)) / 22050)
    soundfile.write(path, np.column_stack([wave, wave]), 22050)
    return path


def written(folder, text):
    (folder / "protocol.toml").write_text(text)
    return str(folder / "protocol.toml")


def named(events, name):
    return [event for event in events if event.name == name]


def run_through(protocol, seed=1, position=None, steps=10**6):
    runner = ProtocolRunner(protocol, seed, position)
    runner.start()
    for _ in range(steps):
        if runner.finished:
            break
        runner.step(0.0)
        if not runner.driving:
            runner.answer(5)
    return runner


def planned(runner):
    return [event.details["planned_s"] for event in named(runner.events, "sham_alert")]


def test_a_protocol_without_the_new_keys_is_stored_and_announced_as_before():
    protocol = load_protocol("closed-loop")
    assert not protocol.to_document()["alerts"].keys() & set(KEYS_OF_FORMAT_3)
    assert not protocol.announces_kind


def test_one_condition_with_a_device_makes_all_sessions_of_the_study_announce_their_kind(tmp_path):
    text = DRIVE + '[conditions.a]\nalerts.kinds = ["tone"]\n[conditions.b]\nalerts.kinds = ["visual", "tone"]\n'
    design = load_design(written(tmp_path, text + '[conditions.c]\nalerts = { kinds = ["device"], device = "seat" }'))
    protocols = [design.protocol(cell) for cell in design.cells]
    assert all(protocol.announces_kind for protocol in protocols)
    kinds = [(protocol.alerts.kind_name, protocol.alerts.kind_code) for protocol in protocols]
    assert kinds == [("tone", 65), ("tone+visual", 67), ("seat", 96)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('kinds = ["sound"]', "needs a file"),
        ('kinds = ["text"]', "needs words"),
        ('kinds = ["sound", "tone"]\nsound_file = "horn.wav"', "over each other"),
        ('sound_file = "horn.wav"', 'Add "sound" to alerts.kinds'),
        ('device = "seat"', 'Add "device" to alerts.kinds'),
        ('kinds = ["device"]\ndevice = "tone"', "another name"),
        ("sham_every_s = [5, 9]\nsham_times_s = [1]", "one schedule"),
        ('kinds = ["sound"]\nsound_file = "absent.wav"', "absent.wav is missing"),
        ('kinds = ["sound"]\nsound_file = "protocol.toml"', "no sound that can be read"),
        ('kinds = ["sound"]\nsound_file = "silent.wav"', "silent"),
        ('kinds = ["sound"]\nsound_file = "long.wav"', "lasts 31.0 s"),
        ('kinds = ["sound"]\nsound_file = "horn.wav"\nsound_sha256 = "abc"', "has changed"),
        ('sham_yoked_to = "{subject}.xdf"', r"S1\.xdf, which is missing"),
        ('kinds = ["device"]\ncode = 2\n[trigger_box]\nport = "COM3"', "both the marker block_start and the alert"),
    ],
)
def test_a_mistake_is_refused_before_the_session(tmp_path, keys, message):
    horn(tmp_path / "horn.wav")
    horn(tmp_path / "silent.wav", level=0)
    horn(tmp_path / "long.wav", seconds=31)
    with pytest.raises(InputError, match=message):
        protocol = load_protocol(written(tmp_path, f"{DRIVE}[alerts]\n{keys}"))
        Plan(set_up(protocol, "S1", 1, tmp_path / "s.xdf", virtual=Virtual())).check()


def test_each_conditions_sound_lies_beside_the_protocol_and_has_its_digest_stored(tmp_path):
    files = {"a": horn(tmp_path / "a.wav"), "b": horn(tmp_path / "b.flac", seconds=1)}
    text = DRIVE + 'condition = "each"\n[design]\nby = "block"\n[alerts]\nkinds = ["sound"]\nsound_file = "a.wav"\n'
    text += '[conditions.a]\n[conditions.b]\nalerts.sound_file = "b.flac"\n'
    setup = set_up(load_protocol(written(tmp_path, text)), "S1", 1, tmp_path / "s.xdf", virtual=Virtual())
    stored = Protocol.model_validate(setup.metadata()["protocol"]).in_conditions()
    for name, path in files.items():
        assert stored[name].alerts.sound_file == str(path)
        assert stored[name].alerts.sound_sha256 == sha256(path.read_bytes()).hexdigest()
    horn(files["b"], seconds=0.5)
    with pytest.raises(InputError, match=r"b\.flac has changed"):
        Plan(setup).check()


def test_a_subjects_partner_is_needed_only_when_the_yoked_session_is_due(tmp_path):
    path = written(tmp_path, DRIVE + '[conditions.real]\n[conditions.yoked]\nalerts.sham_yoked_to = "{subject}.xdf"')
    assert not set_up_scheduled(path, "S1", 1, tmp_path / "a.xdf", condition="real")[0].protocol.alerts.is_sham
    with pytest.raises(InputError, match=r"conditions\.yoked: .*S1\.xdf, which is missing"):
        set_up_scheduled(path, "S1", 1, tmp_path / "b.xdf", condition="yoked")


SHAM = Protocol(
    blocks=[{"kind": "baseline", "minutes": 0.1}, {"kind": "drive", "minutes": 0.6, "rating_every_minutes": 0.2}],
    alerts={"sham_every_s": (2, 5)},
)


def test_sham_alerts_follow_the_seed_and_take_the_place_of_triggered_ones():
    runner = run_through(SHAM)
    waits_s = np.diff([0, *planned(runner)])
    assert 1.99 <= waits_s.min() <= waits_s.max() <= 5.01 and planned(runner)[-1] > 31
    assert named(runner.events, "sham_alert")[0].onset_s == pytest.approx(6 + waits_s[0])
    assert planned(runner) == planned(run_through(SHAM)) != planned(run_through(SHAM, seed=2))
    driving = run_through(SHAM, steps=700)
    driving.trigger("detector", driving.time_s)
    assert not named(driving.events, "alert") + named(driving.events, "withheld")


@pytest.mark.parametrize("steps", [300, 1000, 1800, 2900])
def test_a_resumed_run_gives_the_rest_of_the_sham_alerts(steps):
    first = run_through(SHAM, steps=steps)
    assert planned(first) + planned(run_through(SHAM, position=first.position)) == planned(run_through(SHAM))


def test_sham_alerts_on_the_borders_of_blocks_are_given_once():
    protocol = SHAM.model_copy(update={"alerts": Alerts(sham_times_s=(0, 12, 24, 36, 37))})
    assert planned(run_through(protocol, position=ProtocolPosition(1))) == [0, 12, 24, 36]


@pytest.mark.parametrize("keys", [{"kinds": ["device"]}, {"kinds": ["text"], "text": "Rest"}, {"kinds": ["tone"]}])
def test_the_virtual_participant_gets_each_kind_and_sham_alerts_too(tmp_path, keys):
    protocol = Protocol(blocks=[{"kind": "drive", "minutes": 1}], alerts={"sham_times_s": [0.05], **keys})
    drive = SimulatedDrive(set_up(protocol, "V1", 1, tmp_path / "s.xdf", virtual=Virtual()), unattended=True)
    felt = []
    drive.participant.alert = lambda: felt.append(drive.runner.time_s)
    drive.runner.start()
    drive.runner.manual_alert(0.0)
    for _ in range(10):
        drive.step()
    assert felt == pytest.approx([0, 0.05])


def test_a_blinded_operator_is_not_shown_sham_alerts():
    sham = Event(1.0, "sham_alert", details={"source": "sham"})
    assert entry_for(sham, blind=False).text == "Sham alert"
    assert entry_for(sham, blind=True) is None


@pytest.mark.slow
def test_yoked_sham_alerts_come_after_as_much_driving_as_the_partners_alerts(tmp_path):
    master = written(tmp_path, TRIALS + BY_DRIFT + "withheld_share = 0.25\n")
    partner = wakelane.read_session(simulated(tmp_path / "V2-partner.xdf", "V1", minutes=None, protocol=master))
    text = (
        '[[blocks]]\nkind = "baseline"\nminutes = 0.1\n' + DRIVE + '[alerts]\nsham_yoked_to = "{subject}-partner.xdf"'
    )
    yoked = wakelane.read_session(simulated(tmp_path / "b.xdf", "V2", minutes=None, protocol=written(tmp_path, text)))

    car = partner.stream("Vehicle")
    driven_s = [
        car.column("driving")[car.times < alert.onset_s].sum() / 100 for alert in named(partner.events, "alert")
    ]
    assert len(driven_s) >= 3 and named(partner.events, "withheld")
    assert [sham.onset_s - 6 for sham in named(yoked.events, "sham_alert")] == pytest.approx(driven_s, abs=0.03)
    assert not named(yoked.events, "alert")
    assert verify_session(yoked, [], [])[1].differences == []
    yoked.metadata["protocol"]["alerts"]["sham_times_s"][0] += 1
    assert "not in the session's schedule" in verify_session(yoked, [], [])[1].differences[0]


def test_minutes_scales_the_interval_between_ratings():
    protocol = Protocol(blocks=[{"kind": "drive", "minutes": 60, "rating_every_minutes": 10}])
    assert [block.minutes for block in expand(protocol.lasting(6))] == pytest.approx([1, None] * 6)
    assert protocol.lasting(0.2).overruled({}).blocks[0].rating_every_minutes == 0.1


@pytest.mark.slow
def test_replay_out_has_each_models_alerts(tmp_path):
    names = ["alpha-shift", "adaptive"]
    path = simulated(tmp_path / "s.xdf", minutes=12, virtual=Virtual(start_s=600), detectors=names)
    support.wakelane("replay", path, "--verify", "--out", tmp_path / "d.csv")
    table = pd.read_csv(tmp_path / "d.csv")
    session = wakelane.read_session(path)
    assert list(table.columns) == [*wakelane.replay(session).columns, "alert"]
    for name in names:
        expected_s = [trigger.onset_s for trigger in replay(session, recorded_models(session), follow=name).triggers]
        assert expected_s
        assert table.time[table.alert & (table.detector == name)].tolist() == pytest.approx(expected_s, abs=1e-3)
