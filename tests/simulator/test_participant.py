import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from acquisition.errors import InputError
from acquisition.streams import EEG, GROUND_TRUTH, GYRO
from simulator.participant import VirtualParticipant
from simulator.participant.mind import TICK_S, Activity, Mind
from simulator.participant.seeds import Seeds
from simulator.participant.signals.montage import CHANNELS
from simulator.participant.traits import draw_traits
from simulator.tasks import LaneDepartureTask, LaneKeepingTask
from simulator.vehicle import STEP_S

pytestmark = pytest.mark.slow


def drive(participant, duration_s, *, every=500, alert_every=None):
    """Values by stream type, and the car's deviation at each step."""
    task, chunks, deviation = LaneKeepingTask(0), [], []
    for step in range(round(duration_s / STEP_S)):
        if alert_every and step % alert_every == 0:
            participant.alert()
        task.step(participant.steer(task.state))
        deviation.append(task.state.deviation)
        if step % every == 0:
            chunks.append(participant.signals())
    chunks.append(participant.signals())
    values = {kind: np.concatenate([chunk[kind].values for chunk in chunks]) for kind in participant.streams}
    return values | {"deviation": np.array(deviation)}


def same(first, second):
    return all(np.array_equal(first[key], second[key]) for key in first)


def power(eeg, channel, low_hz, high_hz):
    frequencies, density = signal.welch(eeg[:, CHANNELS.index(channel)], 250, nperseg=500)
    return density[(frequencies >= low_hz) & (frequencies <= high_hz)].mean()


def course(subject, duration_s, activity=Activity.STEERING):
    day = Seeds(f"{subject} day")
    mind = Mind(draw_traits(Seeds(subject), day), day, 0.0)
    return [mind.tick(activity) for _ in range(round(duration_s / TICK_S))]


@pytest.fixture(scope="module")
def drowsy_start_s():
    """The start of the drowsiest 90 s of subject S01's day 1."""

    def level(start_s):
        participant = VirtualParticipant("S01", 1, start_s=start_s)
        participant.rest()
        return participant.signals()[GROUND_TRUTH].values[0, 0]

    starts_s = np.arange(600, 2700, 45.0)
    return starts_s[np.convolve([level(start_s) for start_s in starts_s], np.ones(3), "valid").argmax()]


@pytest.fixture(scope="module")
def fresh():
    return drive(VirtualParticipant("S01", 1), 90)


@pytest.fixture(scope="module")
def drowsy(drowsy_start_s):
    return drive(VirtualParticipant("S01", 1, start_s=drowsy_start_s), 90)


def test_streams_are_marked_synthetic_and_name_their_channels():
    streams = VirtualParticipant("S01", 1).streams
    assert {kind: (info.rate_hz, len(info.channels)) for kind, info in streams.items()} == {
        EEG: (250, 32),
        GYRO: (50, 3),
        "Eyelid": (60, 2),
        "EOG": (100, 2),
        "ECG": (250, 1),
        GROUND_TRUTH: (10, 2),
    }
    assert all(info.synthetic and len(info.units) == len(info.channels) for info in streams.values())
    assert {"Fp1", "Fp2", "Fz", "C3", "Cz", "C4", "P3", "Pz", "O1", "O2"} <= set(streams[EEG].channels)


@pytest.mark.parametrize("rate_hz", [64.0, 125.0, 250.0, 256.0, 333.3, 10_000.0])
def test_sample_k_is_at_k_over_rate_and_never_ahead_of_the_steps(rate_hz):
    participant = VirtualParticipant("S01", 1, rate_hz=rate_hz)
    assert not any(len(chunk) for chunk in participant.signals().values())
    counts = dict.fromkeys(participant.streams, 0)
    for step in range(1, 161):
        participant.rest()
        for kind, chunk in participant.signals().items():
            info = participant.streams[kind]
            assert np.array_equal(chunk.times, (counts[kind] + np.arange(len(chunk))) / info.rate_hz)
            assert chunk.values.shape == (len(chunk), len(info.channels))
            assert chunk.values.dtype == np.float32
            assert (np.abs(chunk.values) < (1500 if kind in ("EOG", "ECG") else 400)).all()
            counts[kind] += len(chunk)
            assert counts[kind] == math.ceil(round(step * STEP_S * info.rate_hz, 6))
            assert chunk.until_s == counts[kind] / info.rate_hz


@pytest.mark.parametrize("every", [1, 7, 50])
def test_values_do_not_depend_on_how_often_they_are_fetched(every):
    often, once = (drive(VirtualParticipant("S01", 1), 8, every=n, alert_every=333) for n in (every, 10_000))
    assert same(often, once)


def test_another_process_gives_the_same_day():
    script = (
        "from simulator.participant import VirtualParticipant as V\n"
        "p = V('Zoë', -3)\n"
        "for _ in range(99): p.rest()\n"
        "print(p.signals()['EEG'].values[-1].tolist())"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONHASHSEED": "12345"},
        text=True,
    )
    participant = VirtualParticipant("Zoë", -3)
    for _ in range(99):
        participant.rest()
    assert printed.strip() == str(participant.signals()[EEG].values[-1].tolist())


def test_subject_and_seed_each_change_the_signals():
    days = [drive(VirtualParticipant(*who), 1)[EEG] for who in [("S01", 1), ("S01", 2), ("S02", 1)]]
    assert len({day.tobytes() for day in days}) == 3


