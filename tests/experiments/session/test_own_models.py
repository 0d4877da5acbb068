"""A calibration visit and then three conditions, each with the subject's own model, as an operator runs them."""

import json
import shutil
from contextlib import chdir
from pathlib import Path

import pytest
from typer.testing import CliRunner

import wakelane
from acquisition.errors import InputError
from detectors.core.model import load_model, model_to_document
from experiments.live import supervisor
from experiments.session.scheduled import set_up_scheduled
from experiments.session.setup import Virtual
from experiments.study.status import study_status
from wakelane.cli import app, questions

pytestmark = pytest.mark.slow

STUDY = """
[visits.calibration]
blocks.drive.minutes = 5

[conditions.tone]
alerts.kinds = ["tone"]
[conditions.visual]
alerts.kinds = ["visual"]
[conditions.rumble]
alerts.kinds = ["rumble"]

[[detectors]]
train_on = "calibration"

[[blocks]]
kind = "practice"
minutes = 0.02
visits = [1]

[[blocks]]
kind = "drive"
minutes = 0.05
"""
A_DRIVE = '[[blocks]]\nkind = "drive"\nminutes = 0.02\n'
MODEL = Path("models/V01.json")
CALIBRATION = Path("sessions/sub-V01/sub-V01_ses-01.xdf")


def command(*words, status=0):
    """Return what the command prints, on one line."""
    result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == status, (result.output, result.exception)
    return " ".join(result.output.split())


def due(subject, protocol="protocol.toml", **options):
    return set_up_scheduled(protocol, subject, None, None, virtual=Virtual(), **options)


def asked(subject, protocol="protocol.toml", **options):
    return " ".join(question.text for question in due(subject, protocol, **options)[1].questions)


def exclude_last_session():
    *lines, last = [line.split("\t") for line in Path("sessions.tsv").read_text().splitlines()]
    last[lines[0].index("exclude")] = "noisy"
    Path("sessions.tsv").write_text("".join("\t".join(cells) + "\n" for cells in [*lines, last]))


def change_threshold(path, threshold):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"threshold": threshold}))


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """A study in which V01 has done the calibration visit, and the model that `train` makes of it."""
    folder = tmp_path_factory.mktemp("calibrated")
    with chdir(folder):
        Path("protocol.toml").write_text(STUDY)
        assert "session 1 of 4: visit calibration" in command("simulate", "--subject", "V01")
        command("train", CALIBRATION, "--out", "by-hand.json")
    return folder


@pytest.fixture(autouse=True)
def _in_a_copy(calibrated, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(calibrated, tmp_path / "study"))


def test_a_whole_study_needs_only_the_subject_and_runs_one_model_throughout():
    assert not MODEL.exists()
    assert "will be kept as" in command("simulate", "--subject", "V01")
    stored = MODEL.read_bytes()
    assert json.loads(stored) == json.loads(Path("by-hand.json").read_bytes())
    for _ in range(2):
        assert "model" not in command("simulate", "--subject", "V01")
    assert MODEL.read_bytes() == stored

    first, *later = [wakelane.read_session(path) for path in sorted(CALIBRATION.parent.iterdir())]
    assert "condition" not in first.metadata and "models" not in first.metadata
    assert [block["kind"] for block in first.metadata["protocol"]["blocks"]] == ["practice", "drive"]
    assert {session.metadata["condition"] for session in later} == {"tone", "visual", "rumble"}
    for session in later:
        assert [block["kind"] for block in session.metadata["protocol"]["blocks"]] == ["drive"]
        assert [record["model"] for record in session.metadata["models"]] == [json.loads(stored)]
        assert session.metadata["protocol"]["alerts"]["follow"] == "spectral-regression"

    threshold = f"{load_model(MODEL).threshold:.3g}"
    for _ in ("read", "from the cache"):
        status = command("status")
        assert f"V01 spectral-regression {CALIBRATION.name} {threshold} 2, 3, 4" in status
        assert "0 session(s) are left" in status
    shown = command("inspect", later[0].path)
    assert f"Model: spectral-regression (trained on {CALIBRATION.name}) at threshold {threshold}" in shown


def test_run_stores_the_model_only_once_the_drive_begins(monkeypatch):
    def run_live(plan, operator):
        assert not MODEL.exists()
        operator.begun(True)
        assert plan.setup.models[0]["model"] == model_to_document(load_model(MODEL))
        return supervisor.LiveResult(True)

    monkeypatch.setattr(supervisor, "run_live", run_live)
    command("run", "--subject", "V01", "--virtual", "--headless")
    assert MODEL.exists()


def test_a_stored_model_needs_no_calibration_file_but_a_new_one_does():
    CALIBRATION.rename("../moved.xdf")
    with pytest.raises(InputError, match="file of their calibration visit is missing"):
        due("V01")
    MODEL.parent.mkdir()
    shutil.copy("by-hand.json", MODEL)
    setup, plan = due("V01")
    assert len(setup.models) == 1 and not plan.new_models
    assert not any(question.grave for question in plan.questions)


def test_a_condition_before_the_calibration_is_refused_but_can_be_rehearsed():
    with pytest.raises(InputError, match="V02 has no model yet, and no calibration visit"):
        due("V02", condition="tone")
    setup, plan = due("test")
    assert setup.models == () and "runs without it" in plan.notes[-1]


