"""Every command finds the same sessions in one messy folder, and gives the same reasons for the rest."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import wakelane
from acquisition.streams import EEG, VEHICLE
from experiments.study.study import open_study
from tests.experiments.study.studies import record, resumed, table
from wakelane.cli import app

pytestmark = pytest.mark.slow

SUBJECTS = ["S01", "S02", "S03"]
RUNS = ["S01", "S02", "S02", "S03"]
LEFT_OUT = {
    "sessions/sub-S04_ses-01.xdf": "fell ill",
    "sessions/sub-S05_ses-01.xdf": "the drive never began",
    "backup/sub-S01_ses-01.xdf": "a copy of sessions/sub-S01_ses-01.xdf",
    "sessions/sub-S06_ses-01.xdf": "sub-S06_ses-01.xdf holds no streams: it was cut off before the first one began",
    "cleaned.edf": "a copy of sessions/sub-S01_ses-01.xdf, with the same signal",
    "excerpt_raw.fif": "a copy of sessions/sub-S03_ses-01.xdf, with the same signal",
}
NOTES = sorted(f"{name} is left out: {reason}." for name, reason in LEFT_OUT.items())


@pytest.fixture(scope="module")
def messy_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("messy")
    sessions = folder / "sessions"
    drive = {"seconds": 300, "kinds": (EEG, VEHICLE)}
    first = record(sessions / "sub-S01_ses-01.xdf", "S01", 1, **drive)
    resumed(sessions, "sub-S02_ses-01", "S02", 2, **drive)
    third = record(sessions / "sub-S03_ses-01.xdf", "S03", 3, **drive)
    record(sessions / "sub-S04_ses-01.xdf", "S04", 4)
    record(sessions / "sub-S05_ses-01.xdf", "S05", 5, begun=False)
    (sessions / "sub-S06_ses-01.xdf").write_bytes(first.read_bytes()[:100])
    rows = [f"sessions/{path.name}|{'fell ill' if 'S04' in path.name else ''}" for path in sorted(sessions.iterdir())]
    table(folder / "sessions.tsv", "file|exclude", *rows)

    (folder / "backup").mkdir()
    shutil.copy(first, folder / "backup")
    wakelane.read_session(first).to_mne().export(folder / "cleaned.edf", verbose="error")
    raw = wakelane.read_session(third).to_mne().crop(41.3, 200)
    raw.filter(1, 30, verbose="error").resample(80, verbose="error").save(folder / "excerpt_raw.fif", verbose="error")
    (folder / "notes.txt").write_text("All went well.\n")
    return folder


@pytest.fixture(autouse=True)
def _in_the_messy_folder(messy_folder, monkeypatch):
    monkeypatch.chdir(messy_folder)


def check_notes(notes):
    notes = [note.removeprefix("Warning: ").replace("\\", "/") for note in notes]
    assert sorted(note for note in notes if " is left out: " in note) == NOTES
    assert sum(note.startswith("Skipped: notes.txt") for note in notes) == 1


def command(*arguments):
    """Run a command that must tell the study's notes, and return its output."""
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    check_notes(result.stderr.splitlines())
    return result.stdout


def subjects_of(files):
    return sorted(file.name.removeprefix("sub-")[:3] for file in files)


def test_the_study_itself():
    study = open_study([Path()]).checked()
    assert [(entry.subject, len(entry.files)) for entry in study] == [("S01", 1), ("S02", 2), ("S03", 1)]
    check_notes(study.notes)


def test_status_also_from_its_cache():
    status, again = (json.loads(CliRunner().invoke(app, "status --json").stdout) for _ in range(2))
    assert status == again
    assert [one["subject"] for one in status["sessions"] if not one["exclude"]] == SUBJECTS
    reasons = {Path(one["files"][0]).as_posix(): one["exclude"].rstrip(".") for one in status["sessions"]}
    copies = [Path(name).as_posix() for name in status["copies"]]
    for name, reason in LEFT_OUT.items():
        assert name in copies if reason.startswith("a copy") else reasons[name] == reason
    assert sum("with the same signal" in warning for warning in status["warnings"]) == 2


def test_report(tmp_path):
    command("report", ".", "--out", tmp_path / "report.html")
    assert pd.read_csv(tmp_path / "report_tables/sessions.csv")["subject"].tolist() == SUBJECTS


def test_evaluate():
    result = CliRunner().invoke(app, "evaluate . --detector time-on-task --scheme leave-subject-out --json")
    evaluation = json.loads(result.stdout)
    assert [session["subject"] for session in evaluation["sessions"]] == SUBJECTS
    check_notes(evaluation["warnings"])


def test_train(tmp_path):
    command("train", ".", "--detector", "time-on-task", "--out", tmp_path / "model.json")
    training = json.loads((tmp_path / "model.json").read_text())["training"]
    assert [session["subject"] for session in training["sessions"]] == RUNS


def test_export(tmp_path):
    command("export", ".", "--edf", tmp_path / "out")
    assert subjects_of((tmp_path / "out").rglob("*.edf")) == RUNS


def test_import(tmp_path):
    command("import", ".", "--out", tmp_path / "out")
    assert subjects_of((tmp_path / "out").rglob("*.xdf")) == RUNS


def test_inspect():
    described = json.loads(CliRunner().invoke(app, "inspect . --json").stdout)
    assert [recording["subject"] for recording in described["recordings"]] == RUNS
    command("inspect", ".")


def test_read_study():
    with pytest.warns(UserWarning) as caught:
        study = wakelane.read_study(".")
    assert study.sessions["subject"].tolist() == SUBJECTS
    notes = [f"{row.session} is left out: {row.exclude.rstrip('.')}." for row in study.excluded.itertuples()]
    check_notes([*notes, *(str(warning.message) for warning in caught if "Skipped" in str(warning.message))])
