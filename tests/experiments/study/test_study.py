import os
from pathlib import Path
from shutil import copy

import pytest

from acquisition.errors import InputError
from experiments.study.study import open_study
from experiments.study.tables import add_session_row
from tests.acquisition.readers.builders import write_edf
from tests.experiments.study.studies import listing, record, resumed, table

RUNS = ("S01", "sub-S01_ses-01.xdf", "sub-S01_ses-01_run-2.xdf")


def test_the_runs_of_a_resumed_drive_are_one_session_whichever_is_named(tmp_path):
    first, second = resumed(tmp_path)
    record(tmp_path / "sub-S01_ses-02.xdf", seed=2)
    assert listing(first) == listing(second) == [RUNS]
    assert listing(tmp_path) == [RUNS, ("S01", "sub-S01_ses-02.xdf")]


def test_a_run_finds_its_renamed_first_and_says_when_that_is_gone(tmp_path):
    first, second = resumed(tmp_path)
    first = first.rename(tmp_path / "monday.xdf")
    assert listing(tmp_path) == listing(second) == [("S01", "monday.xdf", second.name)]
    first.unlink()
    assert "sub-S01_ses-01.xdf is not beside it" in open_study([tmp_path]).warnings[0]


def test_only_the_sessions_count_and_each_once(tmp_path):
    (tmp_path / "protocol.toml").touch()
    for file in resumed(tmp_path / "sessions"):
        (tmp_path / "backup").mkdir(exist_ok=True)
        copy(file, tmp_path / "backup")
    record(tmp_path / "sessions/sub-S02_ses-01.xdf", "S02", begun=False)
    record(tmp_path / "sessions/sub-test_ses-01.xdf", "test", synthetic=True)
    record(tmp_path / "stand-in.xdf", "stand-in", synthetic=True)
    for name in (
        "ev/evaluation.json",
        "ev/folds.csv",
        "report_tables/minutes.csv",
        "report_tables/sessions.csv",
        "notes.txt",
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("All went well.\n" if name == "notes.txt" else "time,x\n0,1\n1,2\n")
    study = open_study([tmp_path])
    assert [session.files[0].parent.name for session in study] == ["sessions"]
    assert listing(tmp_path) == [RUNS]
    assert sorted(session.exclude.split(" ")[-1].rpartition(os.sep)[2] for session in study.excluded) == [
        *("began", "signals", "signals", *RUNS[1:])
    ]
    assert repr(study) == f"<Study {tmp_path.name}: 1 session(s) of 1 subject(s); 5 excluded; 1 warning(s)>"


def test_recordings_beside_results_or_in_a_folder_named_like_them_still_count(tmp_path):
    (folder := tmp_path / "eeg_tables").mkdir()
    (folder / "evaluation.json").touch()
    table(folder / "P1.csv", "time,Cz", *(f"{n / 100},{n % 7}" for n in range(300)))
    assert listing(tmp_path) == [("P1", "P1.csv")]


def test_virtual_participants_alone_are_a_study_without_the_rehearsal(tmp_path):
    (tmp_path / "protocol.toml").touch()
    for subject in ("V1", "V2", "test"):
        record(tmp_path / f"sessions/{subject}.xdf", subject, synthetic=True)
    assert open_study([tmp_path]).subjects == ["V1", "V2"]


def test_another_programs_backup_counts_once_but_a_twin_filed_as_another_session_is_questioned(tmp_path):
    write_edf(first := tmp_path / "P1.edf", seconds=2)
    copy(first, tmp_path / "Copy of P1.edf")
    assert listing(tmp_path) == [("P1", "P1.edf")]
    copy(first, tmp_path / "P2.edf")
    assert "P2.edf and P1.edf hold the same" in open_study([tmp_path]).warnings[0]


def test_the_tables_overrule_the_recording_and_leave_it_as_it_is(tmp_path):
    first, _ = resumed(tmp_path / "sessions", "a", "S10", condition="tone", period=1)
    record(tmp_path / "sessions/b.xdf", "S01", 2, condition="tone", period=2)
    before = first.read_bytes()
    table(
        tmp_path / "sessions.tsv",
        "file|subject|session|condition|room",
        "sessions/a.xdf|S01 |1|visual|B",
        "sessions/a_run-2.xdf|S10|1|tone|",
        "b||2||A",
    )
    table(tmp_path / "participants.tsv", "participant_id|group|age", "sub-S01|night|n/a")
    study = open_study([tmp_path])
    assert [dict(session.columns) for session in study] == [
        {"condition": "visual", "period": "1", "group": "night", "room": "B"},
        {"condition": "tone", "period": "2", "group": "night", "room": "A"},
    ]
    assert (study.levels("condition"), study.levels("room")) == (["visual", "tone"], ["B", "A"])
    (warning,) = study.warnings
    assert "a.xdf recorded: its subject counts as S01, not S10; its condition counts as visual, not tone" in warning
    assert [run.subject for run in open_study([first]).sessions[0].read_runs()] == ["S01", "S01"]
    assert first.read_bytes() == before


def test_a_corrected_id_does_not_join_two_sessions_of_one_number(tmp_path):
    record(tmp_path / "a.xdf", "S01", 1), record(tmp_path / "b.xdf", "S1", 2)
    table(tmp_path / "sessions.tsv", "file|subject|session", "a.xdf|S01|1", "b.xdf|S01|1")
    assert listing(tmp_path) == [("S01", "a.xdf"), ("S01", "b.xdf")]
    assert "S01 has 2 different sessions numbered 1" in open_study([tmp_path]).warnings[1]


def test_exclusions_give_their_reason_and_an_unlisted_file_is_named(tmp_path):
    for seed, name in enumerate("abcde"):
        record(tmp_path / f"{name}.xdf", name, seed)
    table(tmp_path / "sessions.tsv", "file|exclude", "a.xdf|fell ill", "b.xdf|FALSE", "c.xdf|", "e.xdf|x", "f.xdf|lost")
    table(tmp_path / "participants.tsv", "participant_id|exclude", "b|", "c|withdrew", "d|")
    study = open_study([tmp_path])
    assert study.subjects == ["b", "d"]
    assert [s.exclude for s in study.excluded] == ["fell ill", "withdrew", "excluded in sessions.tsv", "lost"]
    assert "line 6, column file: there is no file f.xdf, so this row excludes nothing" in study.warnings[0]
    assert "has no row for d.xdf" in study.warnings[1]
    assert listing(tmp_path / "a.xdf") == [("a", "a.xdf")]


def test_ids_are_trimmed_and_near_matches_are_questioned(tmp_path):
    for seed, subject in enumerate(["S01", "S01 ", "s01", "S1", "sub-S01", "S10"]):
        record(tmp_path / f"{seed}.xdf", subject, seed)
    study = open_study([tmp_path])
    assert len(study.subjects) == 5
    assert [text.partition(" count")[0] for text in study.warnings] == ["S01, s01, S1, sub-S01"]


def test_many_files_of_one_guessed_subject_are_questioned_until_the_table_settles_it(tmp_path):
    names = [f"Umind_{number:02}_FAT.edf" for number in range(1, 5)]
    for seconds, name in enumerate(names, 1):
        write_edf(tmp_path / name, seconds=seconds)
    assert "4 files count as one subject, Umind" in open_study([tmp_path]).warnings[0]
    table(tmp_path / "sessions.tsv", "file|subject", *(f"{name}|{name[6:8]}" for name in names))
    study = open_study([tmp_path])
    assert (study.sessions[3].read().subject, study.warnings) == ("04", ())


def test_zeros_that_a_spreadsheet_took_are_put_back(tmp_path):
    record(tmp_path / "a.xdf", "01", 1), record(tmp_path / "b.xdf", "10", 2), record(tmp_path / "c.xdf", "01", 3)
    table(tmp_path / "sessions.tsv", "file|subject", "a.xdf|1", "b.xdf|1.0", "c.xdf|01")
    table(tmp_path / "participants.tsv", "participant_id|group", "1|night")
    assert [(s.subject, s.value("group")) for s in open_study([tmp_path])] == [("01", "night")] * 3


SPELLINGS = [
    ("file\tsubject\tcondition\na.xdf\tS01\tmüde", "utf-8"),
    ('File;Subject ;Condition;;\r\n"a.xdf";S01;müde;;\r\n;;;;\r\n', "cp1252"),
    ("My study\r\n\r\ncondition\tsubject\tfile\r\nmüde\tS01\t.\\A.XDF\r\n", "utf-16"),
    ("sep=,\rfile, subject, condition\ra.xdf, S01, müde\r", "utf-8-sig"),
]


@pytest.mark.parametrize(("text", "encoding"), SPELLINGS)
def test_a_table_is_read_and_added_to_as_it_was_saved(tmp_path, text, encoding):
    record(tmp_path / "a.xdf", "X")
    (path := tmp_path / "sessions.tsv").write_bytes(text.encode(encoding))
    assert add_session_row(tmp_path, record(tmp_path / "b.xdf", seed=2), {"subject": "=S2", "condition": "a;b,é"}) == []
    assert path.read_bytes().startswith(text.encode(encoding))
    assert add_session_row(tmp_path, record(tmp_path / "c.xdf", seed=3), {"period": 3}) == []
    assert [(s.subject, dict(s.columns)) for s in open_study([tmp_path])] == [
        ("S01", {"condition": "müde"}),
        ("=S2", {"condition": "a;b,é"}),
        ("S01", {"period": "3"}),
    ]
    assert "'=S2" in path.read_bytes().decode(encoding)


def test_a_table_that_was_saved_under_another_ending_is_pointed_out(tmp_path):
    record(tmp_path / "a.xdf")
    table(tmp_path / "sessions.tsv.txt", "file|subject", "a.xdf|S02")
    study = open_study([tmp_path])
    assert (study.subjects, "sessions.tsv.txt is not read" in study.warnings[-1]) == (["S01"], True)


def test_a_locked_table_costs_no_session(tmp_path, monkeypatch):
    add_session_row(tmp_path, record(tmp_path / "a.xdf"), {"subject": "S01"})
    file, opener = record(tmp_path / "b.xdf", seed=2, condition="tone"), Path.open

    def locked(path, mode="r", *arguments, **keywords):
        if mode not in ("r", "rb"):
            raise PermissionError(13, "Permission denied")
        return opener(path, mode, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", locked)
    assert "open in a spreadsheet" in add_session_row(tmp_path, file, {"condition": "tone"})[0]
    assert open_study([tmp_path]).sessions[1].columns == {"condition": "tone"}


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("sessions", ["file", "", "aa.xdf"], "line 3, column file: there is no file aa.xdf. Did you mean a.xdf"),
        ("sessions", ["file", "a.xdf", "a_run-2.xdf", "aa.xdf"], "line 4, .* no file aa.xdf. Correct the name"),
        ("sessions", ["file", "a.xdf", "a.xdf"], "line 3, column file: a.xdf is in line 2 already"),
        ("sessions", ["file|subject", "|S01"], "line 2, column file: the cell is empty"),
        ("sessions", ["name|subject", "a.xdf|S01"], "line 1: there is no column named file"),
        ("sessions", ["file|subject", "a.xdf|S|01"], "line 2, column 3: '01' has no heading"),
        ("sessions", ["file|age|Age", "a.xdf|1|2"], "line 1, column age: two columns"),
        ("sessions", ["file|note", 'a.xdf|"ill', "a_run-2.xdf|"], "line 2: a quotation mark"),
        ("sessions", ["file|subject", "a.xdf|A", "a_run-2.xdf|B"], "line 3, column subject: 'B' differs from 'A'"),
        ("participants", ["participant_id", "S01", "sub-S01"], "line 3, column participant_id: sub-S01 is in line 2"),
    ],
)
def test_a_mistake_is_named_by_line_and_column(tmp_path, name, lines, message):
    resumed(tmp_path, "a")
    table(tmp_path / f"{name}.tsv", *lines)
    with pytest.raises(InputError, match=f"{name}.tsv, {message}"):
        open_study([tmp_path])


def test_a_real_study_without_eeg_opens(real_data):
    study = open_study([real_data / "sleep-deprivation"])
    assert (len(study), len(study.subjects), study.notes) == (61, 22, [])
    assert study.levels("condition") == ["rested", "deprived-1", "deprived-2"]
