from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wakelane
from acquisition.errors import InputError
from acquisition.streams import Event
from experiments.study.entry import COLUMNS
from experiments.training.targets import Target, calibration, classes
from tests.experiments.evaluation.cohorts import Loudness, drive, with_error

NAN = np.nan
SESSION = drive("A", 0)


def values(spec, events, times):
    return Target(spec).at(replace(SESSION, events=tuple(events)), np.array(times, float))


def trials(reactions_s):
    return [Event(t, name) for n, rt in enumerate(reactions_s) for t, name in ((10 * n, "251"), (10 * n + rt, "253"))]


def test_driving_error_is_the_mean_distance_over_the_last_90_seconds():
    session = with_error(SESSION, lambda times, _: np.where(times < 200, 2, -5))
    assert_allclose(Target().at(session, np.array([80.0, 200, 230, 290])), [NAN, 2, 3, 5])


def test_marks_count_for_90_seconds_and_never_before_they_happen():
    assert_allclose(values("events:Yawn", [Event(100, "yawn")], [99, 100, 189, 190]), [0, 2 / 90, 2 / 90, 0])


def test_onset_stages_keep_only_wake_that_runs_into_stage_one():
    events = [Event(30 * n, f"Sleep stage {stage}", 30) for n, stage in enumerate("WW12W2?W")]
    ends = np.arange(1, 9) * 30
    assert_allclose(values("stages", events, ends), [0, 0, 1, NAN, 0, NAN, NAN, 0])
    assert_allclose(values("stages:onset", events, ends), [0, 0, 1, NAN, NAN, NAN, NAN, NAN])


def test_unnamed_time_is_awake_only_if_no_awake_label_is_named():
    events = [Event(0, "nod", 10), Event(20, "fine", 10), Event(40, "doze", 10)]
    assert_allclose(values("intervals:nod,doze/fine", events, [5, 15, 25, 45]), [1, NAN, 0, 1])
    assert_allclose(values("intervals:nod", events, [5, 15, 25, 45]), [1, 0, 0, 0])


def test_an_observer_score_holds_forward_and_one_or_more_is_drowsy():
    events = [Event(10, "observer_rating", details={"value": 0}), Event(50, "observer_rating", details={"value": 1})]
    assert_allclose(values("observer", events, [5, 20, 60, 400]), [NAN, 0, 1, NAN])
    assert_allclose(values("observer", [Event(0, "score", 20, {"value": 3})], [10, 30]), [3, NAN])
    assert 0.9 < Target("observer").cut(np.array([4.0])) < 1


def test_a_sleepiness_rating_covers_up_to_five_minutes_before_it():
    events = [Event(onset, "sleepiness_rating", details={"value": value}) for onset, value in ((100, 3), (500, 8))]
    assert_allclose(values("sleepiness", events, [50, 199.5, 200.5, 550]), [3, NAN, 8, NAN])


def test_a_rating_off_its_scale_is_refused():
    with pytest.raises(InputError, match="off the scale of 1 to 9"):
        values("sleepiness", [Event(9, "sleepiness_rating", details={"value": 70})], [1])


def test_reactions_are_held_against_a_baseline_without_the_implausible_ones():
    events = trials([0.05] * 5 + [0.6] * 20 + [2.6] * 20)
    assert_allclose(values("reaction-time", events, [200, 440]), [0, np.tanh(1)], atol=1e-9)
    assert_allclose(values("reaction-time:classes", events, [205, 255, 435]), [0, NAN, 1])


def test_a_continuous_target_is_cut_at_its_top_quarter_and_scores_map_back_by_a_line():
    assert Target().cut(np.append(np.arange(101.0), NAN)) == 75
    assert calibration(np.array([0.0, 1, 2]), np.array([5.0, 7, 9])) == pytest.approx((2, 5))


@pytest.mark.parametrize("spec", ["", "events", "events:", "stages:x", "intervals:/a", "intervals:a/a", "deviaton"])
def test_a_malformed_target_is_refused(spec):
    with pytest.raises(InputError, match="target"):
        Target(spec)


@pytest.mark.parametrize(
    "spec",
    ["deviation", "events:251", "stages", "intervals:slow", "observer", "reaction-time", "sleepiness"],
)
def test_a_detector_is_scored_on_every_kind_of_target(spec):
    def labelled(session):
        slow = Target("intervals:slow").at(session, np.arange(5.0, 600, 10)).astype(int).tolist()
        events = [*session.events, *trials([0.5 + 3 * s for s in slow])]
        events += [Event(10 * n + 6, "251") for n, s in enumerate(slow) if s]
        for n, s in enumerate(slow):
            events += [Event(10 * n, f"Sleep stage {'W1'[s]}", 10), Event(10 * n, "observer_rating", 0, {"value": s})]
            events += [Event(10 * n + 10, "sleepiness_rating", 0, {"value": 3 + 5 * s})]
        return replace(session, events=tuple(sorted(events, key=lambda event: event.onset_s)))

    sessions = [labelled(drive("A", seed)) for seed in (0, 1)]
    smooth_s = Target(spec).memory_s or 2
    found = wakelane.evaluate(
        sessions,
        scheme="cross-session",
        detectors=["spectral-regression", Loudness],
        target=spec,
        settings={"smooth_s": smooth_s, "components": 2},
    )
    assert [fold["status"] for fold in found["folds"]] == ["scored"] * 4
    assert found["summary"][0]["r"] > 0.5


