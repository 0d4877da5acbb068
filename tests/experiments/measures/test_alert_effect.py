from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from acquisition.session import Session
from acquisition.streams import Event
from experiments.events.lane_trials import Trial
from experiments.measures.alert_effect import AlertCase, LotContrast, alert_effects, given_alerts, redraw
from experiments.measures.comparing.alert_measures import alert_values
from experiments.measures.definitions.alert_responses import OUTCOMES, AlertResponse, follow
from experiments.measures.derived.alert_triggers import find_triggers, triggers_of
from experiments.measures.derived.driving import DrivingStretch
from experiments.measures.derived.spectrogram import Spectrogram
from experiments.measures.session_tables import measure_session
from experiments.session.sham import is_withheld


def markers(count, seed, share=0.5, first=0, source="alpha-shift"):
    names = ["withheld" if is_withheld(first + number, share, seed) else "alert" for number in range(count)]
    return [Event(60.0 * (1 + number), name, details={"source": source}) for number, name in enumerate(names)]


def session(subject, seed, values, effect=0.0):
    """`values` is (triggers, up to 3), for the first outcomes."""
    cases = []
    for trigger, row in zip(find_triggers(markers(len(values), seed), subject, seed, 0.5), values, strict=True):
        outcomes = np.full(len(OUTCOMES), np.nan)
        outcomes[: len(row)] = row + effect * (not trigger.withheld)
        cases.append(
            AlertCase(subject, f"{subject}-{seed}", AlertResponse(trigger, outcomes, np.empty(0), np.empty(0)))
        )
    return cases


def column(cases):
    return np.array([case.response.outcomes[0] for case in cases])


@pytest.mark.parametrize("share", [0.5, 0.25, 1 / 3, 0.4])
def test_lots_are_the_protocols_own_and_each_holds_exactly_the_share(share):
    events = [Event(0, "block_start", details={"triggers": 7}), *markers(20, 3, share, first=7)]
    triggers = find_triggers(events, "file", 3, share)
    assert all(trigger.lot.seeded for trigger in triggers)
    assert [trigger.withheld for trigger in triggers] == [event.name == "withheld" for event in events[1:]]
    assert all(np.mean(trigger.lot.withheld) == pytest.approx(share) for trigger in triggers)


def test_manual_alerts_and_other_labs_labels_are_no_triggers():
    events = markers(4, 1)
    events.insert(2, Event(130, "alert", details={"source": "operator"}))
    assert [t.onset_s for t in find_triggers(events, "file", 1, 0.5)] == [60, 120, 180, 240]
    assert not find_triggers([Event(0, "alert", 30.0), Event(30, "drowsy", 30.0)], "file", None, None)


def test_assignments_that_no_seed_explains_are_one_lot_and_that_is_said():
    rows = measure_session(Session(Path("file"), (), tuple(markers(8, 1)))).rows
    assert {row["lot"] for row in rows["triggers"]} == {"file"}
    assert sum("shuffled at random" in row["text"] for row in rows["remarks"]) == 1


