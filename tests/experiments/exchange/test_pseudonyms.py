import shutil
from dataclasses import replace

import pytest

from acquisition.errors import InputError
from acquisition.streams import EEG, GYRO, VEHICLE, Event
from acquisition.xdf.session_writer import write_session
from experiments.exchange.export.batch import rename_by_table, rename_subject
from experiments.exchange.export.privacy import Redactor
from experiments.exchange.export.pseudonyms import Renaming, assign_pseudonyms
from experiments.session.replay import verify_session
from experiments.study.study import open_study
from tests.acquisition.readers.builders import read, write
from tests.experiments.exchange.exporting import every_byte, export_sessions
from tests.experiments.study.studies import record, table
from tests.support import ROOT, wakelane

SESSION_WITH_MODEL = ROOT / "tests/fixtures/session-2.xdf"
"""Its subject is `fixture`, and its model names that subject and the file `day-1.xdf`."""
CONTACTS = "Questions? Write to rita.roe@uni.example or call +49 30 5550123, or 030 5550124."
PLANTED = ("fixture", "day-1", "P9001", "Marlowe", "Imogen", "Quillon", "rita", "5550123", "5550124", "thaddeus")


@pytest.fixture
def lab(tmp_path):
    lab = tmp_path / "lab"
    lab.mkdir()
    shutil.copy(SESSION_WITH_MODEL, lab / "first.xdf")
    protocol = {
        "blocks": [{"kind": "instructions", "text": "Dr Quillon will be next door."}],
        "texts": {"waiting": CONTACTS},
        "detectors": [{"model": "/home/thaddeus/models/P9001.json"}],
    }
    session = read(record(tmp_path / "plain.xdf", "P9001", kinds=(EEG, GYRO, VEHICLE), protocol=protocol))
    marks = (Event(0.5, "note", details={"text": "Quillon came in"}), Event(1.0, "Imogen yawns, as p9001 did before"))
    write_session(replace(session, events=(*session.events, *marks)), lab / "sub-P9001_ses-01.xdf")
    table(
        lab / "participants.tsv",
        "participant_id|Full name|group|video",
        "P9001|Imogen Marlowe|night|P9001_face.mp4",
        "fixture||day|",
    )
    return lab


def planted_in(folder):
    content = every_byte(folder).lower()
    return [name for name in PLANTED if name.lower().encode() in content]


@pytest.mark.slow
def test_no_byte_of_any_export_holds_a_planted_name_and_the_decisions_still_verify(lab, tmp_path):
    out, key = tmp_path / "out", tmp_path / "key.tsv"
    assert planted_in(lab) == list(PLANTED)
    wakelane("export", lab, "--bids", out / "bids", "--edf", out / "edf", "--csv", out / "csv", "--pseudonyms", key)
    assert planted_in(out) == []
    pseudonyms = dict(line.split("\t") for line in key.read_text().splitlines()[1:])
    assert set(pseudonyms) == {"fixture", "P9001"}
    groups = {entry.subject: entry.columns["group"] for entry in open_study([out / "bids"])}
    assert groups == {pseudonyms["fixture"]: "day", pseudonyms["P9001"]: "night"}
    copy = read(next(out.glob(f"bids/sourcedata/sub-{pseudonyms['fixture']}/*/*.xdf")))
    assert copy.metadata["models"][0]["model"]["training"]["sessions"][0]["subject"] == pseudonyms["fixture"]
    assert not verify_session(copy, [], [])[1].differences


@pytest.mark.slow
def test_another_id_for_one_subject_reaches_the_stored_model(tmp_path):
    export_sessions([SESSION_WITH_MODEL], subject="P900", bids=tmp_path)
    assert planted_in(tmp_path) == [] and list(tmp_path.glob("sourcedata/sub-P900/*/*.xdf"))


@pytest.mark.slow
def test_sourcedata_can_be_left_out(lab, tmp_path):
    export_sessions([lab / "sub-P9001_ses-01.xdf"], bids=tmp_path / "bids", sourcedata=False)
    assert list(tmp_path.glob("bids/sub-P9001/ses-01/eeg/*.vhdr"))
    assert b"sourcedata" not in every_byte(tmp_path / "bids")


def test_one_id_for_several_people_and_a_table_inside_the_export_are_refused(lab, tmp_path):
    study = open_study([lab])
    with pytest.raises(InputError, match=r"merge 2 people.*--pseudonyms"):
        rename_subject(study, "P900")
    with pytest.raises(InputError, match="shared with the export"):
        rename_by_table(study, tmp_path / "bids/code/key.tsv", [tmp_path / "bids"])
    assert not (tmp_path / "bids").exists()


def test_a_table_that_a_spreadsheet_saved_keeps_its_pseudonyms_and_grows(tmp_path):
    path = write(tmp_path / "key.tsv", before := "\ufeffPseudonym;Subject\r\nKXR;7\r\n")
    first = assign_pseudonyms(path, ["007", "S02"])
    assert first["007"] == "KXR"
    assert path.read_bytes() == f"{before}{first['S02']};S02\r\n".encode()
    assert assign_pseudonyms(path, ["007", "S02"]) == first


@pytest.mark.parametrize(
    ("rows", "reason"),
    [("A|X1\nB|x1", "merge"), ("A|X1\nA|X2", "twice"), ("A|", "will not do"), ("A|B\nB|C", "own ID")],
)
def test_a_table_that_would_merge_or_expose_people_is_refused(tmp_path, rows, reason):
    with pytest.raises(InputError, match=reason):
        assign_pseudonyms(table(tmp_path / "key.tsv", "subject|pseudonym", rows), ["A"])


def test_an_id_that_is_also_an_electrode_or_a_code_is_replaced_only_as_an_id():
    renaming = Renaming({"P3": "KXR", "7": "MZT"})
    stored = {"subject": "P3", "channels": ["P3"], "value": "7", "model": "models/P3.json", "run": "sub-7_ses-1"}
    public = {"subject": "KXR", "channels": ["P3"], "value": "7", "model": "models/KXR.json", "run": "sub-MZT_ses-1"}
    assert Redactor({}, renaming).value(stored) == public
    assert "could be a channel or a code" in renaming.warnings[0]
