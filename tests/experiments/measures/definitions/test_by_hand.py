"""Values worked out by hand, and the checks of input, for the measures that have no file of tests of their own."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from acquisition.runs import join_runs
from acquisition.session import Session, Stream
from acquisition.streams import DECISIONS, Event, StreamInfo
from experiments.events.periods import ALWAYS
from experiments.measures.definitions.alpha_spindles import summarise_spindles
from experiments.measures.definitions.blinks import summarise_blinks
from experiments.measures.physiology.findings import Findings
from experiments.measures.session_tables import measure_session
from tests.support import noise_session


def rows_of(*events, session=None):
    return measure_session(replace(session or Session(Path("a.xdf"), ()), events=events)).rows


def cautions(rows):
    return " ".join(row["text"] for row in rows["remarks"] if row["caution"])


def some(row, expected):
    return {name: row[name] for name in expected}


def block(onset_s, kind, **details):
    return Event(onset_s, "block_start", details={"kind": kind, **details})


def drifts(reactions_s, apart_s=10):
    events = []
    for number, reaction_s in enumerate(reactions_s):
        onset_s = apart_s * number
        events += [Event(onset_s, "251"), Event(onset_s + reaction_s, "253"), Event(onset_s + reaction_s + 1, "254")]
    return events


def alpha_waves(amplitude_uv, seconds=40, rate_hz=250.0):
    """10 Hz, with an amplitude for each sample."""

    def change(values):
        values[:] = values / 100 + (amplitude_uv * np.sin(2 * np.pi * 10 * np.arange(len(values)) / rate_hz))[:, None]

    return noise_session(seconds, rate_hz, change=change)


def in_counts(session):
    (eeg,) = session.streams
    return replace(session, streams=(replace(eeg, info=replace(eeg.info, units=("counts", "counts"))),))


def test_reaction_times():
    rows = rows_of(*drifts([0.2, 1.0, 1.0, 1.0, 2.4, 2.6]), Event(90, "252"))
    expected = {"trials": 7, "reaction_median_s": 1, "reaction_p95_s": 2.55, "slow_percent": 100 / 6, "baseline_s": 1}
    assert some(rows["sessions"][0], expected) == pytest.approx(expected) and not cautions(rows)
    oddities = {row["oddity"][:20]: row["times"] for row in rows["oddities"]}
    assert oddities == {"A response within 0.": 1, "A drift had no respo": 1}


def test_each_oddity_of_trials_is_counted():
    events = [Event(0, "251"), Event(0.05, "253"), Event(0.06, "255"), Event(10, "251"), Event(10.05, "253")]
    rows = rows_of(*events, Event(20, "251"), Event(81, "253"), Event(100, "251"), Event(159, "253"))
    assert [row["times"] for row in rows["oddities"]] == [1, 2, 1, 1, 3]


@pytest.mark.parametrize(("reaction_s", "count", "refused"), [(0.001, 5, True), (700, 5, True), (0.001, 4, False)])
def test_five_reactions_in_another_unit_give_no_reaction_times(reaction_s, count, refused):
    rows = rows_of(*drifts([reaction_s] * count, apart_s=1000))
    assert np.isnan(rows["sessions"][0]["reaction_median_s"]) == ("no driver's" in cautions(rows)) == refused


def test_drifts_without_any_response_are_warned_of():
    assert "None of the 5 drifts" in cautions(rows_of(*(Event(10 * number, "251") for number in range(5))))


@pytest.mark.parametrize(("last", "mean"), [(9, 4), (1, 4 / 3), (99, np.nan), (0, np.nan)])
def test_sleepiness_is_the_mean_of_ratings_that_are_on_the_scale(last, mean):
    ratings = [Event(1, "sleepiness_rating", details={"value": value}) for value in (1, 2, last)]
    rows = rows_of(*ratings, Event(2, "observer_rating", details={"value": 50}))
    totals = rows["sessions"][0]
    assert (totals["sleepiness"], totals["observer_rating"]) == pytest.approx((mean, 50), nan_ok=True)
    assert ("not on the scale" in cautions(rows)) == np.isnan(mean)


def test_rests_give_their_power_without_pauses_and_only_a_ratio_in_counts():
    times = np.arange(10_000) / 250
    session = alpha_waves(np.select([times < 20, times < 30], [10, 20], 100))
    events = [block(0, "rest", eyes="open"), block(20, "rest", eyes="closed"), Event(30, "pause")]
    expected = {
        "rest_open_alpha_db": 10 * np.log10(50),
        "rest_closed_alpha_db": 10 * np.log10(200),
        "rest_alpha_attenuation_db": 10 * np.log10(4),
    }
    assert some(rows_of(*events, session=session)["sessions"][0], expected) == pytest.approx(expected, abs=0.05)
    expected |= {"rest_open_alpha_db": np.nan, "rest_closed_alpha_db": np.nan}
    totals = rows_of(*events, session=in_counts(session))["sessions"][0]
    assert some(totals, expected) == pytest.approx(expected, abs=0.05, nan_ok=True)


def test_eeg_in_counts_gives_no_power_or_amplitude():
    rows = rows_of(session=in_counts(alpha_waves(20)))
    totals = rows["sessions"][0]
    assert np.isnan([totals["theta_db"], totals["alpha_db"], totals["spindle_amplitude_uv"]]).all()
    assert totals["spindle_frequency_hz"] == pytest.approx(10, abs=0.1) and "--scale" in cautions(rows)
    assert "rests" not in cautions(rows)


@pytest.mark.parametrize(("rate_hz", "said"), [(52.0, "no beta"), (40.0, "spindles need a rate of 45 Hz")])
def test_what_a_slow_eeg_cannot_show_is_said(rate_hz, said):
    rows = rows_of(session=alpha_waves(20, rate_hz=rate_hz))
    assert said in cautions(rows) and "no alpha." not in cautions(rows) and np.isnan(rows["sessions"][0]["beta_db"])


@pytest.mark.parametrize(("flat_s", "warned"), [(10, False), (38, True)])
def test_faulty_time_is_a_share_of_the_windows(flat_s, warned):
    rows = rows_of(session=noise_session(40, change=lambda values: values[: flat_s * 250].fill(0)))
    expected = {"unusable_spectrum_percent": 2.5 * flat_s, "faulty_channels": 2, "gaps": 0, "missing_s": 0}
    assert some(rows["sessions"][0], expected) == pytest.approx(expected)
    assert [row["flat_percent"] for row in rows["channels"]] == pytest.approx([2.5 * flat_s] * 2)
    assert ("rests on little" in cautions(rows)) == warned


def test_blinks_and_spindles_are_rates_of_the_watched_time():
    values = {
        "duration_s": np.array([0.1, 0.2, 0.6]),
        "amplitude_uv": np.array([10.0, 20, 60]),
        "frequency_hz": np.array([9.0, 9, 12]),
        "closing_s": np.array([0.01, 0.02, 0.09]),
        "opening_s": np.array([0.03, 0.04, 0.09]),
    }
    found = Findings(("X",), np.array([[0.0, 10], [40, 60]]), np.array([1.0, 2, 41]), values)
    assert list(vars(summarise_blinks(found, [ALWAYS])).values()) == pytest.approx([6, 200, 20, 40, 20, 0.5])
    assert list(vars(summarise_spindles(found, [ALWAYS])).values()) == pytest.approx([6, 0.3, 30, 10, 3])
    assert found.per_minute([(40, 60)]) == 3 and np.isnan(found.per_minute([(40.1, 60)]))
    none = summarise_spindles(replace(found, watched=np.array([[100.0, 160]])), [(100, 160)])
    assert (none.spindles_per_min, none.spindle_time_percent) == (0, 0)


def test_blocks_minutes_and_conditions_have_their_own_trials_and_practice_is_in_no_total():
    starts = [block(0, "practice"), block(30, "drive", condition="a"), block(90, "drive", condition="b")]
    events = sorted([*starts, *drifts([9] * 3 + [1] * 6 + [2] * 5), Event(150, "session_end")], key=lambda e: e.onset_s)
    rows = rows_of(*events)

    def table(name, *columns):
        return [[row[column] for column in columns] for row in rows[name]]

    assert table("sessions", "duration_min", "trials", "runs") == [[2.5, 11, 1]]
    assert table("blocks", "duration_min", "reaction_median_s", "condition") == [
        [0.5, 9, None],
        [1, 1, "a"],
        [1, 2, "b"],
    ]
    assert table("minutes", "minute", "trials", "condition") == [[0, 3, "a"], [1, 6, "b"], [2, 2, "b"]]
    assert table("conditions", "period", "duration_min", "trials", "baseline_s") == [[1, 1, 6, 1], [2, 1, 5, 2]]


def test_latencies_frames_and_incidents():
    info = StreamInfo("eyes", DECISIONS, 0, ("score", "latency"))
    decisions = Stream.from_array(info, np.arange(3.0), np.array([[0, 0.01], [0, 0.02], [0, 0.09]]))
    failure = Event(1, "process_failed", details={"process": "recorder", "text": "Traceback\n  here\nOSError\n"})
    rows = rows_of(failure, session=Session(Path("a.xdf"), (decisions,)))
    expected = {"decision_latency_median_ms": 20, "decision_latency_max_ms": 90, "incidents": 1, "restarts": 0}
    assert some(rows["sessions"][0], expected) == pytest.approx(expected)
    assert rows["incidents"][0]["text"] == "recorder: OSError"


def test_what_follows_a_trigger_is_taken_from_the_30_s_after_it():
    times = np.arange(25_000) / 250
    session = alpha_waves(np.select([times < 20, times < 50, times < 52, times < 80], [80, 10, 80, 20], 80), 100)
    deviation_m = np.select([times < 50, times < 65, times < 80], [0.1, 0.2, 1.0], 3.0)
    info = StreamInfo("car", "Vehicle", 250.0, ("deviation", "driving"))
    car = Stream.from_array(info, times, np.column_stack([16 * deviation_m, 1 + 0 * times]))
    events = [
        Event(50, "alert", details={"source": "eyes", "latency_s": 0.02}),
        *(Event(55, "251"), Event(55.2, "253"), Event(60, "251"), Event(61.5, "253")),
        *(Event(onset_s, "alert", details={"source": "operator"}) for onset_s in (79, 81)),
    ]
    tables = measure_session(replace(session, streams=(*session.streams, car), events=tuple(events)))
    expected = {
        "latency_ms": 20,
        "manual_alerts": 1,
        "driving_error_m": 0.6,
        "lane_sd_m": 0.4,
        "out_of_lane_percent": 50,
        "reaction_from_trigger_s": np.nan,
        "next_reaction_s": 1.5,
        "alpha_change_db": 10 * np.log10(4),
    }
    assert some(tables.rows["triggers"][0], expected) == pytest.approx(expected, rel=0.005, nan_ok=True)
    assert tables.alert_cases[0].response.error_m == pytest.approx([0.1] * 30 + [0.2] * 15 + [1.0] * 15)
    counts = {"real_alerts": 1, "withheld_alerts": 0, "manual_alerts": 2}
    assert some(tables.rows["sessions"][0], counts) == counts


def test_a_condition_in_the_studys_table_corrects_a_single_recorded_one_but_not_several():
    one = Session(Path("a.xdf"), (), (block(0, "drive", condition="a"), *drifts([1])))
    two = replace(one, events=(*one.events, block(30, "drive", condition="b")))
    assert measure_session(one, {"condition": "c"}).rows["trials"][0]["condition"] == "c"
    assert measure_session(two, {"condition": "c"}).rows["trials"][0]["condition"] == "a"


def test_the_protocol_and_its_kind_of_alert_are_factors():
    protocol = {"name": "night", "alerts": {"kinds": ["visual", "tone"]}}
    factors = measure_session(Session(Path("a.xdf"), (), (), {"protocol": protocol})).factors
    assert factors == {"a": {"protocol": "night", "alert_kind": "tone and visual"}}


def test_a_runs_faults_weigh_by_its_length():
    flat = noise_session(10, change=lambda values: values.fill(0))
    rows = measure_session(join_runs([flat, noise_session(30)])).rows
    assert [row["flat_percent"] for row in rows["channels"]] == [25, 25]


def test_sound_eeg_has_no_faults_and_no_cautions():
    rows = rows_of(session=noise_session(30))
    assert rows["sessions"][0]["faulty_channels"] == 0 and not cautions(rows)


def test_a_single_faulty_window_makes_a_channel_faulty():
    rows = rows_of(session=noise_session(240, 100.0, change=lambda values: values[:200, 0].fill(0)))
    assert rows["sessions"][0]["faulty_channels"] == 1


def test_the_eeg_of_the_two_seconds_after_a_trigger_is_left_out():
    times = np.arange(25_000) / 250
    session = alpha_waves(np.where((times >= 52) & (times < 54), 200, 10), 100)
    (row,) = rows_of(Event(50.5, "alert", details={"source": "eyes"}), session=session)["triggers"]
    assert row["alpha_change_db"] == pytest.approx(0, abs=0.05)


def test_exactly_one_window_of_eeg_gives_a_spectrum():
    assert rows_of(session=alpha_waves(20, 2))["sessions"][0]["alpha_db"] == pytest.approx(10 * np.log10(200), abs=0.05)
