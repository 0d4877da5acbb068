import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import wakelane
from acquisition.session import Stream
from acquisition.streams import EEG, GYRO
from detectors.core.detector import Examples
from detectors.core.pipeline import scores_and_uncertainty
from detectors.methods.adaptive import Adaptive, AdaptiveFast
from experiments.training.features import extract
from experiments.training.targets import Target
from tests.experiments.evaluation.cohorts import drive, pairs, with_error
from tests.support import ROOT, noise_session, refusal
from tests.support import wakelane as command

pytestmark = pytest.mark.slow

MONTAGE = ("Fp1", "Fz", "Cz", "Pz", "O1")


@pytest.fixture(scope="module")
def cohort():
    drives = [drive(subject, seed, seconds=900, channels=MONTAGE) for seed, subject in enumerate("ABC")]
    # These drivers do not start alert, so only one whole cycle of their state gives them a like baseline.
    return wakelane.train(drives, detector="adaptive", settings={"baseline_s": 200})


def scored(model, session):
    """Scores, uncertainties and the target, where all are known."""
    table = extract(session, model.detector)
    scores, deviations = scores_and_uncertainty(model.detector.scorer(model.parameters), table.features)
    target = Target().at(session, table.times)
    known = np.isfinite(scores + target)
    return scores[known], deviations[known], target[known]


def r(model, session):
    scores, _, target = scored(model, session)
    return np.corrcoef(scores, target)[0, 1]


def changed(session, kind, change):
    """`change(times, values)` gives both anew."""
    old = session.stream(kind)
    new = Stream.from_array(old.info, *change(old.times, old.values.copy()))
    return replace(session, streams=tuple(new if stream is old else stream for stream in session.streams))


@pytest.mark.parametrize(
    ("channels", "rate_hz"),
    [(("O2",), 50.0), (("Fp2",), 128.0), (("left", "right"), 250.0), (tuple(f"E{n}" for n in range(64)), 60.0)],
)
def test_a_model_runs_on_another_montage_and_rate_with_no_gyro(cohort, channels, rate_hz):
    assert r(cohort, drive("D", 7, rate_hz=rate_hz, channels=channels, kinds=(EEG, "Vehicle"))) > 0.6


def test_a_dead_channel_is_left_out_and_moves_the_score_little(cohort):
    def gains(times, values):
        return times, values * [1, 1, 1, 10, 1]

    def kill(times, values):
        values[times > 300, 3] = 0
        return times, values

    whole = changed(drive("D", 7, channels=MONTAGE), EEG, gains)
    before, after = (scored(cohort, session)[0] for session in (whole, changed(whole, EEG, kill)))
    assert len(after) == len(before)
    assert np.abs(after - before).max() < 0.2 * before.std()


@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 200), (300, 600)])
def test_a_gyro_that_starts_late_or_stops_costs_no_decision(cohort, start_s, stop_s):
    def cut(times, values):
        kept = (times >= start_s) & (times < stop_s)
        return times[kept], values[kept]

    whole = drive("D", 7, channels=MONTAGE)
    with_all, with_part = (scored(cohort, session)[0] for session in (whole, changed(whole, GYRO, cut)))
    assert len(with_part) == len(with_all)
    assert np.corrcoef(with_part, with_all)[0, 1] > 0.9


def test_a_lost_sensor_widens_the_uncertainty(cohort):
    features = extract(drive("D", 7, channels=MONTAGE), cohort.detector).features[-1:]
    fewer = np.where(["bursts" in name for name in cohort.detector.feature_names], features, np.nan)
    (score, deviation), (fewer_score, wider) = cohort.detector.scorer(cohort.parameters)(np.vstack([features, fewer]))
    assert wider**2 > deviation**2 + cohort.parameters["noise"][1] * (fewer_score - score)


def test_an_amplifiers_gain_changes_no_score(cohort):
    session = drive("D", 7, channels=MONTAGE)
    louder = changed(session, EEG, lambda times, values: (times, values * 4))
    np.testing.assert_allclose(scored(cohort, louder)[0], scored(cohort, session)[0], atol=1e-3)


def test_the_score_is_in_the_targets_units_and_its_interval_covers_it(cohort):
    found = [scored(cohort, drive("D", seed, channels=MONTAGE)) for seed in (7, 8, 9)]
    scores, deviations, target = np.concatenate(np.array(found)[..., 55:], axis=1)  # once the baseline is complete
    assert np.sqrt(np.mean((scores - target) ** 2)) < 0.6 * target.std()  # their cycle is too quick for the 300 s mean
    assert np.mean(np.abs(scores - target) < 1.645 * deviations) > 0.8
    assert deviations.mean() < 1.3 * np.sqrt(np.mean((scores - target) ** 2))
    assert (cohort.training.slope, cohort.training.intercept) == (1, 0)


def test_other_sensors_beside_named_electrodes_are_left_out():
    streams = {EEG: drive("D", 0, seconds=5, channels=("C3-A1", "PHONO", "O1")).stream(EEG).info}
    assert Adaptive().inputs(streams) == {EEG: ("C3-A1", "O1")}
    assert Adaptive(channels="PHONO").inputs(streams) == {EEG: ("PHONO",)}


@pytest.mark.parametrize("detector", [Adaptive, AdaptiveFast])
def test_untrained_it_flags_under_one_epoch_in_twenty_of_stationary_noise(detector):
    frames = [wakelane.replay(noise_session(1800, 50, ("Oz",), seed), detectors=detector) for seed in range(8)]
    flagged = [(frame.state[30:] == "drowsy").to_numpy().reshape(-1, 10).any(axis=1) for frame in frames]
    assert np.mean(flagged) < 0.05


