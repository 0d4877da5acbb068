"""A session goes to MNE and comes back."""

from dataclasses import replace

import mne
import numpy as np
import pytest

import wakelane
from acquisition.cleaning import without_bad_parts
from acquisition.session import Stream
from acquisition.streams import Event
from tests.support import noise_session
from tests.support import wakelane as command

RATE_HZ = 250.0


@pytest.fixture(autouse=True)
def _quiet_mne():
    with mne.use_log_level("error"):
        yield


@pytest.fixture
def session():
    """A minute from an amplifier that runs 0.1% slow, with 2 s lost at 20 s, and an EOG channel."""
    noise = noise_session(60, channels=("Cz", "Pz", "O1", "VEOG"))
    eeg = noise.stream()
    kept = (eeg.times < 20) | (eeg.times >= 22)
    eeg = Stream.from_array(eeg.info, eeg.times[kept] * 1.001, eeg.values[kept])
    events = (Event(10.0, "rating", details={"value": 7}), Event(40.0, "alert"), Event(50.0, "alert"))
    return replace(noise, streams=(eeg,), events=events)


def test_a_raw_becomes_a_session_in_microvolts_from_its_first_sample():
    volts = np.random.default_rng(0).normal(0, 10e-6, (4, 2500))
    volts[3] = 0
    volts[3, 1500:1510] = 5
    info = mne.create_info(["Cz", "Pz", "VEOG", "STI"], RATE_HZ, ["eeg", "eeg", "eog", "stim"])
    raw = mne.io.RawArray(volts.copy(), info).set_annotations(mne.Annotations([4.0], [0.5], ["yawn"])).crop(2)
    session = wakelane.from_mne(raw, subject="S01")
    raw.apply_function(lambda volts: 0 * volts)
    assert session.subject == "S01" and not session.synthetic
    assert session.to_frame()["Cz"].to_numpy() == pytest.approx(volts[0, 500:] * 1e6, abs=1e-4)
    assert [(e.name, e.onset_s, e.duration_s) for e in session.events] == [("yawn", 2, 0.5), ("5", 4, 0)]
    assert session.to_mne().get_channel_types()[:3] == ["eeg", "eeg", "eog"]


def test_synthetic_data_stay_marked_and_epochs_are_refused(session):
    raw = replace(session, metadata={"synthetic": True}).to_mne()
    assert wakelane.from_mne(raw).synthetic
    with pytest.raises(wakelane.InputError, match="continuous"):
        wakelane.from_mne(mne.make_fixed_length_epochs(raw))


def test_new_eeg_keeps_the_times_the_gap_the_events_and_the_other_channels(session):
    raw = session.to_mne().pick("eeg").apply_function(lambda volts: 2 * volts)
    cleaned = session.with_eeg(raw)
    assert cleaned.stream().times == pytest.approx(session.stream().times, abs=1e-9)
    assert cleaned.stream().values == pytest.approx(2 * session.stream().values[:, :3], abs=1e-4)
    assert (cleaned.subject, cleaned.events) == (session.subject, session.events)
    assert np.array_equal(cleaned.to_frame("Other")["VEOG"], session.to_frame()["VEOG"])
    assert "looks ahead" in cleaned.warnings[-1]


def test_cropped_and_resampled_eeg_stays_at_its_own_times(session):
    times = session.stream().times
    wave = np.tile(20 * np.sin(2 * np.pi * times)[:, None], 4)
    session = replace(session, streams=(Stream.from_array(session.stream().info, times, wave),))
    cleaned = session.with_eeg(session.to_mne().crop(30, 55).resample(100)).to_frame()["Cz"]
    assert cleaned.index[0] == pytest.approx(30.03, abs=0.01) and len(cleaned) == 2500
    inner = cleaned.iloc[100:-100]
    assert inner.to_numpy() == pytest.approx(20 * np.sin(2 * np.pi * inner.index.to_numpy()), abs=1)


def test_bad_channels_and_stretches_are_missing_and_come_back_marked(session):
    raw = session.to_mne()
    raw.info["bads"] = ["O1"]
    raw.annotations.append([30, 45], [4, 2], ["BAD_muscle", "bad_pop"], ch_names=[[], ["Pz"]])
    cleaned = session.with_eeg(raw)
    missing_s = without_bad_parts(cleaned).to_frame().isna().sum() / RATE_HZ
    assert missing_s.to_dict() == {"Cz": 4, "Pz": 6, "O1": 58}
    again = cleaned.to_mne()
    assert again.info["bads"] == ["O1"] and again.get_data() == pytest.approx(raw.get_data()[:3], abs=1e-10)
    assert {"BAD_muscle", "bad_pop", "BAD_gap"} <= set(again.annotations.description)


