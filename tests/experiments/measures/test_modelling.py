"""The tables for a mixed model, and the models that ran, in a session whose every value is known."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wakelane
from acquisition.runs import join_runs
from acquisition.session import Stream
from acquisition.streams import DECISIONS, Event, StreamInfo
from experiments.measures.session_tables import measure_session
from tests.support import noise_session

pytestmark = pytest.mark.filterwarnings("ignore::wakelane.MeasureWarning")

NAN = np.nan
TRAINING = {"target": "deviation", "sessions": [{"name": "first.xdf", "subject": "A", "synthetic": False}]}
MODELS = [
    {"label": "plain", "model": {"threshold": 2.0, "training": None}},
    {"label": "own", "model": {"threshold": 0.25, "training": TRAINING}},
]


def block(onset_s, index, kind, **details):
    return Event(onset_s, "block_start", details={"block": index, "kind": kind, **details})


def trial(onset_s):
    return Event(onset_s, "deviation_onset_left"), Event(onset_s + 1, "response_onset")


@pytest.fixture
def session():
    """The EEG grows tenfold with the second trial, at 100 s. The detector's score is its time, up to 90 s."""

    def tenfold_from_100_s(values):
        values[:] = 3 * np.sin(2 * np.pi * 10 * np.arange(len(values)) / 250)[:, None] + values / 100
        values[25_000:] *= 10

    events = (
        block(0, 0, "practice"),
        block(10, 1, "baseline"),
        *trial(20),
        block(45, 2, "rating"),
        Event(50, "sleepiness_rating", details={"value": 4}),
        block(50, 3, "drive", value="night"),
        Event(60, "pause"),
        Event(70, "resume"),
        Event(85, "alert", details={"source": "own"}),
        *trial(100),
        Event(105, "withheld", details={"source": "own"}),
        Event(120, "sham_alert", details={"source": "sham"}),
        *trial(130),
        Event(140, "session_end"),
    )
    times = np.arange(1.0, 91, 2)
    scores = Stream.from_array(StreamInfo("own", DECISIONS, 0, ("score",)), times, times[:, None])
    metadata = {
        "subject": "A",
        "started": "2026-03-01T23:59:00+08:00",
        "models": MODELS,
        "protocol": {"alerts": {"trigger": "detector", "follow": "own"}},
    }
    eeg = noise_session(141, change=tenfold_from_100_s)
    return replace(eeg, streams=(*eeg.streams, scores), events=events, metadata=metadata)


def test_a_trial_is_joined_with_what_was_known_as_it_began(session):
    trials = wakelane.read_study(session).measures("trials")
    expected = {
        "block": [2, 4, 4],
        "time_on_task_min": [10 / 60, 75 / 60, 105 / 60],
        "clock_time_h": [24 - 40 / 3600, 40 / 3600, 70 / 3600],
        "last_rating": [NAN, 4, 4],
        "since_alert_s": [NAN, 15, 10],
        "since_withheld_s": [NAN, NAN, 25],
        "score_own": [19, 89, NAN],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(trials[name], values, err_msg=name)
    np.testing.assert_allclose(trials.alpha_before_db, 10 * np.log10([4.5, 4.5, 450]), atol=0.1)
    assert trials.block_name.tolist() == ["baseline", "night", "night"]


def test_epochs_are_whole_count_from_the_start_of_their_block_and_leave_out_practice(session):
    epochs = wakelane.read_study(session).measures("epochs")
    assert epochs[["block", "time_s"]].to_numpy().tolist() == [[2, 10], [4, 50], [4, 80], [4, 110]]
    np.testing.assert_allclose(epochs.reaction_median_s, [1, NAN, 1, 1])
    np.testing.assert_allclose(epochs.last_rating, [NAN, 4, 4, 4])
    np.testing.assert_allclose(epochs.alpha_db[[0, 3]], 10 * np.log10([4.5, 450]), atol=0.1)


def test_a_resumed_run_has_its_own_clock_and_goes_on_with_the_time_on_task(session):
    later = replace(session, metadata={**session.metadata, "started": "2026-03-02T09:00:00+08:00"})
    tables = measure_session(join_runs([session, later]))
    fourth = tables.joined["trials"][0].iloc[3]
    assert (fourth.clock_time_h, fourth.time_on_task_min) == pytest.approx((9 + 20 / 3600, 125 / 60))
    assert len(tables.rows["models"]) == 2


def test_the_period_is_the_sessions_or_that_of_the_blocks_condition(session):
    assert set(measure_session(session, {"period": "2"}).joined["epochs"][0].period) == {2}
    events = (block(0, 0, "drive", condition="b"), block(60, 1, "drive", condition="a"), Event(120, "session_end"))
    epochs = measure_session(replace(session, events=events), {"period": "1"}).joined["epochs"][0]
    assert epochs[["condition", "period"]].to_numpy().tolist() == [["b", 1], ["b", 1], ["a", 2], ["a", 2]]


@pytest.mark.parametrize(
    ("rules", "kind"),
    [
        ({"kinds": ["device", "tone"], "device": "seat"}, "seat and tone"),
        ({"kinds": ["tone"], "sham_times_s": [5]}, "sham tone"),
    ],
)
def test_a_device_and_a_sham_are_kinds_of_alert_of_their_own(session, rules, kind):
    tables = measure_session(replace(session, metadata={"protocol": {"alerts": rules}}))
    assert tables.factors["noise-0"]["alert_kind"] == kind


@pytest.mark.slow
def test_a_report_describes_every_column_and_says_which_models_ran(session, tmp_path):
    study = wakelane.read_study(session)
    page = wakelane.report(study, tmp_path / "r.html").read_text(encoding="utf-8")
    for name in ("trials", "epochs", "sessions", "blocks", "minutes"):
        described = json.loads((tmp_path / f"r_tables/{name}.json").read_text(encoding="utf-8"))["columns"]
        assert list(described) == list(pd.read_csv(tmp_path / f"r_tables/{name}.csv")) == list(study.measures(name))
    columns = study.measures("columns").set_index(["table", "column"])
    assert columns.unit["epochs", "lane_sd_m"] == "m" and not columns.definition.str.contains("no declared").any()
    (row,) = study.measures().itertuples()
    assert (row.model, row.model_threshold) == ("own trained on first.xdf; plain", 0.25)
    assert "own, trained for deviation on the subject’s own recordings, ran at a threshold of 0.25." in page
    assert (row.real_alerts, row.sham_alerts) == (1, 1) and "1 sham alert came at set times" in page
    assert "plain, without training, ran at a threshold of 2." in page