@pytest.mark.parametrize("rhythm_hz", [10, 5])
def test_untrained_the_fast_output_answers_alpha_or_theta_within_ten_seconds_beside_the_trend(tones, rhythm_hz):
    def onset(values):
        values[300 * 100 :, 0] += tones({rhythm_hz: 10}, 100, 100)

    frame = wakelane.replay(noise_session(400, 100, ("Oz",), change=onset), detectors=["adaptive", "adaptive-fast"])
    first_s = frame[frame.state == "drowsy"].groupby("detector").time.min()
    assert 300 < first_s["adaptive-fast"] <= 310
    assert first_s["adaptive-fast"] < first_s["adaptive"] < 390


def test_one_artefact_raises_no_alarm_unless_the_limits_are_off(tones):
    def knock(values):
        values[300 * 100 : 302 * 100, 0] += tones({4: 350}, 100, 2)

    session = noise_session(400, 100, ("Oz",), change=knock)
    limited, free = (wakelane.replay(session, detectors=Adaptive(without=parts)) for parts in ("", "limits"))
    assert limited.score.max() < Adaptive.untrained_threshold < free.score.max()


def test_a_drivers_own_sessions_overrule_the_cohort(cohort):
    def contrary(seed):
        return with_error(drive("D", seed, seconds=3600), lambda _, old: 20 - np.abs(old))

    test = with_error(drive("D", 7), lambda _, old: 20 - np.abs(old))
    own = wakelane.train([contrary(seed) for seed in (4, 5, 6)], start=cohort)
    assert r(cohort, test) < -0.5 < 0.5 < r(own, test)
    assert [session["subject"] for session in own.training.sessions] == [*"ABCDDD"]


def test_a_few_alert_minutes_leave_the_cohorts_model_usable(cohort):
    alert = with_error(drive("D", 5, seconds=240, channels=MONTAGE), lambda times, _: np.full(len(times), 2.0))
    adapted = wakelane.train(alert, start=cohort)
    test = drive("D", 7, channels=MONTAGE)
    assert r(adapted, test) > r(cohort, test) - 0.03 > 0.6
    assert adapted.threshold == pytest.approx(cohort.threshold, rel=0.1)


def test_only_a_model_that_adapts_to_the_same_target_can_be_started_from(cohort):
    session = drive("D", 5)
    with pytest.raises(wakelane.InputError, match='Give target="deviation"'):
        wakelane.train(session, start=cohort, target="intervals:slow")
    with pytest.raises(wakelane.InputError, match="is of adaptive, not adaptive-fast"):
        wakelane.train(session, start=cohort, detector="adaptive-fast")
    with pytest.raises(wakelane.InputError, match="cannot be adapted"):
        wakelane.train(session, start=wakelane.train(session))
    for name in ("covariance", "rate curvature"):
        with pytest.raises(wakelane.InputError, match="damaged"):
            wakelane.train(session, start=replace(cohort, parameters={**cohort.parameters, name: np.ones(3)}))


def test_earlier_models_and_the_parts_that_only_they_have_mean_version_1():
    stored = {key: value for key, value in Adaptive().settings.model_dump().items() if key != "version"}
    assert [Adaptive(**given).settings.version for given in ({}, {"without": "gyro"})] == [2, 2]
    assert {Adaptive(**given).settings.version for given in (stored, {"without": "rate"}, {"version": "1"})} == {1}


def test_training_has_no_choice_to_make_but_takes_short_means_for_labels_of_0_and_1(cohort):
    examples = extract(session := drive("D", 5), detector := Adaptive())
    high = (Target().at(session, examples.times) > 8).astype(float)
    two_valued = detector.fit([Examples(examples.times, examples.features, high, high)])
    for parameters, shares in ((cohort.parameters, [3, 1, 0, 0]), (two_valued.parameters, [0, 0, 3, 1])):
        weights = parameters["weights"] * np.sqrt(parameters["covariance"].diagonal()[:-1])
        assert 4 * weights / weights.sum() == pytest.approx(shares)


def test_the_command_starts_from_a_model_file(cohort, day_two, tmp_path):
    cohort.save(path := tmp_path / "cohort.json")
    assert "adaptive, threshold" in command("train", day_two, "--from", path, "--out", tmp_path / "own.json").stdout
    assert "as a model" in refusal("train", day_two, "--from", day_two, "--out", tmp_path / "other.json")


def test_cross_session_says_that_other_subjects_were_offered_and_can_leave_them_out():
    def evaluated(**settings):
        return wakelane.evaluate(pairs(), scheme="cross-session", detectors="adaptive", settings=settings)

    offered, alone = evaluated(), evaluated(without="cohort")
    assert [{name[0] for name in fold["cohort"]} for fold in offered["folds"]] == [{"B"}, {"B"}, {"A"}, {"A"}]
    assert any("other subjects' sessions" in note for note in offered["notes"])
    assert not alone["notes"] and not any(fold["cohort"] for fold in alone["folds"])


def test_scoring_imports_no_scikit_learn(cohort, day_two, tmp_path):
    cohort.save(path := tmp_path / "model.json")
    code = "import sys, wakelane; wakelane.replay(*sys.argv[1:]); assert 'sklearn' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, day_two, path], check=True, cwd=ROOT)
