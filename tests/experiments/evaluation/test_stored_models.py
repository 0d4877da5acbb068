"""Scoring a model as it is, and training on earlier visits only."""

import json
from dataclasses import replace

import numpy as np
import pytest

import wakelane
from experiments.training.targets import Target
from tests import support
from tests.experiments.evaluation.cohorts import Loudness, drive, stored

pytestmark = pytest.mark.slow


def visit(subject, seed, **metadata):
    session = drive(subject, seed)
    return replace(session, metadata={**session.metadata, **metadata})


@pytest.mark.filterwarnings("ignore:.*trained on synthetic data")
def test_a_stored_model_scores_as_its_replay_does_at_its_own_threshold():
    model, later = wakelane.train(drive("A", 0), detector=Loudness, target="intervals:slow"), drive("A", 1)
    found = wakelane.evaluate(later, models=model, detectors=Loudness)
    (fold,) = found["folds"]
    assert (found["target"], fold["threshold"], fold["train"]) == ("intervals:slow", model.threshold, ["A-0.xdf"])
    assert not fold["trained_on_test"] and not found["warnings"]
    decisions = wakelane.replay(later, model).dropna()
    actual = Target("intervals:slow").at(later, decisions.time.to_numpy())
    assert fold["r"] == pytest.approx(np.corrcoef(decisions.score, actual)[0, 1], abs=0.02)

    (deaf,) = wakelane.evaluate(later, models=replace(model, threshold=1e9), detectors=Loudness)["folds"]
    assert fold["alerts"] > 0 and (deaf["alerts"], deaf["sensitivity"], deaf["r"]) == (0, 0, fold["r"])


def test_a_model_s_own_training_session_is_named_though_it_was_renamed(tmp_path):
    stored([visit("A", 0, id="first"), visit("A", 1, id="second")], tmp_path)
    wakelane.train(tmp_path / "A-0.xdf", detector="time-on-task").save(tmp_path / "model.json")
    (tmp_path / "A-0.xdf").rename(tmp_path / "renamed.xdf")
    done = support.wakelane("evaluate", tmp_path, "--model", tmp_path / "model.json", "--json")
    folds = json.loads(done.stdout)["folds"]
    assert {fold["test"]: fold["trained_on_test"] for fold in folds} == {"A-1.xdf": False, "renamed.xdf": True}
    assert "was trained on renamed.xdf" in done.stderr


def test_a_stored_model_stands_beside_detectors_that_are_fitted():
    model = wakelane.train(drive("C", 9), detector="time-on-task")
    found = wakelane.evaluate([drive("A", 0), drive("A", 1)], scheme="cross-session", models=model, detectors=Loudness)
    trained_on = {(fold["detector"], fold["test"]): fold["train"] for fold in found["folds"]}
    assert trained_on["loudness", "A-0.xdf"] == ["A-1.xdf"] and trained_on["time-on-task", "A-0.xdf"] == ["C-9.xdf"]


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"target": "pvt"}, "Leave `target` out"),
        ({"detectors": "adaptive"}, "give `scheme`"),
        ({"channels": "Pz"}, "keeps"),
    ],
)
def test_what_a_stored_model_cannot_follow_is_refused(options, remedy):
    with pytest.raises(wakelane.InputError, match=remedy):
        wakelane.evaluate(drive("A", 1), models=wakelane.train(drive("A", 0), detector="time-on-task"), **options)


@pytest.mark.parametrize(
    ("key", "places"),
    [
        ("session", ["10", "1", "2"]),
        ("started", ["2026-03-02T09:00+00:00", "2026-03-01T09:00+02:00", "2026-03-01T08:00+00:00"]),
    ],
)
def test_earlier_visits_never_train_on_a_later_one(key, places):
    sessions = [visit("A", seed, **{key: place}) for seed, place in enumerate(places)] + [visit("B", 5)]
    folds = wakelane.evaluate(sessions, scheme="earlier-visits", detectors=Loudness)["folds"]
    assert {fold["test"]: fold["train"] for fold in folds} == {
        "A-2.xdf": ["A-1.xdf"],
        "A-0.xdf": ["A-1.xdf", "A-2.xdf"],
    }


def test_an_order_of_visits_is_not_guessed_from_names():
    with pytest.raises(wakelane.InputError, match="in which order"):
        wakelane.evaluate([drive("A", 0), drive("A", 1)], scheme="earlier-visits", detectors=Loudness)
