import shutil

import pytest

from acquisition.xdf.session_writer import write_session
from experiments.study.status import study_status
from tests.experiments.study.studies import record
from tests.support import noise_session

pytestmark = pytest.mark.slow


def test_other_programs_recordings_are_graded_and_what_a_subject_lacks_is_left(tmp_path):
    def flatten(values):
        values[len(values) // 2 :, 1] = 0

    for seed, change in enumerate([None, flatten, None]):
        write_session(noise_session(20, seed=seed, change=change), tmp_path / f"{seed}.xdf")
    (tmp_path / "3.edf").write_bytes(b"0" * 300)
    rows = ["file subject condition", "0.xdf A day", "1.xdf A night", "2.xdf B night", "3.edf C day", "4.edf C night"]
    (tmp_path / "sessions.tsv").write_text("\n".join(rows).replace(" ", "\t"))
    status = study_status(tmp_path)
    assert [session["state"] for session in status["sessions"]] == ["complete"] * 3 + ["missing", "unreadable"]
    good, flat = (session["quality"] for session in status["sessions"][:2])
    assert (good["grade"], good["clean_eeg_percent"], good["minutes"]) == ("good", 100, pytest.approx(1 / 3, abs=0.01))
    assert (flat["grade"], flat["clean_eeg_percent"], flat["bad_channels"]) == ("fair", 75, ["Pz"])
    assert [subject["left"] for subject in status["subjects"]] == [[], ["day"], ["day"]]
    assert study_status(tmp_path) == status and len(list(tmp_path.iterdir())) == 5


def test_backups_are_named_but_get_no_row(tmp_path):
    shutil.copy(record(tmp_path / "a.xdf"), tmp_path / "a backup.xdf")
    status = study_status(tmp_path)
    assert len(status["sessions"]) == len(status["copies"]) == 1
