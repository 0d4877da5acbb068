"""What a study learns by reading its sessions, and sessions that are open already."""

from dataclasses import replace
from pathlib import Path

import pytest

import wakelane
from acquisition.errors import InputError
from acquisition.streams import EEG
from experiments.study import entry as entry_module
from experiments.study.study import open_study
from tests.experiments.evaluation.cohorts import drive
from tests.experiments.study.studies import record, resumed, table


def save_with_mne(source, path, change=lambda raw: raw):
    change(wakelane.read_session(source).to_mne()).export(path, verbose="error")
    return path


def reasons(study):
    return {entry.files[0].name: entry.exclude for entry in study.excluded}


def test_each_file_is_opened_once_and_its_result_is_under_its_entry(tmp_path, monkeypatch):
    save_with_mne(record(tmp_path / "a.xdf", seconds=60), tmp_path / "cleaned.edf")
    record(tmp_path / "b.xdf", "S02", 2, seconds=50)
    opened, read = [], entry_module.read_found
    monkeypatch.setattr(
        entry_module, "read_found", lambda file, options: opened.append(file.path) or read(file, options)
    )
    study, seconds = open_study([tmp_path]).read_each(lambda entry, runs: round(runs[0].duration_s))
    assert sorted(path.name for path in opened) == ["a.xdf", "b.xdf", "cleaned.edf"]
    assert [(entry.name, seconds[entry]) for entry in study] == [("a", 60), ("b", 50)]


def test_a_damaged_run_costs_only_itself_unless_it_was_named(tmp_path):
    first, second = resumed(tmp_path)
    table(tmp_path / "sessions.tsv", "file|session", f"{first.name}|1", f"{second.name}|1")
    second.write_bytes(second.read_bytes()[:40])
    study = open_study([tmp_path]).checked()
    assert [entry.files for entry in study] == [(first,)]
    assert [(entry.files, entry.is_unreadable) for entry in study.excluded] == [((second,), True)]
    with pytest.raises(InputError, match=second.name):
        open_study([second]).checked()


def test_an_exclusion_holds_for_a_copy_in_another_format_until_that_has_a_row(tmp_path):
    save_with_mne(record(tmp_path / "a.xdf", seconds=60), tmp_path / "cleaned.edf")
    record(tmp_path / "b.xdf", "S02", 2)
    table(tmp_path / "sessions.tsv", "file|exclude", "a.xdf|noisy", "b.xdf|")
    assert "same signal, and that is left out" in reasons(open_study([tmp_path]).checked())["cleaned.edf"]
    table(tmp_path / "sessions.tsv", "file|subject|exclude", "a.xdf||noisy", "b.xdf||", "cleaned.edf|S01|")
    assert open_study([tmp_path]).checked().subjects == ["S02", "S01"]


def test_listed_parts_count_in_place_of_the_recording_that_they_were_cut_from(tmp_path):
    whole = record(tmp_path / "whole.xdf", seconds=100)
    save_with_mne(whole, tmp_path / "early.edf", lambda raw: raw.crop(0, 50))
    save_with_mne(whole, tmp_path / "late.edf", lambda raw: raw.crop(50))
    assert [entry.name for entry in open_study([tmp_path]).checked()] == ["whole"]
    table(tmp_path / "sessions.tsv", "file|subject|condition", "early.edf|S01|early", "late.edf|S01|late")
    assert [entry.name for entry in open_study([tmp_path]).checked()] == ["early", "late"]


def test_an_open_session_reads_to_itself_and_replaces_its_file(tmp_path):
    path = record(tmp_path / "a.xdf")
    changed = replace(wakelane.read_session(path), events=())
    table(tmp_path / "sessions.tsv", "file|subject", "a.xdf|S09")
    (entry,) = open_study([changed]).checked()
    assert entry.read() is changed and entry.subject == "S01"
    study = open_study([tmp_path, changed]).checked()
    assert [entry.read() for entry in study] == [changed] and study.excluded[0].is_copy


def test_open_runs_are_one_session_and_sessions_without_a_file_or_subject_are_people_of_their_own(tmp_path):
    first, second = map(wakelane.read_session, resumed(tmp_path))
    nameless = [replace(drive("", seed, seconds=40, kinds=(EEG,)), path=Path("raw")) for seed in (1, 2)]
    study = open_study([second, first, *nameless, nameless[0]]).checked()
    assert [entry.read_runs() for entry in study] == [[first, second], *([session] for session in nameless)]
    assert len(study.sessions[0].read().runs) == 2
    assert study.subjects == ["S01", "raw", "raw (2)"]
    assert "raw (2) names no subject" in " ".join(study.warnings)
