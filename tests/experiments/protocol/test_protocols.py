import pytest

import wakelane
from acquisition.errors import InputError
from experiments.protocol.protocol import Protocol
from experiments.protocol.protocol_file import BUILT_IN, load_protocol
from experiments.session.resume import resume
from experiments.session.setup import set_up
from experiments.study.folder import next_session_path, safe_name, start_study
from tests.support import simulated

DRIVE = '[[blocks]]\nkind = "drive"\nminutes = 1\n'


def loaded(tmp_path, text):
    (tmp_path / "p.toml").write_text(text, encoding="utf-8")
    return load_protocol(str(tmp_path / "p.toml"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[alerts]\nrefactory_s = 3\n" + DRIVE, r"unknown key alerts.refactory_s. Did you mean refractory_s\?"),
        (DRIVE + '[[blocks]]\nkind = "drive"\nminuets = 1', r"blocks\[2\].minuets. Did you mean minutes\?"),
        ('[[block]]\nkind = "drive"', r"Did you mean blocks\?"),
        ('[[blocks]]\nkind = "drvie"', r"blocks\[1\].kind = 'drvie'.*'drive'"),
        ('[[blocks]]\nkind = "drive"', r"blocks\[1\]: a drive block needs minutes"),
        ('[[blocks]]\nkind = "drive"\nminutes = -1', r"blocks\[1\].minutes = -1"),
        (DRIVE + 'text = "x"', "a drive block has no text"),
        ("[alerts]\nwithheld_share = 50\n" + DRIVE, "alerts.withheld_share = 50"),
        ("format_version = 4\n" + DRIVE, "format 4"),
        ("[[blocks]\n", "line 1"),
    ],
)
def test_an_error_names_the_key_and_suggests_the_right_one(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[detectors]]\nname = "alpha-shift"\nsettings = {chanels = "Cz"}\n' + DRIVE, r"Did you mean channels\?"),
        ('[[detectors]]\nname = "spectral-regression"\n' + DRIVE, "trained first"),
        ('[[detectors]]\nmodel = "absent.json"\n' + DRIVE, "does not exist"),
        ('[alerts]\nfollow = "alpha-shift"\n' + DRIVE, "does not run"),
        (DRIVE + '[[blocks]]\nkind = "train"', "too short"),
    ],
)
def test_what_could_not_run_is_refused_before_the_subject_sits_down(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        set_up(loaded(tmp_path, text), "S", 1, tmp_path / "s.xdf")


def test_letter_case_and_pasted_spaces_change_nothing_but_a_text_keeps_both(tmp_path):
    text = '[[Blocks]]  # it\'s\nKind\xa0= "INSTRUCTIONS"\ntext = "Prêt\xa0?"\n[Streams]\nrename = {CH1 = "Cz"}\n'
    protocol = loaded(tmp_path, text + DRIVE.replace("blocks", "Blocks"))
    assert (protocol.blocks[0].kind, protocol.blocks[0].text) == ("instructions", "Prêt\xa0?")
    assert protocol.streams.rename == {"CH1": "Cz"}


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_stored_protocol_means_the_same_when_read_back(name):
    protocol = load_protocol(name)
    assert Protocol.model_validate(protocol.to_document()).to_document() == protocol.to_document()
    assert protocol.lasting(7).minutes == pytest.approx(7)


def test_a_new_studys_protocol_runs_every_block_in_order_with_its_detector_settings(tmp_path):
    path = start_study(tmp_path)
    path.write_text(path.read_text().replace("[alerts]", 'settings = {channels = "O1"}\n[alerts]'))
    session = wakelane.read_session(simulated(tmp_path / "s.xdf", minutes=2.5, protocol=str(path)))
    kinds = [event.details["kind"] for event in session.events if event.name == "block_start"]
    drive = ["drive", "rating"] * 4
    assert kinds == ["instructions", "practice", "rating", "baseline", *drive, "break", *drive]
    assert all(1 <= e.details["value"] <= 9 for e in session.events if e.name == "sleepiness_rating")
    assert session.stream("Vehicle").column("driving").sum() == pytest.approx(100 * 60 * 2.4, abs=2)
    assert session.metadata["models"][0]["model"]["settings"]["channels"] == ["O1"]
    with pytest.raises(InputError, match="already exists"):
        start_study(tmp_path)


def test_sessions_are_filed_by_subject_and_number_whatever_the_id(tmp_path):
    protocol = str(start_study(tmp_path))
    for subject in ("S01", "../../x", "Zoë 1", "Zoe 1"):
        first = next_session_path(subject, protocol)
        assert first == tmp_path / "sessions" / f"sub-{safe_name(subject)}" / f"sub-{safe_name(subject)}_ses-01.xdf"
        first.parent.mkdir()
        first.touch()
        assert next_session_path(subject, protocol).name.endswith("_ses-02.xdf")


def test_a_cut_session_resumes_in_its_block_and_beside_its_file(tmp_path):
    protocol = Protocol(blocks=[{"kind": "baseline", "minutes": 0.5}, {"kind": "drive", "minutes": 1.5}])
    whole = simulated(tmp_path / "whole.xdf", minutes=2, protocol=protocol).read_bytes()
    (tmp_path / "s.xdf").write_bytes(whole[: len(whole) // 2])
    setup, place = resume(tmp_path / "s.xdf", None, None, {}, [])
    assert (setup.out.name, setup.subject, place.block) == ("s_run-2.xdf", "A", 1)
    assert place.elapsed_s == pytest.approx(
        wakelane.read_session(tmp_path / "s.xdf").stream("Vehicle").times[-1] - 30, abs=0.05
    )
    with pytest.raises(InputError, match="not of B"):
        resume(tmp_path / "s.xdf", None, "B", {}, [])


def test_the_subject_and_the_seed_fix_a_simulated_session(tmp_path):
    def eeg(name, subject, seed):
        return wakelane.read_session(simulated(tmp_path / name, subject, seed, 0.2)).stream("EEG").values.tobytes()

    assert eeg("1.xdf", "A", 1) == eeg("2.xdf", "A", 1) != eeg("3.xdf", "A", 2)
