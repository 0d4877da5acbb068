"""The public Python names, and the study in docs/python.md, run as the page gives it."""

import re
import warnings
from contextlib import chdir

import matplotlib
import numpy as np
import pandas as pd
import pytest

import wakelane
from tests.experiments.study.studies import record, resumed, table
from tests.support import ROOT, noise_session

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The names that the page's code leaves behind, and the folder that it ran in."""
    page = (ROOT / "docs/python.md").read_text("utf-8").partition("## A study")[2]
    names = {"folder": tmp_path_factory.mktemp("notebook")}
    matplotlib.use("agg")
    with chdir(names["folder"]):
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    names["plt"].close(names["figure"])
    return names


def test_the_example_goes_from_a_folder_to_a_contrast_and_a_scalp_map(example):
    theta = example["contrasts"].loc["theta_db"]
    assert (theta.level, theta.reference, theta.subjects, theta.synthetic) == ("deprived", "rested", 6, True)
    by_subject = example["study"].measures().pivot(index="subject", columns="condition", values="theta_db")
    assert theta.difference == pytest.approx((by_subject.deprived - by_subject.rested).mean())
    # MNE's spectra are an independent estimate of the same difference.
    assert example["difference"][["Cz", "Pz"]].mean() == pytest.approx(theta.difference, abs=0.5)
    assert "SYNTHETIC" in example["axes"].get_title()
    assert (example["folder"] / "theta.pdf").read_bytes().startswith(b"%PDF")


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
        (lambda: wakelane.report(noise_session(2), folder / "r.html"), "its path"),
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
    with pytest.warns(UserWarning, match="S01, s01 count as different") as said:
        study = wakelane.read_study(tmp_path)
    assert said[0].filename == __file__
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
