"""Small versions of benchmarks/virtual_participant.py. They join the day late, where drowsiness has set in."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from acquisition.readers import read_recording
from acquisition.streams import GROUND_TRUTH
from experiments.events.lane_trials import Trial, trial_statistics
from experiments.measures.alert_effect import alert_effects
from experiments.measures.study_tables import measure_study
from experiments.protocol.protocol_file import load_protocol
from experiments.reports.study.write import write_report
from experiments.session.setup import Virtual
from experiments.study.study import open_study
from tests.support import simulated

pytestmark = pytest.mark.slow

# Any reaction slower than the real median triggers, so that a few minutes hold enough triggers.
ALERTS = {"trigger": "drift", "unanswered_s": 1.0, "refractory_s": 0, "withheld_share": 0.5}


def drive(path, number, minutes, responds, **alerts):
    protocol = load_protocol("lane-departure").overruled({"alerts": ALERTS | alerts})
    return simulated(path, f"V{number:02}", number, minutes, protocol, Virtual(responds, start_s=1200))


@pytest.fixture(scope="module")
def ignoring(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ignoring")
    paths = [drive(folder / f"{number}.xdf", number, 10, False) for number in range(1, 7)]
    return measure_study(open_study(paths))[1]


def test_virtual_reaction_times_have_the_real_quartiles_a_long_tail_and_memory(ignoring):
    sessions = []
    for rows in ignoring.by_session("trials").values():
        sessions.append([Trial(row["onset_s"], row["side"], row["reaction_s"]) for row in rows])
    found = trial_statistics(sessions).reaction_s
    assert [found[25], found[50], found[75]] == pytest.approx([0.72, 0.96, 1.44], rel=0.2)
    assert found[95] > 3 * found[50]
    assert trial_statistics(sessions).autocorrelation > 0


def test_no_effect_is_found_in_drivers_who_ignore_alerts(ignoring):
    effects = alert_effects(ignoring.alert_cases)
    assert len(effects) == 8 and not any(effect.found for effect in effects)


def test_the_report_finds_the_effect_in_drivers_who_respond(tmp_path):
    paths = [drive(tmp_path / f"{number}.xdf", number, 8, True) for number in range(1, 7)]
    page = write_report(open_study(paths), tmp_path / "report.html").page.read_text()
    assert "An effect was found on: " in page
    found = pd.read_csv(tmp_path / "report_tables" / "alert_effect.csv").query("found")
    assert len(found) and (found.high < np.where(found.ratio, 1, 0)).all()


def test_a_driver_who_ignores_alerts_drives_the_same_whichever_are_withheld(tmp_path):
    paths = [drive(tmp_path / f"{share}.xdf", 1, 1, False, withheld_share=share) for share in (0, 1)]
    for kind in ("Vehicle", "EEG"):
        np.testing.assert_array_equal(*(read_recording(path).stream(kind).values for path in paths))


def test_a_behavioural_microsleep_holds_true_sleep_far_more_often_than_another_departure(ignoring):
    episodes, slept = Counter(), Counter()
    for session in ignoring.rows["sessions"]:
        truth = read_recording(Path(session["file"])).stream(GROUND_TRUTH)
        asleep_s = truth.times[truth.column("microsleep") > 0]
        for row in ignoring.by_session("episodes")[session["session"]]:
            episodes[row["episode"]] += 1
            slept[row["episode"]] += any((asleep_s >= row["onset_s"]) & (asleep_s < row["onset_s"] + row["duration_s"]))
    others = (slept["lane departure"] - slept["microsleep"]) / (episodes["lane departure"] - episodes["microsleep"])
    assert slept["microsleep"] / episodes["microsleep"] > 4 * others >= 0
