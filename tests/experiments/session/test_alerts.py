"""The policy that turns decisions into triggers, and which triggers stay silent."""

import math
from collections import Counter

import pytest

import wakelane
from acquisition.streams import Decision
from detectors.core.model import untrained_model
from detectors.methods.adaptive import Adaptive
from detectors.methods.alpha_shift import AlphaShift
from experiments.protocol.protocol import Alerts, Protocol
from experiments.protocol.protocol_file import load_protocol
from experiments.session.alert_policy import AlertPolicy
from experiments.session.detection import DeployedModel
from experiments.session.replay import replay, verify_session
from experiments.session.sham import is_withheld
from experiments.training.features import extract
from tests import support
from tests.support import noise_session, simulated

STATES = {".": "awake", "D": "drowsy", "?": "unknown"}


def triggers(*patterns, **rules):
    """A letter is a decision, every 2 s; a pattern is a detector."""
    policy = AlertPolicy(Alerts(**rules), {str(voter): -math.inf for voter in range(len(patterns))})
    for voter, pattern in enumerate(patterns):
        policy.add(Decision(2.0 * step, str(voter), 0.0, STATES[letter]) for step, letter in enumerate(pattern))
    return [event.onset_s for event in policy.triggers(math.inf)]


def test_drowsiness_must_hold_before_it_triggers():
    assert triggers(".D.D?D.") == []
    assert triggers("..DD") == [6]
    assert triggers("..DD", hold_s=0) == [4]


def test_triggers_are_a_refractory_time_apart():
    assert triggers("D" * 12, refractory_s=8) == [2, 10, 18]


def test_an_alarm_outlasts_a_short_dip_but_not_a_long_one():
    assert triggers("DD..D", refractory_s=0, release_s=10) == [2, 8]
    assert triggers("DD......D", refractory_s=0, release_s=10) == [2]


def test_unknown_never_triggers_not_even_during_an_alarm():
    assert triggers("DD????", refractory_s=0) == [2]


def test_a_vote_needs_more_than_half():
    assert triggers("DDDDDD", "......", "??????", follow="vote") == []
    assert triggers("DDDDDD", "...DDD", "??????", follow="vote") == [8]


def test_a_tied_vote_is_not_drowsy():
    assert triggers("DDDDDD", "......", follow="vote") == []
    assert triggers("DDDDDD", "DDDDDD", "......", "??????", follow="vote") == []
    assert triggers("DDDDDD", "DDDDDD", "DDDDDD", "......", follow="vote") == [2]


@pytest.mark.parametrize(("share", "run"), [(0.5, 4), (0.25, 4), (1 / 3, 3), (0.0, 1), (1.0, 1)])
def test_the_withheld_share_is_exact_in_every_run_of_triggers(share, run):
    for start in range(0, 60, run):
        assert sum(is_withheld(number, share, 7) for number in range(start, start + run)) == round(share * run)


def test_the_order_of_withheld_triggers_follows_the_seed():
    orders = [[is_withheld(number, 0.5, seed) for number in range(40)] for seed in (1, 1, 2)]
    assert orders[0] == orders[1] != orders[2]


def test_closed_loop_trains_on_the_spot_alerts_only_afterwards_withholds_half_and_verifies(tmp_path):
    protocol = load_protocol("closed-loop").overruled({"alerts": {"refractory_s": 5}})
    session = wakelane.read_session(simulated(tmp_path / "s.xdf", minutes=12, protocol=protocol))
    counts = Counter(event.name for event in session.events)
    trained_s = next(event.onset_s for event in session.events if event.name == "model_started")
    assert trained_s == pytest.approx(360, abs=1)
    assert min(e.onset_s for e in session.events if e.name in ("alert", "withheld")) > trained_s
    assert counts["alert"] + counts["withheld"] == counts["trigger"] >= 4
    assert abs(counts["alert"] - counts["withheld"]) <= 2
    assert verify_session(session, [], [])[1].differences == []


def test_detectors_begin_at_the_baseline_as_simulated_replayed_and_trained(tmp_path):
    protocol = Protocol(blocks=[{"kind": kind, "minutes": 0.5} for kind in ("practice", "baseline", "drive")])
    path = simulated(tmp_path / "s.xdf", minutes=1.5, protocol=protocol, detectors=["alpha-shift"])
    session = wakelane.read_session(path)
    assert session.stream("alpha-shift").times[0] == pytest.approx(31.996)
    assert wakelane.replay(session, detectors="alpha-shift")["time"][0] == pytest.approx(31.996)
    assert extract(session, AlphaShift()).times[0] == pytest.approx(31.996)
    assert verify_session(session, [], [])[1].differences == []


def test_an_unanswered_drift_triggers_once(tmp_path):
    alerts = {"trigger": "drift", "unanswered_s": 0.9, "refractory_s": 0}
    protocol = Protocol(alerts=alerts, blocks=[{"kind": "drive", "task": "lane-departure", "minutes": 4}])
    events = wakelane.read_session(simulated(tmp_path / "s.xdf", minutes=4, protocol=protocol)).events
    drifts = [e.onset_s for e in events if e.name.startswith("deviation_onset")]
    answers = [e.onset_s for e in events if e.name == "response_onset"]
    slow = [drift + 0.9 for drift, answer in zip(drifts, answers, strict=False) if answer - drift > 0.905]
    alerted = [e.onset_s for e in events if e.name == "alert" and e.onset_s < answers[-1]]
    assert slow
    assert alerted == pytest.approx(slow, abs=0.011)


def test_a_trigger_while_alerts_are_off_starts_no_refractory_time(tmp_path):
    blocks = [{"kind": "drive", "minutes": 0.2, "alerts": alerts} for alerts in (False, True)]
    protocol = Protocol(alerts={"refractory_s": 60}, blocks=blocks)
    always = {"detectors": ["time-on-task"], "settings": {"": {"after_min": 0}}}
    session = wakelane.read_session(simulated(tmp_path / "s.xdf", minutes=0.4, protocol=protocol, **always))
    assert [round(event.onset_s) for event in session.events if event.name == "trigger"] == [4, 12]
    assert [round(event.onset_s) for event in session.events if event.name == "alert"] == [12]
    said = support.wakelane("replay", session.path, "--verify").stdout
    assert "2 trigger(s): 1 alert(s) given, 0 withheld, 1 too late or while alerts were off." in said
    assert "Verified" in said


def test_one_flat_channel_is_not_blamed_for_the_warm_up():
    def flatten(values):
        values[:, 0] = 0

    result = replay(noise_session(80, change=flatten), [DeployedModel("adaptive", untrained_model(Adaptive()))])
    assert result.decisions[0].state == "unknown" and result.decisions[-1].state == "awake"
    assert not result.warnings
