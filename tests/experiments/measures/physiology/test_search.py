from pathlib import Path

import numpy as np
import pytest

from acquisition.channels.classify import classify
from acquisition.runs import join_runs
from acquisition.session import Session, Stream
from acquisition.streams import Event, StreamInfo
from experiments.measures.physiology.search import find_physiology
from experiments.measures.session_tables import measure_session
from tests.experiments.measures.physiology.references import beating, blinking, pink_noise

BLINKS, BEATS, NOISE = blinking(np.arange(2.0, 120, 4.0)), beating(np.arange(0.5, 120, 1.0), 120), pink_noise(120)


def stream(stream_type, unit="uV", step=1, **channels):
    info = classify(StreamInfo(stream_type, stream_type, 250 / step, tuple(channels), (unit,) * len(channels)))
    return Stream.from_array(info, np.arange(0, 30_000, step) / 250, np.column_stack([*channels.values()])[::step])


def session(*streams, events=()):
    return Session(Path("made.xdf"), streams, tuple(events))


def totals(*runs):
    return measure_session(join_runs(runs)).rows["sessions"][0]


@pytest.mark.parametrize(
    "streams",
    [
        [stream("EEG", Pz=NOISE, VEOG=BLINKS, EKG=BEATS)],
        [stream("EEG", Pz=NOISE), stream("EOG", left=NOISE, up=BLINKS), stream("ECG", off=NOISE, lead=BEATS)],
        [stream("Physio", "mV", EOG=BLINKS / 1000, ECG=BEATS / 1000)],
    ],
    ids=["inside the EEG", "streams of their own", "no EEG"],
)
def test_a_channel_counts_in_whichever_stream_it_came(streams):
    row = totals(session(*streams))
    names = ("blinks_per_min", "blink_duration_ms", "blink_amplitude_uv", "heart_rate_per_min")
    assert [row[name] for name in names] == pytest.approx([15, 150, 200, 60], rel=0.06)


@pytest.mark.parametrize(
    ("channels", "chosen"),
    [
        ({"Fp1": 2 * BLINKS, "VEOG": BLINKS}, "VEOG"),
        ({"Fp1": BLINKS, "VEOG": NOISE}, "Fp1"),
        ({"Fp1": NOISE, "Fp2": BLINKS, "HEOG": 2 * BLINKS}, "Fp2"),
        ({"Fz": BLINKS, "Cz": NOISE}, "Fz"),
        ({"TP9": -BLINKS, "AF7": BLINKS, "AF8": BLINKS, "TP10": NOISE}, "TP9"),
        ({"TP9": BLINKS, "Cz": BLINKS, "O1": BLINKS, "HEOG": BLINKS}, None),
        ({"ch1": BLINKS}, None),
    ],
)
def test_blinks_are_looked_for_only_where_they_can_be(channels, chosen):
    assert totals(session(stream("EEG", **channels)))["blink_channel"] == chosen


def test_spindles_come_from_the_next_channel_if_the_nearest_is_dead():
    assert find_physiology(session(stream("EEG", Fz=NOISE, O1=NOISE, Pz=0 * NOISE))).spindles.channels == ("O1",)


def test_a_channel_that_shows_nothing_gives_no_figure_and_a_reason():
    measured = measure_session(join_runs([session(stream("EEG", Fp1=NOISE), stream("ECG", step=5, lead=BEATS))]))
    assert np.isnan([measured.rows["sessions"][0][name] for name in ("blinks_per_min", "heart_rate_per_min")]).all()
    remarks = [row["text"] for row in measured.rows["remarks"] if row["caution"]]
    assert "Fp1: no blinks stand out from the noise, so none are reported." in remarks
    assert "lead: heartbeats need a rate of 64 Hz or more, so none are reported." in remarks


def test_an_amplitude_in_unknown_units_is_not_called_microvolts():
    row = totals(session(stream("EOG", "counts", up=BLINKS)))
    assert row["blinks_per_min"] == pytest.approx(15) and np.isnan(row["blink_amplitude_uv"])


def test_runs_are_joined_and_a_rest_has_its_own_row_outside_the_total():
    beats = beating(np.r_[np.arange(0.5, 60, 1.0), np.arange(60.5, 120, 0.75)], 120)
    blocks = [Event(60.0 * n, "block_start", details={"kind": kind}) for n, kind in enumerate(["rest", "drive"])]
    run = session(stream("ECG", lead=beats), events=blocks)
    rows = measure_session(join_runs([run, run])).rows
    assert [row["heart_rate_per_min"] for row in rows["blocks"]] == pytest.approx([60, 80, 60, 80], abs=1)
    assert rows["sessions"][0]["heart_rate_per_min"] == pytest.approx(80, abs=1)