def test_traits_differ_more_between_people_than_between_days():
    alpha_hz = np.array(
        [[draw_traits(Seeds(f"p{p}"), Seeds(f"p{p} d{d}")).alpha_hz for d in range(5)] for p in range(20)]
    )
    assert 0 < 3 * alpha_hz.std(axis=1).mean() < alpha_hz.mean(axis=1).std()


@pytest.mark.parametrize("options", [{"rate_hz": 20.0}, {"rate_hz": math.nan}, {"start_s": -1.0}])
def test_impossible_options_are_refused_with_a_remedy(options):
    with pytest.raises(InputError, match="Choose"):
        VirtualParticipant("S01", 1, **options)


def test_eeg_has_a_scalps_amplitudes_and_is_never_flat(fresh, drowsy):
    for eeg in (fresh[EEG], drowsy[EEG]):
        assert 10 < np.median(eeg.std(axis=0)) < 22
        assert np.abs(eeg).max() < 300
        assert eeg.reshape(-1, 250, 32).std(axis=1).min() > 4


def test_eeg_has_a_falling_spectrum_mains_blinks_and_correlated_neighbours(fresh):
    eeg = fresh[EEG]
    assert 5 < power(eeg, "Cz", 2, 3) / power(eeg, "Cz", 28, 32) < 25
    assert power(eeg, "Cz", 50, 50) > 2 * power(eeg, "Cz", 44, 47)
    assert eeg[:, CHANNELS.index("Fp1")].max() > 1.5 * eeg[:, CHANNELS.index("Pz")].max()
    r = np.corrcoef(eeg.T)[CHANNELS.index("Cz")]
    assert r[CHANNELS.index("CPz")] > 0.6 > 0.3 > r[CHANNELS.index("O1")]


def test_drowsiness_raises_alpha_and_theta_most_at_central_and_posterior_sites(fresh, drowsy):
    def rise(channel, *band_hz):
        return power(drowsy[EEG], channel, *band_hz) / power(fresh[EEG], channel, *band_hz)

    assert rise("Pz", 8, 12) > 1.3 * rise("F7", 8, 12) > 1
    assert rise("Cz", 5, 7) > 1.3 * rise("F7", 5, 7) > 1


def test_drowsiness_shows_in_the_driving_and_the_head(fresh, drowsy):
    assert np.abs(drowsy["deviation"]).mean() > 1.5 * np.abs(fresh["deviation"]).mean()
    assert drowsy[GYRO][:, 1].std() > 1.5 * fresh[GYRO][:, 1].std()


def test_ratings_follow_the_level(drowsy_start_s):
    early, late = (VirtualParticipant("S01", 1, start_s=start_s) for start_s in (0, drowsy_start_s + 45))
    low, high = ([participant.rating() for _ in range(200)] for participant in (early, late))
    assert 1 <= min(low) < max(low) < np.mean(high) <= max(high) <= 9


def test_days_start_alert_and_bring_waves_and_microsleeps():
    days = [course(f"S{number}", 2700) for number in range(6)]
    level = np.array([[state.drowsiness for state in day] for day in days])
    asleep = np.array([[state.microsleep for state in day] for day in days], int)
    assert level[:, :1200].max() < 0.2
    assert np.median((np.maximum.accumulate(level, axis=1) - level)[:, :6000].max(axis=1)) > 0.25
    assert 3 <= np.median((np.diff(asleep) > 0).sum(axis=1)) <= 20


def test_nobody_falls_asleep_during_a_break():
    assert not any(state.microsleep for state in course("S01", 1800, Activity.RESTING))


def test_alerts_improve_the_driving_and_the_spectrum(drowsy, drowsy_start_s):
    roused = drive(VirtualParticipant("S01", 1, start_s=drowsy_start_s), 90, alert_every=3000)
    assert np.abs(roused["deviation"]).mean() < 0.8 * np.abs(drowsy["deviation"]).mean()
    assert power(roused[EEG], "Pz", 5, 12) < 0.8 * power(drowsy[EEG], "Pz", 5, 12)


def test_alerts_change_nothing_in_a_participant_who_ignores_them(drowsy, drowsy_start_s):
    deaf = VirtualParticipant("S01", 1, start_s=drowsy_start_s, responds_to_alerts=False)
    assert same(drive(deaf, 90, alert_every=700), drowsy)


def reaction_times_s(subject, duration_s, *, alert_after_s=math.inf):
    participant, task = VirtualParticipant(subject, 1, start_s=900), LaneDepartureTask(0)
    times_s = []
    for _ in range(round(duration_s / STEP_S)):
        waited_s = task.unanswered_s
        if abs(waited_s - alert_after_s) < STEP_S / 2:
            participant.alert()
        if any(event.name == "response_onset" for event in task.step(participant.steer(task.state))):
            times_s.append(waited_s + STEP_S)
    return times_s


def test_reaction_times_have_the_quartiles_and_the_long_tail_of_real_drivers():
    times_s = np.concatenate([reaction_times_s(f"S{number}", 480) for number in range(8)])
    assert np.percentile(times_s, [25, 50, 75]) == pytest.approx([0.72, 0.96, 1.44], rel=0.2)
    assert np.percentile(times_s, 99) > 8


def test_an_alert_during_an_unanswered_drift_brings_a_prompt_response():
    times_s = np.concatenate([reaction_times_s(f"S{number}", 480, alert_after_s=2.0) for number in range(3)])
    assert (times_s > 2).sum() >= 5
    assert times_s.max() < 3.2
