from pathlib import Path

import numpy as np
import pytest

from acquisition.session import Session
from acquisition.streams import Event
from experiments.events.pvt_trials import find_pvt_trials
from experiments.measures.definitions import vigilance
from experiments.measures.measure import Scope
from experiments.training.targets import Target


def trial(onset_s, reaction_s, **details):
    return [
        Event(onset_s, "pvt_stimulus", details=details),
        Event(onset_s + reaction_s, "pvt_response", details=details),
    ]


def session_of(*trials):
    return Session(Path("pvt.xdf"), (), tuple(event for own in trials for event in own))


def test_the_outcomes_leave_out_false_starts_and_count_a_time_out_as_a_lapse():
    session = session_of(
        trial(1, 0.2),
        trial(3.6, 0.5),
        trial(10, 0.05),
        [Event(12, "pvt_response")],
        trial(15, 0.25),
        [Event(20, "pvt_stimulus"), Event(50.01, "pvt_timeout")],
    )
    measured = vigilance.measure(session, Scope())
    expected = (4, (5 + 2 + 4 + 1 / 30) / 4, 2, 50, 0.375, 30.95 / 4, 0.2, 1 / 30, 2, 1)
    assert tuple(vars(measured.by_part[0]).values()) == pytest.approx(expected)
    assert len(measured.tables["pvt_trials"]) == 6


@pytest.mark.parametrize(
    ("events", "outcomes"),
    [
        (trial(1, 0.4), ["response"]),
        (trial(1, 0.4, lapse_s=0.355), ["lapse"]),
        (trial(1, 0.4, practice=True), []),
        ([Event(1, "pvt_stimulus"), *trial(9, 0.3)], ["timeout", "response"]),
        ([Event(1, "pvt_stimulus"), Event(2, "pause"), *trial(90, 0.3)], ["response"]),
        ([Event(1, "pvt_stimulus")], []),
    ],
)
def test_what_becomes_of_a_stimulus(events, outcomes):
    assert [found.outcome for found in find_pvt_trials(events)] == outcomes


def test_the_target_is_minus_the_speed_of_the_last_minute_given_three_trials():
    session = session_of(trial(5, 0.2), trial(10, 0.25), trial(12, 0.05), trial(20, 0.5), trial(62, 1.0))
    values = Target("pvt").at(session, np.array([15.0, 30.0, 66.0, 75.0]))
    np.testing.assert_allclose(values, [np.nan, -11 / 3, -7 / 3, np.nan])


def test_the_tenths_are_rounded_up_to_whole_trials():
    session = session_of(*(trial(5 * number, 0.2 + number / 100) for number in range(11)))
    (row,) = vigilance.MEASURE.apply(session, Scope()).by_part
    assert row["pvt_fastest_tenth_s"] == pytest.approx(0.205)
    assert row["pvt_slowest_tenth_per_s"] == pytest.approx((1 / 0.29 + 1 / 0.3) / 2)


@pytest.mark.parametrize(
    ("trials", "said"),
    [
        ([trial(5 * n, 0.0003 + n / 1e5) for n in range(12)], "under 100 ms"),
        ([trial(5 * n, 2.5 + n / 10) for n in range(12)], "is 3.05 s"),
        ([trial(5 * n, 1.0) for n in range(12)], "exactly 1 s"),
        ([trial(5 * n, 0.3)[:1] for n in range(12)], "no response"),
    ],
)
def test_times_that_are_no_reactions_give_no_measures(trials, said):
    outcome = vigilance.MEASURE.apply(session_of(*trials), Scope())
    assert np.isnan(list(outcome.by_part[0].values())).all() and said in outcome.problems[0].reason


def test_a_test_of_nothing_but_false_starts_has_no_trials():
    (row,) = vigilance.MEASURE.apply(session_of(trial(1, 0.05), trial(5, 0.02)), Scope()).by_part
    assert (row["pvt_trials"], row["pvt_false_starts"]) == (0, 2) and np.isnan(row["pvt_speed_per_s"])


def test_a_tenth_of_twenty_trials_is_two_and_each_trial_names_its_block():
    trials = [trial(5 * number, 0.2 + number / 100) for number in range(20)]
    blocks = [[Event(onset_s, "block_start", details={"kind": "pvt"})] for onset_s in (0, 25)]
    outcome = vigilance.MEASURE.apply(session_of(blocks[0], *trials[:5], blocks[1], *trials[5:]), Scope())
    assert outcome.by_part[0]["pvt_fastest_tenth_s"] == pytest.approx(0.205)
    assert [row["block"] for row in outcome.tables["pvt_trials"]] == [1] * 5 + [2] * 15
