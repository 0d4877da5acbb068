import json
from dataclasses import replace

import pandas as pd
import pytest

import wakelane
from acquisition.errors import InputError
from acquisition.streams import EEG, Event
from tests import support
from tests.experiments.evaluation.cohorts import Loudness, drive, pairs, stored

pytestmark = pytest.mark.slow


def causes(found, detector):
    return {fold["test"]: fold["cause"] for fold in found["folds"] if fold["detector"] == detector}


def test_a_missing_gyro_or_a_low_rate_is_reported_and_the_other_folds_run():
    odd = [drive("C", 5, kinds=(EEG,)), drive("D", 6, rate_hz=60.0)]
    found = wakelane.evaluate(
        [*pairs()[1:3], *odd],
        scheme="leave-subject-out",
        detectors=["gyro-svm", "spectral-regression"],
        target="intervals:slow",
        settings={"grid_points": 2, "smooth_s": 4},
    )
    assert "Gyro" in causes(found, "gyro-svm")["C-5.xdf"]
    assert "80 Hz or more" in causes(found, "spectral-regression")["D-6.xdf"]
    assert [(row["folds"], row["folds_skipped"]) for row in found["summary"]] == [(3, 1), (3, 1)]
    assert all(row["p_value"] < 0.05 for row in found["summary"])


def test_one_class_is_reported_on_either_side_and_the_other_folds_run():
    first, *others = pairs()
    asleep = replace(first, events=(Event(0, "slow", 600),))
    found = wakelane.evaluate([asleep, *others], scheme="cross-session", detectors=Loudness, target="intervals:slow")
    tested, trained, *rest = found["folds"]
    assert "one class only" in tested["cause"]
    assert (tested["status"], tested["r"], tested["roc_area"]) == ("scored", None, None)
    assert tested["sensitivity"] > 0
    assert (trained["status"], "one class only" in trained["cause"]) == ("skipped", True)
    assert all(fold["roc_area"] > 0.95 for fold in rest)


def test_with_no_fold_at_all_the_cause_is_the_error():
    with pytest.raises(InputError, match=r"No fold could be scored.*no sleep stages"):
        wakelane.evaluate(pairs(), scheme="cross-session", detectors=Loudness, target="stages")


def test_within_session_blocks_cover_the_session_once():
    folds = wakelane.evaluate(drive("A", 0, seconds=1200), scheme="within-session", detectors=Loudness)["folds"]
    assert [round(fold["start_s"]) for fold in folds] == [0, 240, 480, 720, 960]
    assert all(fold["status"] == "scored" and fold["gap_s"] > 90 for fold in folds)


def test_auto_channels_go_only_to_detectors_that_can_pick():
    found = wakelane.evaluate(
        pairs(channels=("O1", "O2", "C3"))[:2],
        scheme="cross-session",
        detectors=["spectral-regression", "alpha-shift"],
        channels="auto",
    )
    assert [len(fold["channels"]) for fold in found["folds"]] == [2, 2, 1, 1]


def test_a_damaged_file_in_a_folder_is_left_out_with_a_warning(tmp_path):
    (stored(pairs()[:2], tmp_path) / "bad.xdf").write_bytes(b"XDF:")
    found = wakelane.evaluate(tmp_path, scheme="cross-session", detectors=Loudness)
    assert len(found["folds"]) == 2
    assert any("bad.xdf is left out" in warning for warning in found["warnings"])


@support.needs_workers
def test_plugins_run_in_parallel_and_json_stands_alone(cohort_folder, plugin_file):
    names = [f"{plugin_file}:Loudness", f"{plugin_file}:Broken"]
    options = [part for name in names for part in ("--detector", name)]
    done = support.wakelane("evaluate", cohort_folder, "--scheme", "cross-session", "--json", "--jobs", 2, *options)
    found = json.loads(done.stdout)
    assert all("no luck" in cause for cause in causes(found, "broken").values())
    assert [row["folds"] for row in found["summary"]] == [4, 0]
    assert found == wakelane.evaluate(cohort_folder, scheme="cross-session", detectors=names, fresh=True)


def test_the_outputs_mark_synthetic_data_keep_text_as_text_and_overwrite_nothing(tmp_path):
    subject, out = "=1+1<script>[red]$\\x$", tmp_path / "out"
    sessions = [
        replace(s, metadata={**s.metadata, "subject": subject}) for s in pairs(channels=("Cz", "Pz", "T3", "F4"))
    ]
    command = ["evaluate", stored(sessions[:2], tmp_path), "--scheme", "cross-session", "--detector", "alpha-shift"]
    command += ["--out", out, "--rule", "all", "--folds", "--jobs", 1]
    printed = support.wakelane(*command).stdout
    assert subject in printed
    assert printed.count("[SYNTHETIC DATA]") == 11
    assert "LEAKS" in printed
    tables = {name: pd.read_csv(out / f"{name}.csv") for name in ("folds", "summary", "rules")}
    assert all(table["synthetic"].all() for table in tables.values())
    assert set(tables["folds"]["subject"]) == {f"'{subject}"}
    assert tables["rules"].query("leaks")["rule"].tolist() == ["garces"]
    assert tables["rules"].query("rule == 'picot'")["sensitivity"].is_monotonic_decreasing
    page = (out / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 6
    assert "<script>" not in page
    assert "Synthetic data" in page
    with pytest.raises(InputError, match="never overwrites"):
        wakelane.evaluate(sessions, scheme="cross-session", out=out)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "cross"}, "cross-session"),
        ({"rules": "lyn"}, "Did you mean lin"),
        ({"blocks": 1}, "`blocks` must"),
        ({"jobs": 0}, "`jobs` must"),
        ({"train_hours": -1}, "`train_hours` must"),
        ({"scheme": "leave-subject-out"}, "two subjects"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        wakelane.evaluate(pairs()[:2], **{"scheme": "cross-session", "detectors": Loudness, **options})


def test_real_drivers_give_the_reference_figure(real_data):
    found = wakelane.evaluate(
        real_data / "driving-eeg",
        scheme="cross-session",
        detectors="spectral-regression",
        target="events:Event",
        keep_artifacts=True,
    )
    assert (found["summary"][0]["folds"], found["summary"][0]["r"]) == (8, pytest.approx(0.33, abs=0.03))
    assert ["Too few marks" in fold["cause"] for fold in found["folds"] if fold["subject"] == "08M"] == [True, True]
