"""The public Python names, on a small virtual crossover."""

import warnings

import numpy as np
import pandas as pd
import pytest

import wakelane
from tests.experiments.study.studies import record, resumed, table
from tests.support import noise_session
from tests.support import wakelane as command

pytestmark = pytest.mark.slow

CROSSOVER = """
[conditions.rested]
[conditions.deprived]
virtual.sleep_deprivation = 1
[[blocks]]
kind = "drive"
minutes = 1
"""


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook") / "my-study"
    folder.mkdir()
    (folder / "protocol.toml").write_text(CROSSOVER)
    for subject in ["V1", "V2", "V3", "V4", "V5", "V6"] * 2:
        wakelane.simulate(folder / "protocol.toml", subject=subject)
    study = wakelane.read_study(folder)
    contrasts = study.contrasts("condition", reference="rested").set_index("measure")
    return {"folder": folder.parent, "study": study, "contrasts": contrasts}


def test_a_folder_gives_the_contrast_that_mne_finds_too(example):
    theta = example["contrasts"].loc["theta_db"]
    assert (theta.level, theta.reference, theta.subjects, theta.synthetic) == ("deprived", "rested", 6, True)
    by_subject = example["study"].measures().pivot(index="subject", columns="condition", values="theta_db")
    assert theta.difference == pytest.approx((by_subject.deprived - by_subject.rested).mean())
    # MNE's spectra are an independent estimate of the same difference.
    theta_db = {"rested": [], "deprived": []}
    for row in example["study"].sessions.itertuples():
        raw = example["study"].read(row.session)[0].to_mne().pick(["Cz", "Pz"])
        power = raw.compute_psd(fmin=4, fmax=8, average="median", verbose=False).get_data().mean(axis=1)
        theta_db[row.condition].append(10 * np.log10(power))
    assert np.mean(theta_db["deprived"]) - np.mean(theta_db["rested"]) == pytest.approx(theta.difference, abs=0.5)
    assert "SYNTHETIC" in raw.info["description"]


def test_a_study_s_report_holds_the_contrasts_that_it_gives(example, tmp_path):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        page = wakelane.report(example["study"], tmp_path / "r.html", by="condition", reference="rested")
    written = pd.read_csv(page.with_name("r_tables") / "contrasts.csv")
    assert written.difference.tolist() == pytest.approx(example["contrasts"].difference.tolist(), 1e-4, nan_ok=True)


def test_mistakes_name_the_remedy_and_record_nothing(example):
    study, folder = example["study"], example["folder"] / "my-study"
    for mistake, remedy in (
        (lambda: study.measures("minute"), "minutes"),
        (lambda: study.contrasts("conditon"), "condition"),
        (lambda: study.read("sub-V1_ses-1"), "sub-V1_ses-01"),
        (lambda: wakelane.train(study, unit="mV"), "read_study"),
        (lambda: wakelane.train(noise_session(2).to_mne()), "from_mne"),
        (lambda: wakelane.simulate(folder / "protocol.toml", subject="V1"), "yes=True"),
    ):
        with pytest.raises(wakelane.InputError, match=remedy):
            mistake()
    assert len(wakelane.read_study(folder)) == 12


def test_a_study_lists_corrects_joins_and_warns_at_the_caller_s_line(tmp_path):
    resumed(tmp_path, subject="S10")
    record(tmp_path / "b.xdf", "s01", 2)
    record(tmp_path / "c.xdf", "S03", 3)
    table(tmp_path / "sessions.tsv", "file|subject|exclude|coffee", "sub-S01_ses-01.xdf|S01||no", "b.xdf", "c.xdf||ill")
    with pytest.warns(wakelane.StudyWarning) as said:
        study = wakelane.read_study(tmp_path)
    assert any("S01, s01 count as different" in str(warning.message) for warning in said)
    assert {warning.filename for warning in said} == {__file__}
    assert study.sessions.iloc[0].tolist()[:3] == ["sub-S01_ses-01", "S01", "no"]
    assert study.excluded[["subject", "exclude"]].to_numpy().tolist() == [["S03", "ill"]]
    assert [run.subject for run in study.read("sub-S01_ses-01")] == ["S01", "S01"]


def test_what_a_notebook_prints_is_one_line(example):
    session = example["study"].read("sub-V1_ses-01")[0]
    model = wakelane.train(noise_session(300, marks_s=range(100, 290, 9)), target="events:Event")
    assert all(len(repr(thing)) < 150 for thing in (example["study"], session, session.stream(), model))
    assert "subject V1; 1.0 min" in repr(session) and "SYNTHETIC" in repr(session)


def test_channels_keep_their_labels_and_get_the_places_of_their_sites():
    def places(*labels):
        raw = noise_session(1, channels=labels).to_mne()
        assert raw.ch_names == list(labels)
        return np.array([channel["loc"][:3] for channel in raw.info["chs"]])

    spelled = places("EEG FP1-Ref", "T3", "o2.", "Fpz-Cz")
    assert spelled[:3] == pytest.approx(places("Fp1", "T7", "O2")) and np.isnan(spelled[3]).all()
    assert spelled[0, 1] > 0.05 and spelled[1, 0] < -0.05
    assert np.isnan(places(*(f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)))).all()


@pytest.mark.filterwarnings("ignore::wakelane.WakelaneWarning")
def test_train_takes_the_detector_that_init_starts_a_study_on(day_one, tmp_path):
    command("init", tmp_path / "study")
    session = wakelane.simulate(tmp_path / "study/protocol.toml", subject="V1", minutes=15)
    assert wakelane.train(tmp_path / "study").detector.name == session.metadata["protocol"]["detectors"][0]["name"]
    assert wakelane.train(session, detector="time-on-task").detector.name == "time-on-task"
    assert wakelane.train(day_one).detector.name == "spectral-regression"