def test_eeg_from_elsewhere_or_with_a_forgotten_crop_is_refused(session):
    with pytest.raises(wakelane.InputError, match="ends at"):
        session.with_eeg(noise_session(90).to_mne())
    cropped = session.to_mne().crop(33)
    forgetful = mne.io.RawArray(cropped.get_data(), cropped.info)
    forgetful.set_annotations(mne.Annotations([7, 17], 0, "alert"))
    with pytest.raises(wakelane.InputError, match="annotations"):
        session.with_eeg(forgetful)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::wakelane.WakelaneWarning")
def test_analyses_take_the_new_eeg_and_not_the_file_s(day_two, tmp_path):
    session = wakelane.read_session(day_two)
    raw = session.to_mne().apply_function(lambda volts: 2 * volts)
    raw.annotations.append(150, 30, "BAD_test")
    cleaned = session.with_eeg(raw)
    before, after = (wakelane.read_study(source).measures().iloc[0] for source in (session, cleaned))
    assert after.alpha_db - before.alpha_db == pytest.approx(6, abs=0.7) and after.lane_sd_m == before.lane_sd_m
    decisions = wakelane.replay(cleaned, detectors="alpha-shift").set_index("time")
    assert set(decisions.state[155:180]) == {"unknown"} and "unknown" not in set(decisions.state[130:149])


@pytest.mark.slow
def test_ica_gets_the_eog_and_the_ecg_at_the_eeg_s_times(day_two):
    session = wakelane.read_session(day_two)
    raw = session.to_mne(eog_and_ecg=True)
    assert set(raw.get_channel_types()) == {"eeg", "eog", "ecg"} and set(session.to_mne().get_channel_types()) == {
        "eeg"
    }
    assert np.corrcoef(raw.get_data("eog")[0], raw.get_data("Fp1")[0])[0, 1] > 0.5
    assert session.with_eeg(raw).stream().info.channels == session.stream().info.channels


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::wakelane.WakelaneWarning")
def test_training_on_a_marked_file_leaves_out_what_is_marked(tmp_path):
    def model_of(name, *, gain, marked):
        def change(values):
            values[50_000:60_000] *= gain

        raw = noise_session(400, marks_s=range(100, 390, 9), change=change).to_mne()
        if marked:
            raw.annotations.append(200, 40, "BAD_muscle")
        raw.save(tmp_path / f"{name}_raw.fif")
        return wakelane.train(tmp_path / f"{name}_raw.fif", target="events:Event").threshold

    assert model_of("a", gain=1, marked=False) != model_of("b", gain=2, marked=False)
    assert model_of("c", gain=1, marked=True) == model_of("d", gain=2, marked=True)


@pytest.mark.slow
def test_a_cleaned_session_is_stored_whole_and_its_marks_reach_bids(day_two, tmp_path):
    session = wakelane.read_session(day_two)
    raw = session.to_mne().apply_function(lambda volts: volts / 2)
    raw.info["bads"] = ["T7"]
    raw.annotations.append(30, 5, "BAD_muscle")
    wakelane.write_session(session.with_eeg(raw), tmp_path / "cleaned.xdf")

    stored = wakelane.read_session(tmp_path / "cleaned.xdf")
    assert stored.stream().values == pytest.approx(session.stream().values / 2, abs=1e-3)
    assert stored.to_frame("Vehicle").to_numpy() == pytest.approx(session.to_frame("Vehicle").to_numpy())
    assert (stored.subject, stored.metadata["protocol"]) == (session.subject, session.metadata["protocol"])
    assert len(stored.events) == len(session.events) + 1 and "looks ahead" in " ".join(stored.warnings)

    command("export", tmp_path / "cleaned.xdf", "--bids", tmp_path / "bids")
    exported = wakelane.read_session(next((tmp_path / "bids").glob("sub-*/**/*_eeg.vhdr")))
    assert exported.metadata["bad_channels"] == ["T7"]
    missing_s = without_bad_parts(exported).to_frame().isna().sum() / RATE_HZ
    assert (missing_s["Cz"], missing_s["T7"]) == (5, 240)