def test_lane_changes_do_not_count_as_driving_error():
    def offset_from_the_nearest_lane(times, _):
        position_m = 0.2 + 3.5 * np.clip((times - 200) / 5, 0, 1)
        return 16 * ((position_m + 1.75) % 3.5 - 1.75)

    session = with_error(SESSION, offset_from_the_nearest_lane)
    assert_allclose(Target().at(session, np.array([150.0, 230])), 16 * 0.2, rtol=1e-5)


def test_driving_error_needs_over_half_of_its_90_seconds():
    session = with_error(SESSION, lambda times, _: np.where(times < 200, 2, NAN))
    assert_allclose(Target().at(session, np.array([88.0, 90, 244, 245])), [NAN, 2, 2, NAN])


def vigilance(reactions_s):
    events = []
    for number, reaction_s in enumerate(reactions_s):
        events.append(Event(10.0 * number, "pvt_stimulus"))
        if reaction_s is not None:
            events.append(Event(10.0 * number + reaction_s, "pvt_response"))
    return events


def test_pvt_is_minus_the_mean_speed_of_a_minute_with_three_trials_or_more():
    assert_allclose(values("pvt", vigilance([0.25, 0.5, 0.2, 0.05]), [15, 25, 35, 60]), [NAN, -11 / 3, -11 / 3, NAN])


@pytest.mark.parametrize(
    ("reactions_s", "reason"),
    [
        ([0.3, 0.4], "2 valid trial"),
        ([None] * 12, "no stimulus was answered"),
        ([0.3] * 10, "every reaction time is 0.300 s"),
        ([0.0003] * 6 + [0.3, 0.4, 0.5, 0.6], "6 of 10 presses"),
    ],
)
def test_trials_that_cannot_be_a_vigilance_test_are_refused(reactions_s, reason):
    with pytest.raises(InputError, match=reason):
        values("pvt", vigilance(reactions_s), [100])


def test_only_a_detector_that_sees_the_car_is_scored_on_what_the_car_does_next():
    horizons_s = {spec: Target(spec).horizon_s(sees_car=True) for spec in ("deviation", "reaction-time", "pvt")}
    assert horizons_s == {"deviation": 90, "reaction-time": 90, "pvt": 0}
    assert Target().horizon_s(sees_car=False) == 0


def test_a_top_quarter_that_is_tied_is_still_drowsy():
    assert Target().cut(np.array([1.0, 2, 5, 5])) == 2


def in_study(**cells):
    return replace(SESSION, metadata={COLUMNS: cells})


@pytest.mark.parametrize(
    ("spec", "cell", "value"),
    [
        ("column:KSS", "7,5", 7.5),
        ("column:kss=high,top/low", "Top", 1),
        ("column:kss=high/low", "LOW", 0),
        ("column:kss=high", "middling", 0),
    ],
)
def test_a_column_labels_the_whole_session(spec, cell, value):
    assert_allclose(Target(spec).at(in_study(kss=cell), np.array([1.0, 599])), value)


@pytest.mark.parametrize(
    ("spec", "cell", "cause"),
    [
        ("column:kss", "1,000", "no plain number"),
        ("column:kss", "high", "no plain number"),
        ("column:kss", "", "no value under kss"),
        ("column:kss=high/low", "middling", "none of high, low"),
    ],
)
def test_a_cell_that_is_no_label_is_refused(spec, cell, cause):
    with pytest.raises(InputError, match=cause):
        Target(spec).labels(in_study(kss=cell))


def test_ten_marks_outside_the_first_and_last_minute_are_enough():
    target = Target("events:yawn")

    def check(onsets_s):
        marks = tuple(Event(onset_s, "yawn") for onset_s in onsets_s)
        target.check_enough([target.labels(replace(SESSION, events=marks))], "one.xdf")

    check([60.5, *range(100, 108), 539.5])
    with pytest.raises(InputError, match="has 8 for"):
        check([60, *range(100, 108), 540])


def test_holding_out_cuts_an_interval_short_and_drops_a_rating_whole():
    times = np.array([50.0, 150, 250])
    session = replace(SESSION, events=(Event(0, "nod", 300), Event(300, "sleepiness_rating", details={"value": 8})))
    for spec, expected in (("intervals:nod/fine", [1, NAN, 1]), ("sleepiness", [NAN, NAN, NAN])):
        target = Target(spec)
        assert_allclose(target.values(target.hide(target.labels(session), 100, 200), times), expected)


def test_a_value_on_the_cut_is_awake():
    assert_allclose(classes(np.array([1.0, 1.001, NAN]), 1.0), [0, 1, NAN])
