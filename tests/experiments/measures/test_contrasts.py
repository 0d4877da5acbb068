"""Small studies of vigilance tests whose speeds are known, and the statistics against published values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import Event
from experiments.events.markers import ANSWER
from experiments.measures.analysis import analyse
from experiments.measures.comparing.contrasts import compare
from experiments.measures.comparing.scales import keep_scales_apart
from experiments.measures.session_tables import measure_session
from experiments.measures.study_tables import measure_study
from experiments.measures.tables import Tables
from experiments.measures.time_course import time_course
from experiments.stats.holm import holm
from experiments.stats.intervals import estimate_mean
from experiments.stats.t_tests import paired, welch
from experiments.study.study import Study, open_study

# Hours of sleep gained under two drugs (Student 1908), which R ships as `sleep`.
FIRST = np.array([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0])
SECOND = np.array([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4])


def trial(onset_s, speed):
    return [Event(onset_s, "pvt_stimulus"), Event(onset_s + 1 / speed, "pvt_response")]


def measured(subject, events, **columns):
    session = Session(Path(f"{subject}.xdf"), (), tuple(events), {"subject": subject})
    return measure_session(session, {name: str(value) for name, value in columns.items()})


def visit(subject, condition, speed, **columns):
    return measured(subject, trial(5, speed), condition=condition, **columns)


def study_of(*sessions):
    named = [tables.named(f"session-{number}") for number, tables in enumerate(sessions)]
    return Study(Path(), ()), keep_scales_apart(Tables.join(named))


def speed_row(comparison):
    return comparison.contrasts.set_index("measure").loc["pvt_speed_per_s"]


def test_the_tests_give_what_r_gives_for_students_sleep_data():
    within, between = paired(FIRST, SECOND), welch(FIRST, SECOND)
    assert (within.t, within.p_value, within.low, within.high) == pytest.approx(
        (-4.0621, 0.002833, -2.45989, -0.70011), rel=1e-4
    )
    assert (between.t, between.degrees_of_freedom, between.p_value, between.low, between.high) == pytest.approx(
        (-1.8608, 17.776, 0.07939, -3.36548, 0.20548), rel=1e-4
    )
    assert (within.effect_size, between.effect_size) == pytest.approx((-1.285, -0.797), abs=0.001)


def test_holm_steps_down_and_does_not_count_what_has_no_test():
    np.testing.assert_allclose(holm(np.array([0.04, np.nan, 0.01, 0.03, 0.9])), [0.09, np.nan, 0.04, 0.09, 0.9])


@pytest.mark.parametrize("test", [paired, welch])
@pytest.mark.parametrize("count", [0, 1, 4])
def test_too_few_subjects_or_no_variation_gives_no_test(test, count):
    assert np.isnan(test(np.full(count, 0.3), np.full(count, 0.1)).p_value)


def test_a_crossover_is_paired_counts_a_subject_once_and_names_who_lacks_a_pair():
    sessions = [visit(f"S{n}", "a", 2 + n) for n in range(4)] + [visit("S0", "b", 2.0)]
    sessions += [visit(f"S{n}", "b", speed) for n, speed in enumerate((2.2, 3.2, 4.3))]
    comparison = compare(*study_of(*sessions), "Condition")
    row = speed_row(comparison)
    assert (row.level, row.reference, row.test, row.subjects) == ("b", "a", "paired", 3)
    assert (row.difference, row.effect_size) == pytest.approx((0.2, 2), abs=1e-4)
    assert any(text.endswith("only one of the two: S3.") for text in comparison.warnings)
    assert speed_row(compare(*study_of(*sessions), "condition", "B")).difference == pytest.approx(-0.2, abs=1e-4)


def test_groups_are_compared_between_subjects_and_mixed_conditions_are_named():
    sessions = [visit(f"S{n}", name, 2 + n / 2, age="old" if n > 2 else "young") for n in range(6) for name in "ab"]
    comparison = compare(*study_of(*sessions), "age")
    row = speed_row(comparison)
    assert (row.level, row.test, row.subjects, row.difference) == ("old", "welch", 6, pytest.approx(1.5, abs=1e-4))
    assert any("different conditions (a, b) are averaged" in text for text in comparison.warnings)
    assert "Compare them with --by condition" in analyse(*study_of(*sessions)).warnings[0]


@pytest.mark.parametrize(("b_first", "said"), [(0, "are confounded"), (2, "partly confounded"), (4, "")])
def test_an_order_that_goes_with_the_condition_is_warned_of(b_first, said):
    orders = ["ba" if n < b_first else "ab" for n in range(8)]
    sessions = [visit(f"S{n}", name, 2 + n, period=own.index(name)) for n, own in enumerate(orders) for name in "ab"]
    about_order = [text for text in compare(*study_of(*sessions), "condition").warnings if "confounded" in text]
    assert [said in text for text in about_order] == [True] * bool(said)


def test_conditions_by_block_get_their_own_trials_and_the_rating_that_follows():
    def session(subject, order, gain):
        events = []
        for number, name in enumerate(order):
            start_s, is_b = 100 * number, name == "b"
            events += [
                Event(start_s, "block_start", details={"block": 2 * number, "kind": "pvt", "condition": name}),
                *trial(start_s + 5, 2 + gain * is_b),
                Event(start_s + 90, "block_start", details={"block": 2 * number + 1, "kind": "rating"}),
                Event(start_s + 100, "sleepiness_rating", details={"value": 3 + 4 * is_b}),
            ]
        return measured(subject, events)

    analysis = analyse(*study_of(session("S1", "ab", 0.4), session("S2", "ba", 0.6)), "condition")
    differences = analysis.tables["contrasts"].set_index("measure").difference
    assert (differences.pvt_speed_per_s, differences.sleepiness) == pytest.approx((0.5, 4))
    assert ["".join(analysis.tables[name].condition) for name in ("pvt_trials", "ratings")] == ["abba"] * 2
    long = analysis.tables["measures"].query("measure == 'sleepiness'")
    assert long[["condition", "period", "value"]].to_numpy().tolist() == [
        *(["a", 1, 3], ["b", 2, 7], ["b", 1, 7], ["a", 2, 3])
    ]
    assert not any("confounded" in text for text in analysis.warnings)


def test_a_labs_own_items_are_compared_like_any_measure():
    def session(subject, values):
        events = []
        for number, (name, value) in enumerate(zip("ab", values, strict=True)):
            block = {"block": number, "kind": "questionnaire", "condition": name}
            events.append(Event(10 * number, "block_start", details=block))
            events.append(Event(10 * number + 10, ANSWER, details={"item": "annoyance", "value": value}))
        return measured(subject, events)

    tables = analyse(*study_of(session("S1", (1, 4)), session("S2", (2, 6))), "condition").tables
    assert tables["contrasts"][["measure", "difference"]].to_numpy().tolist() == [["answer_annoyance", 3.5]]
    assert tables["measures"].value.tolist() == [1, 4, 2, 6] and tables["answers"].condition.tolist() == [*"abab"]


def answer(onset_s, value, lowest, highest):
    details = {"item": "q1", "value": value, "lowest": lowest, "highest": highest}
    return [
        Event(onset_s, "block_start", details={"kind": "questionnaire"}),
        Event(onset_s + 5, ANSWER, details=details),
    ]


def test_two_questionnaires_that_share_an_items_name_are_kept_apart():
    analysis = analyse(*study_of(measured("S1", answer(0, 3, 1, 5) + answer(10, 45, 0, 100))))
    answers = analysis.tables["sessions"].filter(like="answer_").iloc[0]
    assert answers.to_dict() == {"answer_q1_1_to_5": 3, "answer_q1_0_to_100": 45}
    assert "different scales, from 1 to 5 and from 0 to 100" in analysis.withheld[0]


def test_an_item_whose_scale_changed_in_mid_study_is_never_pooled():
    sessions = [measured(f"S{n}", answer(0, 4, 1, 5), condition="a") for n in range(2)]
    sessions += [measured(f"S{n}", answer(0, 80, 0, 100), condition="b") for n in range(2)]
    analysis = analyse(*study_of(*sessions), "condition")
    assert "different scales" in analysis.warnings[0] and analysis.tables["contrasts"].difference.isna().all()
    means = analysis.tables["study"].set_index("measure")["mean"]
    assert means.to_dict() == {"answer_q1_1_to_5": 4, "answer_q1_0_to_100": 80}


def test_lapses_of_the_short_and_the_long_vigilance_test_are_never_pooled():
    def tested(subject, condition, lapse_s):
        events = [Event(5, "pvt_stimulus", details={"lapse_s": lapse_s}), Event(5.4, "pvt_response")]
        return measured(subject, events, condition=condition)

    analysis = analyse(*study_of(tested("S1", "a", 0.355), tested("S1", "b", 0.5)), "condition")
    assert "lapses from 355 ms and 500 ms" in analysis.warnings[0]
    assert analysis.tables["sessions"].pvt_lapses_percent.tolist() == [100, 0]
    for table in ("study", "contrasts", "levels"):
        assert "pvt_lapses_percent" not in set(analysis.tables[table].measure)


@pytest.mark.parametrize(
    ("by", "reference", "said"),
    [
        ("conditon", None, "condition"),
        ("subject", None, "units of every test"),
        ("site", None, "nothing to compare"),
        ("condition", "c", "no session's condition is 'c'"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_refused(by, reference, said):
    with pytest.raises(InputError, match=said):
        compare(*study_of(visit("S1", "a", 2, site="x"), visit("S1", "b", 3, site="x")), by, reference)


def test_the_interval_of_a_mean_ends_where_its_measure_does():
    mean = estimate_mean(np.array([0.0, 0.0, 90.0]))
    assert mean.possible_interval("out_of_lane_percent") == (0, 100)
    assert mean.possible_interval("microsleeps_per_h") == (0, mean.interval()[1])
    assert mean.possible_interval("alpha_db") == mean.interval()


def test_the_time_course_is_in_driven_minutes_and_drops_a_stub():
    driven_min = [1, 1, 1, 1, 0.5, 0, 0.5, 1, 1, 1, 1, 1, 8 / 60]
    values = [1, 1, 1, 1, 2, np.nan, 4, 5, 5, 5, 5, 5, 0]
    minutes = pd.DataFrame({"subject": "A", "session": "a", "minute": range(13), "driven_min": driven_min, "x": values})
    assert time_course(minutes, "x").subjects.loc["A"].to_dict() == pytest.approx({2.5: 1.4, 7.5: 5})


def test_a_minute_falls_in_the_bin_that_holds_the_middle_of_its_driving():
    driven_min = [np.nan, 0.8, 1, 1, 1, 1, 1, 1, 1]
    values = [np.nan, 1, 1, 1, 1, 1, 4, 1, 1]
    minutes = pd.DataFrame({"subject": "A", "session": "a", "minute": range(9), "driven_min": driven_min, "x": values})
    assert time_course(minutes, "x").subjects.loc["A"].to_dict() == pytest.approx({2.5: 1, 7.5: 2})


def test_real_sleep_deprivation_gives_the_differences_found_independently(real_data):
    """Massoz, Verly and Van Droogenbroeck (2018). The values come from a separate script."""
    analysis = analyse(*measure_study(open_study([real_data / "sleep-deprivation"])), "condition")
    found = analysis.tables["contrasts"].set_index(["measure", "level"])[["subjects", "difference", "low", "high"]]
    np.testing.assert_allclose(
        found.loc["pvt_speed_per_s"], [[19, -0.271, -0.400, -0.142], [18, -0.293, -0.407, -0.180]], atol=0.0005
    )
    np.testing.assert_allclose(
        found.loc["pvt_lapses_percent"], [[19, 8.30, 1.53, 15.08], [18, 10.21, 4.43, 15.99]], atol=0.005
    )
    rested = analysis.tables["levels"].query("level == 'rested'").set_index("measure")["mean"]
    assert (round(rested.pvt_speed_per_s, 3), round(rested.pvt_lapses_percent, 2)) == (2.946, 3.64)
    assert sum("are confounded" in text for text in analysis.warnings) == 2
    assert sum("Labels were taken" in text for text in analysis.remarks) == 1
