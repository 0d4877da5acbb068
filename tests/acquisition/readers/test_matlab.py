import h5py
import numpy as np
import pytest
from scipy.io import savemat

from acquisition.readers.errors import NotARecording
from tests.acquisition.readers.builders import eeg, read, said

VALUES = eeg(2500, 3)
TIMES = np.arange(2500) / 250
LABELS = ("Cz", "Pz", "O1")
CELLS = np.array(LABELS, object)
PULSE = np.sin(2 * np.pi * 1.25 * TIMES)


def saved(folder, **variables):
    savemat(folder / "a.mat", variables)
    return folder / "a.mat"


@pytest.mark.parametrize(
    "variables",
    [
        {"data": VALUES.T, "fs": 250, "channels": CELLS},
        {"X": VALUES, "SamplingRate": 250.0, "ch_names": list(LABELS)},
        {"EEG": {"data": VALUES.T, "srate": 250, "chanlocs": {"labels": CELLS}}, "fs": 60},
        {"data": VALUES, "isi": 4, "isi_units": "ms", "labels": list(LABELS), "units": ["microvolts"] * 3},
        {"signals": VALUES, "t": TIMES, "clab": CELLS},
        {"Cz": VALUES[:, 0], "Pz": VALUES[:, 1], "O1": VALUES[:, 2], "Fs": 250},
    ],
    ids=["channels first", "samples first", "a struct", "AcqKnowledge", "a vector of times", "a variable a channel"],
)
def test_the_usual_layouts_give_the_same_eeg(tmp_path, variables):
    stream = read(saved(tmp_path, **variables)).stream()
    assert (stream.info.channels, stream.info.rate_hz) == (LABELS, 250)
    np.testing.assert_allclose(stream.values, VALUES, atol=1e-4)


def test_version_7_3_is_read_too(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        letters = np.array([[ord(letter) for letter in label] for label in LABELS], "<u2")
        cells = []
        for number, word in enumerate(letters):
            cells.append(file.create_dataset(f"#refs#/{number}", data=word[:, None]))
            cells[-1].attrs["MATLAB_class"] = np.bytes_("char")
        references = np.array([[cell.ref] for cell in cells], h5py.ref_dtype)
        for name, value, kind in (
            ("data", VALUES, "double"),
            ("fs", [[250.0]], "double"),
            ("labels", references, "cell"),
        ):
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_(kind)
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    stream = read(tmp_path / "a.mat").stream()
    assert (stream.info.channels, stream.info.rate_hz) == (LABELS, 250)
    np.testing.assert_allclose(stream.values, VALUES, atol=1e-4)


def test_unlabelled_columns_are_told_apart_by_their_values(tmp_path):
    session = read(saved(tmp_path, data=np.column_stack([TIMES, VALUES, PULSE]), state=(TIMES > 5) * 1.0))
    assert session.stream().info.rate_hz == 250
    assert {stream.info.type: stream.info.channels for stream in session.streams} == {
        "EEG": ("ch2", "ch3", "ch4"),
        "PPG": ("ch5",),
        "Other": ("ch1", "state"),
    }
    assert said(session, "was taken for eeg")


def test_integers_stay_counts(tmp_path):
    session = read(saved(tmp_path, ppg=(2000 + 500 * PULSE).astype(np.int16), fs=250))
    assert session.stream("PPG").info.units == ("counts",)


@pytest.mark.parametrize(
    ("variables", "remedy", "options"),
    [
        ({"data": VALUES}, "--rate HZ", {"rate_hz": 250}),
        ({"data": VALUES, "fs": 250, "rate": 60}, "--rate HZ", {"rate_hz": 250}),
        ({"data": VALUES, "t": TIMES + (TIMES > 5)}, "--rate HZ", {"rate_hz": 250}),
        ({"clean": VALUES / 2, "raw": VALUES, "fs": 250}, "--eeg clean", {"eeg": ("raw",)}),
        ({"data": VALUES, "fs": 20}, "--eeg data", {"eeg": ("data",)}),
    ],
    ids=["no rate", "two rates", "a gap", "two arrays", "too slow for EEG"],
)
def test_what_is_not_settled_is_refused_with_the_option_that_settles_it(tmp_path, variables, remedy, options):
    path = saved(tmp_path, **variables)
    with pytest.raises(NotARecording, match=remedy):
        read(path)
    np.testing.assert_allclose(read(path, **options).stream().values, VALUES, atol=1e-4)


@pytest.mark.parametrize(
    ("variables", "reason"),
    [
        ({"data": VALUES.reshape(10, 250, 3), "fs": 250}, "epochs"),
        ({"data": np.ones((400, 384)), "fs": 128}, "epochs"),
        ({"p": 0.03, "means": [1, 2, 3]}, "neither"),
    ],
)
def test_epochs_and_results_are_no_recording(tmp_path, variables, reason):
    with pytest.raises(NotARecording, match=reason):
        read(saved(tmp_path, **variables))
