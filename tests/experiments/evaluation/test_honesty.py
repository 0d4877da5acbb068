"""Nothing held out reaches a model, and what is scored is what would have happened live."""

from dataclasses import replace

import numpy as np
import pytest

import wakelane
from acquisition.errors import InputError
from acquisition.session import Stream
from acquisition.streams import Event
from detectors.core.model import model_to_document
from detectors.registry import BUILT_IN
from experiments.evaluation import schemes
from experiments.evaluation.folds import decide
from experiments.evaluation.scoring.alerts import alert_times
from experiments.evaluation.split_fitting import fit_split, gap_s
from experiments.session.detection import DeployedModel
from experiments.session.replay import replay
from experiments.training.detector_choice import make_detectors
from experiments.training.targets import Target
from tests.experiments.evaluation.cohorts import QUICK, Loudness, drive, entered, pairs, with_error

pytestmark = pytest.mark.slow


def built(name):
    return make_detectors([name], {name: QUICK.get(name, {})})[0]


def model_for(sessions, detector, scheme, number, store, target="deviation"):
    candidate, recordings = entered(sessions, detector, target)
    return model_to_document(fit_split(candidate, schemes.splits(scheme, recordings)[number], Target(target), store))


@pytest.mark.parametrize("scheme", [schemes.CROSS_SESSION, schemes.LEAVE_SUBJECT_OUT, schemes.WITHIN_SESSION])
@pytest.mark.parametrize("name", BUILT_IN)
def test_held_out_labels_do_not_change_the_model(name, scheme, store):
    within = scheme == schemes.WITHIN_SESSION
    first, *others = [drive("A", 0, seconds=1200)] if within else pairs()[:3]
    start_s, stop_s = (480, 719) if within else (0, 600)

    def spoilt(session, start_s, stop_s):
        return with_error(session, lambda times, old: np.where((times > start_s) & (times < stop_s), times % 97, old))

    def model(*sessions):
        return model_for(sessions, built(name), scheme, 2 if within else 0, store)

    original = model(first, *others)
    assert model(spoilt(first, start_s, stop_s), *others) == original
    assert model(spoilt(first, 100, 300), *(spoilt(other, 100, 300) for other in others)) != original


def test_held_out_signal_does_not_change_the_model_or_its_choice_of_channels(store):
    session = drive("A", 0, seconds=1200, channels=("O1", "O2", "Oz"))
    eeg, *rest = session.streams
    louder = eeg.values * np.where((eeg.times > 480) & (eeg.times < 719), 5, 1)[:, None]
    changed = replace(session, streams=(Stream.from_array(eeg.info, eeg.times, louder), *rest))
    models = [model_for([s], built("spectral-regression"), "within-session", 2, store) for s in (session, changed)]
    assert models[0] == models[1]


def test_held_out_reactions_do_not_move_the_training_baseline(store):
    def model(held_out_s):
        times = [(t, held_out_s if 480 < t < 710 else 1 + t % 200 / 100) for t in range(5, 1190, 10)]
        events = tuple(Event(onset, name) for t, rt in times for onset, name in ((t, "251"), (t + rt, "253")))
        session = replace(drive("A", 0, seconds=1200), events=events)
        return model_for([session], Loudness(), "within-session", 2, store, "reaction-time")

    assert model(0.4) == model(3.0)


def test_the_gap_is_longer_than_the_smoother_of_the_target_and_of_the_detector():
    _, (recording,) = entered([drive("A", 0)], Loudness())
    assert gap_s(Loudness(), recording, Target()) > 90
    assert gap_s(built("spectral-regression").with_settings(smooth_s=200), recording, Target()) > 203
    assert gap_s(built("lane-only"), recording, Target()) > 180


@pytest.mark.parametrize("name", BUILT_IN)
def test_scores_and_alerts_are_those_of_a_replay(name, store):
    test, train = sessions = pairs()[:2]
    candidate, recordings = entered(sessions, built(name))
    model = fit_split(candidate, schemes.splits("cross-session", recordings)[0], Target(), store)
    assert model_to_document(model) == model_to_document(wakelane.train(train, detector=built(name)))
    table = store.features(candidate, recordings[0], model.detector)
    scores, replayed = decide(model, table), replay(test, [DeployedModel(name, model)])
    np.testing.assert_allclose(scores, [decision.score for decision in replayed.decisions], atol=1e-9)
    alerts_s = alert_times(table.times, scores, model.threshold, recordings[0].alert_rules)
    assert alerts_s.tolist() == [trigger.onset_s for trigger in replayed.triggers]


def test_a_detector_that_watches_the_car_earns_nothing_from_its_own_input():
    random = np.random.default_rng(0)
    sessions = [
        with_error(drive("A", seed, seconds=2400), lambda times, _: random.normal(0, 5, 240).repeat(100))
        for seed in (0, 1)
    ]
    found = wakelane.evaluate(sessions, scheme="cross-session", detectors="lane-only", settings={"smooth_s": 90})
    assert found["summary"][0]["r"] < 0.4
    assert [fold["horizon_s"] for fold in found["folds"]] == [90, 90]
    assert any("later labels" in note for note in found["notes"])


def test_a_copy_under_another_name_subject_and_scale_is_used_once():
    sessions = pairs()
    eeg, *rest = sessions[0].streams
    rounded = Stream.from_array(eeg.info, eeg.times, np.round(eeg.values * 20))
    copy = replace(drive("C", 9), streams=(rounded, *rest))
    found = wakelane.evaluate([*sessions, sessions[1], copy], scheme="leave-subject-out", detectors=Loudness)
    assert len(found["sessions"]) == 4
    assert sum("same signal" in warning for warning in found["warnings"]) == 2
    assert all(name[0] != fold["subject"] for fold in found["folds"] for name in fold["train"])
    with pytest.raises(InputError, match="two different sessions"):
        wakelane.evaluate([sessions[0]] * 2, scheme="cross-session", detectors=Loudness)
