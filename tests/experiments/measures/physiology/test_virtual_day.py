"""From the virtual participant's signals to the report's minutes. This proves the plumbing only."""

from dataclasses import replace

import numpy as np
import pandas as pd

from acquisition.readers import read_recording
from experiments.measures.physiology.search import find_physiology
from experiments.measures.session_tables import measure_session
from tests.experiments.measures.physiology.references import matched


def test_eyes_and_heart_follow_the_hidden_drowsiness_and_the_eog_shows_the_foreheads_blinks(day_one):
    run = read_recording(day_one)
    minutes = pd.DataFrame(measure_session(run).rows["minutes"])[:10]
    level = pd.Series(run.stream("GroundTruth").column("drowsiness")[:6000].reshape(10, -1).mean(axis=1))
    signs = {"blink_duration_ms": 1, "spindle_amplitude_uv": 1, "rmssd_ms": 1, "heart_rate_per_min": -1}
    assert [name for name, sign in signs.items() if not sign * minutes[name].corr(level) > 0.6] == []

    eog, frontal = find_physiology(run).blinks, find_physiology(replace(run, streams=(run.stream("EEG"),))).blinks
    assert eog.channels == ("VEOG",) and np.isin(frontal.channels, ["Fp1", "Fp2"]).all()
    assert matched(frontal.onsets_s, eog.onsets_s, 0.1) > 0.85 * max(len(eog), len(frontal))