def test_one_subjects_effect_is_least_squares_with_a_level_for_each_lot():
    cases = session("A", 1, np.random.default_rng(0).normal(size=(15, 1)), effect=1.0)
    design = np.column_stack([given_alerts(cases), np.eye(4)[np.arange(15) // 4]])
    weights, residual, *_ = np.linalg.lstsq(design, column(cases))
    found = LotContrast(cases, column(cases)).estimate(given_alerts(cases))
    assert found.value[0] == pytest.approx(weights[0])
    assert found.standard_error[0] == pytest.approx(np.sqrt(residual[0] / 10 * np.linalg.inv(design.T @ design)[0, 0]))


def test_every_subject_counts_once_however_many_triggers_they_had():
    sizes, effects = (4, 8, 200), (1.0, 2.0, 6.0)
    cases = [c for n in range(3) for c in session(f"S{n}", n, np.zeros((sizes[n], 1)), effects[n])]
    found = LotContrast(cases, column(cases)).estimate(given_alerts(cases))
    expected = stats.ttest_1samp(effects, 0)
    assert (found.value[0], found.p_value[0]) == pytest.approx((3, expected.pvalue))
    assert np.ravel(found.interval()) == pytest.approx(expected.confidence_interval())


def test_the_p_value_is_that_of_listing_every_assignment():
    values = np.random.default_rng(1).normal(size=(8, 1))
    cases = session("A", 1, values, effect=5.0)
    lots = column(cases).reshape(2, 4)
    differences = [
        abs(sum(lot[list(pair)].sum() - lot.sum() / 2 for lot, pair in zip(lots, pairs, strict=True)))
        for pairs in product(combinations(range(4), 2), repeat=2)
    ]
    (effect,) = alert_effects(cases)
    assert sum(np.isclose(differences, max(differences))) == 2
    assert effect.p_value == pytest.approx(2 / 36, abs=0.01)
    assert not effect.found


def test_with_a_single_outcome_and_normal_noise_the_randomisation_agrees_with_student():
    cases = session("A", 1, np.random.default_rng(3).normal(size=(200, 1)), effect=0.2)
    students = LotContrast(cases, column(cases)).estimate(given_alerts(cases))
    (effect,) = alert_effects(cases)
    assert 0.02 < students.p_value[0] < 0.5
    assert effect.p_value == effect.p_adjusted == pytest.approx(students.p_value[0], abs=0.015)
    assert (effect.low, effect.high) == pytest.approx(np.ravel(students.interval()), abs=0.01)


def test_sessions_with_one_seed_are_redrawn_alike():
    cases = [
        case for subject, seed in (("A", 1), ("B", 1), ("C", 2)) for case in session(subject, seed, np.ones((4, 1)))
    ]
    a, b, c = redraw(cases, 50, np.random.default_rng(0)).reshape(3, 4, 50)
    assert (a == b).all() and (a != c).any() and (c.sum(axis=0) == 2).all()


def test_false_claims_stay_at_one_in_twenty_over_skewed_drifting_outcomes():
    random, claims = np.random.default_rng(0), []
    for study in range(100):
        drifts = random.lognormal(0, 1.5, (5, 10, 3)).cumsum(axis=1)
        effects = alert_effects([c for n in range(5) for c in session(f"S{n}", 5 * study + n, drifts[n])], draws=199)
        assert all(not effect.low <= 0 <= effect.high for effect in effects if effect.found)
        claims.append(any(effect.found for effect in effects))
    assert 0 < sum(claims) <= stats.binom.ppf(0.99, 100, 0.05)


def test_a_true_effect_is_found_and_lies_in_its_interval():
    random = np.random.default_rng(2)
    cases = [c for n in range(8) for c in session(f"S{n}", n, 10 * n + random.normal(size=(64, 3)), effect=-1.0)]
    assert all(effect.found and effect.low < -1 < effect.high < 0 for effect in alert_effects(cases))


def test_a_drifts_reaction_runs_from_the_trigger_to_the_marker_or_else_to_the_wheel():
    times = np.arange(10_000) / 100
    (trigger,) = find_triggers(markers(1, 1, source="drift"), "file", 1, 0.5)

    def reaction_s(turn_deg, trials=()):
        stretch = DrivingStretch.measure(100, times, 1 + 0 * times, turn_deg * (times >= 61.5))
        outcomes = follow(trigger, [stretch], trials, Spectrogram.empty()).outcomes
        return outcomes[[outcome.name for outcome in OUTCOMES].index("reaction_from_trigger_s")]

    assert reaction_s(-10, [Trial(58, "right", 2.7)]) == pytest.approx(0.7)
    assert reaction_s(-10) == pytest.approx(1.5)
    assert reaction_s(+10) == 30


def test_levels_are_compared_on_the_effect_if_each_withholds_some_alerts():
    levels = {name: session("A", 1, np.ones((8, 1)), effect) for name, effect in (("tone", -0.5), ("visual", -0.2))}
    found = alert_values(levels)
    assert found["alert_effect_driving_error_m"] == pytest.approx({("tone", "A"): -0.5, ("visual", "A"): -0.2})
    assert all(name.startswith("alert_effect_") for name in found)


def test_levels_that_give_every_alert_or_none_are_compared_on_what_follows_a_trigger():
    cases = session("A", 1, np.ones((8, 1)), -0.5)
    real, withheld = ([case for case in cases if case.response.trigger.withheld is own] for own in (False, True))
    assert all(name.startswith("after_trigger_") for name in alert_values({"all": real, "none": withheld}))
    found = alert_values({"all": real, "half": cases, "none": withheld})["after_trigger_driving_error_m"]
    assert found == {("all", "A"): 0.5, ("half", "A"): 0.5, ("none", "A"): 1}


def test_alerts_that_a_blocks_condition_withholds_were_not_shuffled_with_the_others():
    protocol = {
        "alerts": {"withheld_share": 0.0, "kinds": ["tone"]},
        "blocks": [{"condition": "tone"}, {"condition": "none"}],
        "by_condition": {"none": {"alerts": {"withheld_share": 1, "kinds": ["visual"]}}},
    }
    events = [Event(0, "block_start", details={"condition": "tone"}), *markers(3, 1, 0)]
    events += [Event(200, "block_start", details={"condition": "none"}), *markers(6, 1, 1)[3:]]
    recorded = Session(Path("a.xdf"), (), tuple(events), {"seed": 1, "protocol": protocol})
    assert [trigger.lot.withheld for trigger in triggers_of(recorded)] == [(False,)] * 3 + [(True,)] * 3
    assert "alert_kind" not in measure_session(recorded).factors["a"]
