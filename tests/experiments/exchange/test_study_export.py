import pytest

from acquisition.readers import ReadOptions, read_recording
from acquisition.streams import EEG, GYRO, VEHICLE
from experiments.exchange.importing import import_folder, import_recording
from experiments.session.replay import verify_session
from experiments.study.study import open_study
from tests.acquisition.readers.builders import write_edf
from tests.experiments.exchange.exporting import export_sessions
from tests.experiments.study.studies import listing, record, resumed, table
from tests.support import ROOT

pytestmark = pytest.mark.slow


def exported(folder, **targets):
    return [text for result in export_sessions([folder], **targets) for text in result.warnings]


def names(folder, pattern):
    return sorted(path.name for path in folder.rglob(pattern))


def test_bids_keeps_the_labs_numbers_runs_and_columns_and_reads_back_as_the_same_study(tmp_path):
    lab, bids = tmp_path / "lab", tmp_path / "bids"
    resumed(lab, "a", "S10", kinds=(EEG, GYRO, VEHICLE))
    record(lab / "b.xdf", "S01", 2)
    table(lab / "sessions.tsv", "file|subject|session|condition|day", "b.xdf||3|tone|2026-03-01", "a.xdf|S01|1|visual|")
    table(lab / "participants.tsv", "participant_id|Full name|group", "S01|Ann Other|night")
    assert "were left out: Full name, day." in exported(lab, bids=bids)[0]
    assert names(bids, "*.vhdr") == [
        f"sub-S01_ses-{part}_eeg.vhdr" for part in ("01_task-driving_run-1", "01_task-driving_run-2", "03_task-driving")
    ]
    assert (bids / "participants.tsv").read_text() == "participant_id\tsynthetic\tgroup\nsub-S01\tfalse\tnight\n"
    study = open_study([bids])
    assert [(s.subject, s.session, len(s.files), dict(s.columns)) for s in study] == [
        ("S01", "1", 2, {"synthetic": "false", "group": "night", "condition": "visual"}),
        ("S01", "3", 1, {"synthetic": "false", "group": "night", "condition": "tone"}),
    ]
    assert set(study.sessions[0].read_runs()[1].signals) == {EEG, GYRO, VEHICLE}
    assert listing(bids / "sourcedata")[0] == ("S01", "sub-S01_ses-01.xdf", "sub-S01_ses-01_run-2.xdf")


def test_a_run_that_comes_after_the_export_joins_its_session(tmp_path):
    lab, bids = tmp_path / "lab", tmp_path / "bids"
    record(lab / "a.xdf")
    exported(lab, bids=bids)
    record(lab / "a_run-2.xdf", after=["a.xdf"])
    exported(lab, bids=bids)
    assert [len(session.files) for session in open_study([bids])] == [2]
    assert len((bids / "sub-S01/ses-01/sub-S01_ses-01_scans.tsv").read_text().splitlines()) == 3


def test_exports_inside_the_study_are_not_further_sessions(tmp_path):
    resumed(tmp_path, "sub-S01_ses-04", kinds=(EEG, GYRO, VEHICLE))
    before = listing(tmp_path)
    exported(tmp_path, bids=tmp_path / "bids", edf=tmp_path / "edf", csv=tmp_path / "for-ann.csv", subject="X")
    assert names(tmp_path, "*.edf") == ["sub-X_ses-04.edf", "sub-X_ses-04_run-2.edf"]
    assert listing(tmp_path) == before
    assert listing(tmp_path / "edf") == [("X", "sub-X_ses-04.edf", "sub-X_ses-04_run-2.edf")]


def test_an_import_takes_the_tables_subject_and_the_place_of_its_source(tmp_path):
    write_edf(tmp_path / "raw/Umind_04.edf", seconds=2)
    table(tmp_path / "raw/sessions.tsv", "file|subject|session|condition", "Umind_04.edf|P4|2|tired")
    list(import_folder(tmp_path / "raw", None, tmp_path / "sessions", ReadOptions(), print))
    (tmp_path / "raw/sessions.tsv").unlink()
    assert listing(tmp_path) == [("P4", "sub-P4_ses-02.xdf")]
    assert open_study([tmp_path]).levels("condition") == ["tired"]


@pytest.mark.parametrize("options", [ReadOptions(), ReadOptions(encoding="utf-8")])
def test_our_own_session_keeps_its_protocol_seed_start_and_models_under_another_subject(tmp_path, options):
    source = ROOT / "tests/fixtures/session-2.xdf"
    import_recording(source, "S02", tmp_path / "a.xdf", options)
    before, after = read_recording(source), read_recording(tmp_path / "a.xdf")
    assert after.subject == "S02"
    assert all(after.metadata[key] == before.metadata[key] for key in ("protocol", "seed", "started", "models"))
    assert options.encoding or not verify_session(after, [], [])[1].differences
    assert listing(source, after.path) == [("S02", "a.xdf")]
