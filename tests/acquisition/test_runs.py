from dataclasses import replace

import numpy as np
import pytest

from acquisition.runs import end_of, join_runs
from tests.support import noise_session


def test_a_single_run_is_the_session_itself():
    run = noise_session(2)
    assert join_runs([run]) is run


def test_runs_lie_end_to_end_with_all_their_samples_events_and_warnings():
    first = noise_session(4, marks_s=[1, 5])
    second = replace(noise_session(2, seed=1, marks_s=[-0.5, 1]), warnings=("It was cut off.",), origin_s=100.0)
    joined = join_runs([first, second])
    assert [event.onset_s for event in joined.events] == [1, 5, 5, 6.5]
    assert joined.warnings == ("noise-1.xdf: It was cut off.",)
    assert (joined.path, joined.subject) == (first.path, first.subject)
    assert end_of(joined) == joined.duration_s == pytest.approx(7.496)
    assert joined.runs[1].stream().times[0] + joined.runs[1].origin_s == 100
    (eeg,) = joined.streams
    both = np.vstack([first.stream().values, second.stream().values])
    np.testing.assert_array_equal(eeg.values, both)
    np.testing.assert_array_equal(eeg.read(990, 1010), both[990:1010])
    np.testing.assert_array_equal(eeg.read(1200, 1210), both[1200:1210])
    assert eeg.read(5, 5).shape == (0, 2)


def test_a_stream_whose_channels_changed_stays_apart_and_one_synthetic_run_marks_the_whole():
    other = replace(noise_session(2, channels=("O1",)), metadata={"synthetic": True})
    joined = join_runs([noise_session(2), other])
    assert [stream.info.channels for stream in joined.streams] == [("Cz", "Pz"), ("O1",)]
    assert joined.synthetic
