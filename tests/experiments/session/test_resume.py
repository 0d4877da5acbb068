"""A resumed run's detectors go on from the first run's baseline."""

from dataclasses import replace

import numpy as np
import pytest

from acquisition.session import Stream
from acquisition.xdf.session_writer import write_session
from detectors.core.model import untrained_model
from detectors.methods.adaptive import AdaptiveFast
from detectors.methods.alpha_shift import AlphaShift
from detectors.methods.time_on_task import TimeOnTask
from experiments.session.detection import DeployedModel, with_baseline
from experiments.session.replay import replay
from experiments.training.features import extract
from tests.support import noise_session


def tired(values):
    values += 15 * np.sin(2 * np.pi * 10 * np.arange(len(values)) / 250)[:, None]


@pytest.fixture
def second_run(tmp_path):
    """Of a driver who was fresh throughout the first, and is tired throughout this."""
    write_session(noise_session(200), tmp_path / "a.xdf")
    run = noise_session(120, seed=1, change=tired)
    known = {"earlier_runs": ["a.xdf"], "carried_over": {"first": 0, "folder": ".."}}
    return replace(run, path=tmp_path / "elsewhere" / "a_run-2.xdf", metadata={**run.metadata, **known})


def replayed(session, detector):
    session.path.parent.mkdir(exist_ok=True)
    return replay(session, [DeployedModel(detector.name, untrained_model(detector))])


def drowsy_share(result):
    return np.mean([decision.state == "drowsy" for decision in result.decisions if decision.time_s > 100])


@pytest.mark.parametrize("detector", [AlphaShift(channels="Pz"), AdaptiveFast()], ids=lambda detector: detector.name)
def test_a_driver_who_is_tired_by_now_is_held_against_the_first_run(second_run, detector):
    result = replayed(second_run, detector)
    assert drowsy_share(result) == 1 and not result.warnings
    assert result.decisions[0].state == "unknown", "what was recent before the interruption is forgotten"
    as_once_stored = replace(second_run, metadata={"earlier_runs": ["a.xdf"]})
    assert drowsy_share(replayed(as_once_stored, detector)) == 0


def test_a_baseline_from_an_earlier_day_outlasts_an_interruption(second_run, tmp_path):
    write_session(noise_session(200, seed=2, change=tired), tmp_path / "tired.xdf")
    entry = DeployedModel("fast", untrained_model(AdaptiveFast()))
    (entry,) = with_baseline([entry], str(tmp_path / "tired.xdf"), "", keep_artifacts=False)
    second_run.path.parent.mkdir()
    assert drowsy_share(replay(second_run, [DeployedModel.from_record(entry.to_record())])) == 0


def test_time_on_task_counts_on_and_training_sees_the_same(second_run):
    scores = [decision.score for decision in replayed(second_run, TimeOnTask()).decisions]
    assert scores[0] == pytest.approx(202 / 60)
    assert extract(second_run, TimeOnTask()).features[:, 0] == pytest.approx(scores)


def test_without_the_first_run_or_its_channels_detectors_start_afresh_and_say_so(second_run, tmp_path):
    eeg = second_run.streams[0]
    other = Stream.from_array(replace(eeg.info, channels=("O1", "O2")), eeg.times, eeg.values)
    assert "The channels have changed" in replayed(replace(second_run, streams=(other,)), AdaptiveFast()).warnings[0]
    (tmp_path / "a.xdf").unlink()
    result = replayed(second_run, AlphaShift())
    assert drowsy_share(result) == 0 and any("Put a.xdf beside it" in warning for warning in result.warnings)
