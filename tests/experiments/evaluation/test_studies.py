"""What an evaluation makes of resumed runs, labels for whole sessions, and several detectors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ttest_rel

import wakelane
from acquisition.errors import InputError
from acquisition.session import Stream
from acquisition.streams import EEG
from experiments.evaluation.folds import Fold
from experiments.evaluation.scoring.held_out import HeldOutScores
from experiments.evaluation.scoring.pairs import compare_pairs
from experiments.evaluation.scoring.whole_person import by_person
from experiments.stats.holm import holm
from tests.experiments.evaluation.cohorts import Loudness, drive, pairs, stored
from tests.experiments.study.studies import record, resumed, table
from wakelane.cli.terminal import print_table

pytestmark = pytest.mark.slow

SLOW = {"detectors": Loudness, "target": "intervals:slow"}


def test_two_runs_are_one_session_in_every_scheme(tmp_path):
    first, _ = resumed(tmp_path, "a", seconds=290)
    with pytest.raises(InputError, match="two different sessions"):
        wakelane.evaluate(tmp_path, scheme="cross-session", **SLOW)
    with pytest.raises(InputError, match="two different sessions"):
        wakelane.evaluate([wakelane.read_session(path) for path in tmp_path.iterdir()], scheme="cross-session", **SLOW)
    blocks = wakelane.evaluate(first, scheme="within-session", blocks=3, **SLOW)["folds"]
    assert [(round(fold["stop_s"]), fold["roc_area"] > 0.95) for fold in blocks] == [(n, True) for n in (197, 393, 590)]
    record(tmp_path / "b.xdf", seed=2, seconds=290)
    folds = wakelane.evaluate(tmp_path, scheme="cross-session", **SLOW)["folds"]
    assert [(fold["test"], fold["runs"], fold["train"]) for fold in folds] == [
        ("a.xdf", 2, ["b.xdf"]),
        ("b.xdf", 1, ["a.xdf"]),
    ]
    assert folds[0]["labelled_hours"] * 3600 == pytest.approx(2 * 288)
    clock = wakelane.evaluate(tmp_path, scheme="cross-session", **SLOW | {"detectors": "time-on-task"})
    assert clock["summary"][0]["r_detrended"] is None
    assert len(wakelane.train(first, detector=Loudness, target="intervals:slow").training.sessions) == 2


def test_a_sessions_condition_is_scored_over_the_persons_sessions_together(tmp_path):
    sessions, rows = [], []
    for seed, (subject, condition) in enumerate((s, c) for s in "ABCDEFG" for c in ("rested", "tired")):
        session = drive(subject, seed, seconds=70, kinds=(EEG,))
        values = np.random.default_rng(seed).normal(0, (3 + seed // 2) * (2 if condition == "tired" else 1), (7000, 2))
        sessions.append(
            replace(session, streams=(Stream.from_array(session.stream().info, session.stream().times, values),))
        )
        rows.append(f"{session.path.name}|{condition}")
    table(stored(sessions, tmp_path) / "sessions.tsv", "file|condition", *rows)
    found = wakelane.evaluate(
        tmp_path, scheme="leave-subject-out", detectors=Loudness, target="column:condition=tired/rested"
    )
    (summary,) = found["summary"]
    assert (found["whole_sessions"], summary["roc_area"], summary["r"] > 0.95) == (True, 1, True)
    # A person's two sessions can be dealt in two ways, so one person proves nothing.
    assert [person["p_value"] for person in found["people"]] == pytest.approx([0.5] * 7, abs=0.06)
    assert summary["p_value"] == pytest.approx(2**-7, abs=0.008)


def test_scores_that_differ_between_days_for_no_reason_do_not_beat_chance():
    random, times = np.random.default_rng(0), np.arange(1, 31) * 10.0

    def fold(subject, label):
        score, actual = random.normal() + random.normal(0, 0.1, 30), np.full(30, label)
        row = {"detector": "noise", "subject": subject, "synthetic": True, "threshold": 0}
        return Fold(row, HeldOutScores(times, score, score, score, actual, actual, np.empty((30, 0))))

    people = by_person([fold(f"P{number}", label) for number in range(60) for label in (0.0, 1.0)])
    assert min(person.row["p_value"] for person in people) > 0.4


def test_detectors_are_paired_by_subject_on_the_folds_that_both_have():
    r = {"a": [0.5, 0.7, 0.2, 0.9, 0.9], "b": [0.4, 0.4, 0.1, 0.5, np.nan], "c": [0.1, 0.9, 0.3, 0.1, 0.0]}
    folds = [
        Fold({"detector": name, "subject": "PPQRS"[n], "test": n, "synthetic": True, "r": value, "roc_area": np.nan}, 1)
        for name, values in r.items()
        for n, value in enumerate(values)
    ]
    first, *others = compare_pairs(folds, "abc")
    test = ttest_rel([0.6, 0.2, 0.9], [0.4, 0.1, 0.5])
    assert (first["detector"], first["reference"], first["subjects"], len(others)) == ("a", "b", 3, 2)
    assert [first[key] for key in ("low", "high", "p_value", "p_adjusted")] == pytest.approx(
        [*test.confidence_interval(), test.pvalue, 3 * test.pvalue]
    )
    assert holm(np.array([0.04, np.nan, 0.01, 0.03])) == pytest.approx([0.06, np.nan, 0.03, 0.06], nan_ok=True)


def test_the_driving_errors_rmse_stays_in_road_units_and_gains_metres():
    found = wakelane.evaluate(pairs()[:2], scheme="cross-session", detectors=Loudness)
    assert (found["unit"], found["summary"][0]["rmse_m"]) == ("road units", found["summary"][0]["rmse"] / 16)


@pytest.mark.parametrize("columns", [80, 120])
def test_a_wide_table_comes_in_parts_with_no_cell_cut(columns, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(columns))
    cells = [f"-0.{number}" for number in range(100, 120)]
    print_table(["test", *["figure"] * 20], [["sub-S01_ses-01_task-driving_eeg.vhdr", *cells]], keys=1)
    lines = capsys.readouterr().out.splitlines()
    rows = [line.split() for line in lines if "-0." in line]
    assert max(map(len, lines)) <= columns
    assert [cell for row in rows for cell in row[1:]] == cells
    assert {row[0] for row in rows} == {"sub-S01_ses-01_task-driving_eeg.vhdr"}
