import math

import numpy as np
import pandas as pd
import pytest

from acquisition.streams import Event
from experiments.events.lane_trials import find_trials, reaction_times, trial_statistics


@pytest.mark.parametrize(
    "spell",
    [
        lambda name, code: (name, 0.0, {}),
        lambda name, code: (str(code), 0.0, {}),
        lambda name, code: (f"Stimulus/S{code}", 0.0, {}),
        lambda name, code: ("trigger", 0.0, {"code": code}),
        lambda name, code: ("row", 0.0, {"value": float(code)}),
    ],
)
def test_a_trial_is_found_by_name_or_by_code(spell):
    steps = [(10, "deviation_onset_right", 252), (11.5, "response_onset", 253), (14, "response_offset", 254)]
    (trial,) = find_trials(Event(onset, *spell(name, code)) for onset, name, code in steps)
    assert (trial.onset_s, trial.side, trial.reaction_s, trial.correction_s) == (10, "right", 1.5, 2.5)


def test_a_response_belongs_to_no_drift_before_a_pause_or_another_drift():
    names = ["253", "251", "252", "pause", "253", "251", "253", "253"]
    trials = find_trials(Event(onset, name) for onset, name in enumerate(names))
    np.testing.assert_array_equal(reaction_times(trials), [np.nan, np.nan, 1])
    assert trial_statistics([trials]).unanswered == 2
    assert math.isnan(trial_statistics([[]]).baseline_s)


def trials_in(table):
    return find_trials(Event(row.onset, row.trial_type, details={"value": row.value}) for row in table.itertuples())


def test_the_published_trials_give_their_known_statistics(real_data):
    tables = [pd.read_csv(path, sep="\t") for path in (real_data / "lane-departure-events").rglob("*_events.tsv")]
    sessions = [trials_in(table) for table in tables]
    found = trial_statistics(sessions)
    assert (len(sessions), found.trials, found.unanswered) == (62, 27_192, 0)
    assert list(found.reaction_s.values()) == pytest.approx([0.50, 0.72, 0.96, 1.44, 6.35, 21.1], abs=0.006, rel=0.003)
    # The known correction times run to code 254 alone.
    assert list(found.correction_s.values()) == pytest.approx([1.14, 1.70, 2.34, 3.34, 5.97, 9.26], abs=0.006)
    assert found.baseline_s == pytest.approx(0.65, abs=0.006)
    assert found.autocorrelation == pytest.approx(0.3, abs=0.05)
    assert sum(np.percentile(reaction_times(trials), 5) < 0.1 for trials in sessions) == 15
    assert sum((table.value == 255).sum() for table in tables) == 21
    assert sum(math.isnan(trial.correction_s) for trials in sessions for trial in trials) == 21