def test_a_calibration_that_is_too_short_is_questioned_and_then_refused():
    assert "too short to train V02's model on" in command("simulate", "--subject", "V02", "--minutes", "1.1")
    with pytest.raises(InputError, match=r"V02's model cannot be trained on their calibration visit.*To repeat"):
        due("V02")


def test_a_model_of_a_calibration_that_has_been_repeated_since_is_questioned():
    MODEL.parent.mkdir()
    shutil.copy("by-hand.json", MODEL)
    assert asked("V01") == ""
    exclude_last_session()
    assert due("V01")[0].models == ()
    command("simulate", "--subject", "V01", "--minutes", "1.1")
    (question,) = due("V01")[1].questions
    assert question.grave and "was not trained on sub-V01_ses-02.xdf" in question.text


def test_alerts_follow_no_other_detector_while_the_own_model_is_awaited():
    Path("protocol.toml").write_text(STUDY + '[[detectors]]\nname = "adaptive"\n')
    setup, _ = due("V02")
    assert [record["label"] for record in setup.models] == ["adaptive"]
    assert setup.protocol.alerts.follow == "spectral-regression"


def test_a_changed_model_is_questioned_once():
    command("simulate", "--subject", "V01")
    change_threshold(MODEL, 0.125)
    shown = command("simulate", "--subject", "V01")
    assert "V01's model has changed" in shown and "at threshold 0.125" in shown
    assert asked("V01") == ""


@pytest.fixture
def plain(tmp_path, monkeypatch):
    """A folder with V01's model, and a protocol without a design."""
    folder = tmp_path / "plain"
    (folder / "models").mkdir(parents=True)
    shutil.copy("by-hand.json", folder / MODEL)
    monkeypatch.chdir(folder)
    Path("protocol.toml").write_text(A_DRIVE)


@pytest.mark.usefixtures("plain")
class TestWithoutADesign:
    def test_the_subject_chooses_the_file(self):
        Path("protocol.toml").write_text(A_DRIVE + '[[detectors]]\nmodel = "models/{subject}.json"\n')
        setup, plan = due("V01")
        assert setup.models[0]["model"] == model_to_document(load_model(MODEL)) and not plan.questions
        with pytest.raises(InputError, match=r"V02 has no model: models.V02\.json does not exist"):
            due("V02")
        with pytest.raises(InputError, match=r"models.modelsV01x\w+\.json does not exist"):
            due("../models/V01")

    def test_another_subjects_model_warns_a_script_and_asks_an_operator(self, monkeypatch):
        words = ("protocol.toml", "--subject", "V07", "--model", MODEL)
        assert "trained on V01 alone, but V07 drives" in command("simulate", *words, "--out", "../elsewhere.xdf")
        monkeypatch.setattr(questions, "at_a_terminal", lambda: True)
        assert "trained on V01 alone" in command("run", *words, "--virtual", status=1)

    def test_a_model_of_several_people_is_for_anyone(self):
        document = json.loads(MODEL.read_text())
        document["training"]["sessions"].append({"name": "other.xdf", "subject": "V02", "synthetic": True})
        MODEL.write_text(json.dumps(document))
        assert asked("V07", models=[MODEL]) == ""

    @pytest.mark.parametrize("padding", [0, 70_000], ids=["small", "large"])
    def test_a_forgotten_model_is_questioned(self, padding):
        document = json.loads(MODEL.read_text())
        document["training"]["sessions"][0]["id"] += "0" * padding
        MODEL.write_text(json.dumps(document))
        command("simulate", "protocol.toml", "--subject", "V01", "--model", MODEL)
        assert asked("V01", models=[MODEL]) == ""
        assert "this session runs no trained model" in asked("V01")

    def test_conditions_may_differ_in_their_models(self):
        conditions = f'[conditions.own]\ndetectors = [{{model = "{MODEL.as_posix()}"}}]\n[conditions.none]\n'
        Path("protocol.toml").write_text('[design]\norder = "fixed"\n' + conditions + A_DRIVE)
        command("simulate", "--subject", "V01")
        assert asked("V01") == ""

    def test_a_blind_study_does_not_show_models_that_tell_the_condition(self):
        conditions = f'[conditions.own]\ndetectors = [{{model = "{MODEL.as_posix()}"}}]\n[conditions.none]\n'
        Path("protocol.toml").write_text('[design]\norder = "fixed"\nblind = true\n' + conditions + A_DRIVE)
        command("simulate", "--subject", "V01")
        assert study_status(Path())["sessions"][0]["models"] == []
        assert len(study_status(Path(), unblind=True)["sessions"][0]["models"]) == 1

    def test_inspect_shows_a_models_file(self):
        change_threshold(MODEL, 0.125)
        shown = command("inspect", MODEL)
        assert "a model of spectral-regression at threshold 0.125, SYNTHETIC" in shown and CALIBRATION.name in shown
        described = json.loads(command("inspect", MODEL, "--json"))
        assert (described["subjects"], described["target"], described["rate"]) == (["V01"], "deviation", 250)

    def test_inspect_needs_no_plugin_and_refuses_a_damaged_model(self):
        MODEL.write_text(MODEL.read_text().replace("spectral-regression", "my-plugin"))
        assert "a model of my-plugin" in command("inspect", MODEL)
        MODEL.write_text(MODEL.read_text()[:300])
        with pytest.raises(InputError, match="It is damaged"):
            command("inspect", MODEL)
