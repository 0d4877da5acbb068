"""Lids whose closures are known to the frame."""

from pathlib import Path

import numpy as np
import pytest

from acquisition.channels.classify import classify
from acquisition.session import Session, Stream
from acquisition.streams import EYELID, Event, StreamInfo
from experiments.measures.session_tables import measure_session

RATE = 50.0
TIMES = np.arange(6000) / RATE
CLOSURES = [(5, 0.5), (15, 1.0), (25, 3.0), (40, 1.5)]
"""Onsets and lengths: 6 s, all in the first of two minutes."""


def lids(closures=CLOSURES, depth=1.0):
    """Openings of 10 mm, with a full blink of 0.2 s every 10 s."""
    opening = 10 + np.random.default_rng(0).normal(0, 0.01, len(TIMES))
    for onset_s in range(2, 120, 10):
        opening[round(onset_s * RATE) :][:10] = 0.01
    for onset_s, length_s in closures:
        opening[round(onset_s * RATE) :][: round(length_s * RATE)] = 10.01 - 10 * depth
    return opening


def measured(opening, kept=slice(None), events=()):
    info = classify(StreamInfo("camera", EYELID, RATE, ("eyelid",)))
    stream = Stream.from_array(info, TIMES[kept], opening[kept, None])
    return measure_session(Session(Path("lids.csv"), (stream,), tuple(events))).rows


def cautions(rows):
    return [row["text"] for row in rows["remarks"] if row["caution"]]


def test_every_column_by_hand():
    rows = measured(lids())
    expected = {
        "perclos_percent": 5,
        "eye_closures": 4,
        "eye_closures_per_min": 2,
        "eye_closure_mean_s": 1.5,
        "eye_closure_longest_s": 3,
        "eye_closures_1_to_3_s": 2,
        "eye_closures_over_3_s": 1,
        "eyes_tracked_percent": 100,
    }
    assert {name: rows["sessions"][0][name] for name in expected} == pytest.approx(expected, rel=1e-3)
    np.testing.assert_allclose(
        [(row["onset_s"], row["duration_s"]) for row in rows["eye_closures"]], CLOSURES, atol=1e-6
    )
    assert not cautions(rows)


@pytest.mark.parametrize(("depth", "perclos"), [(0.78, 0), (0.82, 5)])
def test_the_lids_must_be_80_percent_shut(depth, perclos):
    assert measured(lids(depth=depth))["sessions"][0]["perclos_percent"] == pytest.approx(perclos, abs=0.01)


@pytest.mark.parametrize(("length_s", "closures"), [(0.4, 0), (0.42, 1)])
def test_a_closure_is_longer_than_a_blink(length_s, closures):
    assert measured(lids([(5, length_s)]))["sessions"][0]["eye_closures"] == closures


def test_without_a_closure_there_is_no_mean_and_the_longest_is_zero():
    second_minute = measured(lids())["minutes"][1]
    assert (second_minute["perclos_percent"], second_minute["eye_closures"]) == (0, 0)
    assert np.isnan(second_minute["eye_closure_mean_s"]) and second_minute["eye_closure_longest_s"] == 0


@pytest.mark.parametrize("as_holes", [False, True])
def test_lost_eyes_and_holes_are_in_neither_part_of_the_share(as_holes):
    seen = (TIMES < 70) | (TIMES >= 100)
    rows = measured(lids(), seen) if as_holes else measured(np.where(seen, lids(), np.nan))
    names = ("eyes_tracked_percent", "perclos_percent", "eye_closures_per_min")
    assert [rows["sessions"][0][name] for name in names] == pytest.approx([75, 100 * 6 / 90, 4 / 1.5], rel=0.003)


def test_a_pause_is_left_out_with_its_closures():
    totals = measured(lids(), events=[Event(20, "pause"), Event(50, "resume")])["sessions"][0]
    assert (totals["perclos_percent"], totals["eyes_tracked_percent"]) == pytest.approx((100 * 1.5 / 90, 100), rel=1e-3)


def test_a_drive_that_was_mostly_not_tracked_has_no_perclos_and_a_reason():
    events = [Event(0, "block_start", details={"kind": "break"}), Event(80, "block_start", details={"kind": "drive"})]
    rows = measured(np.where(TIMES < 90, lids(), np.nan), events=events)
    totals = rows["sessions"][0]
    assert np.isnan(totals["perclos_percent"]) and totals["eyes_tracked_percent"] == pytest.approx(25, abs=0.1)
    assert "found in 25% of the time" in cautions(rows)[0]


def test_lids_that_never_move_give_no_perclos_and_a_reason():
    rows = measured(5 + 0 * TIMES)
    assert np.isnan(rows["sessions"][0]["perclos_percent"]) and len(cautions(rows)) == 1
