"""What every target must do. A new one is tested here as soon as it has its line in the registry.

One that reads something that `rich_session` lacks is tried on made-up labels, so test its reading yourself.
"""

from dataclasses import replace
from functools import cache
from pathlib import Path
from pickle import dumps, loads

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import Event
from experiments.study.entry import COLUMNS
from experiments.training.labels import LabelledIntervals
from experiments.training.targets import Target
from experiments.training.targets.registry import TARGETS
from tests.experiments.evaluation.cohorts import drive

TIMES = np.arange(2.0, 600, 2)
pytestmark = pytest.mark.parametrize("declared", TARGETS, ids=lambda target: target.spelling)


@cache
def rich_session():
    """Ten minutes with every kind of label. NAME, DROWSY and AWAKE stand for themselves."""
    events, jitter = [], np.random.default_rng(0)
    for onset_s in range(0, 600, 10):
        drowsy = onset_s >= 300
        events += [
            Event(onset_s, "DROWSY" if drowsy else "AWAKE", 10),
            Event(onset_s, "Sleep stage 1" if drowsy else "Sleep stage W", 10),
            Event(onset_s, "observer_rating", details={"value": 3 * drowsy}),
            Event(onset_s + 1, "251"),
            Event(onset_s + 1.5 + 2 * drowsy, "253"),
            Event(onset_s + 5, "pvt_stimulus"),
            Event(onset_s + 5.25 + 0.2 * drowsy + jitter.uniform(0, 0.05), "pvt_response"),
            Event(onset_s + 9, "sleepiness_rating", details={"value": 3 + 5 * drowsy}),
        ]
        if drowsy or onset_s % 50 == 0:
            events.append(Event(onset_s + 9.5, "NAME", details={"value": 3 * drowsy}))
    session = drive("A", 0)
    metadata = {**session.metadata, COLUMNS: {"NAME": "7"}}
    return replace(session, events=tuple(events), metadata=metadata)


def target_of(declared):
    return Target(declared.spelling.replace("=DROWSY", "=7"))


def labels_of(target):
    try:
        return target.labels(rich_session())
    except InputError:
        starts = np.arange(0.0, 600)
        return LabelledIntervals(starts, starts + 1, 1.0 * (starts >= 300), 600.0)


def test_it_is_described_and_its_spelling_finds_it_alone(declared):
    assert declared.title
    assert declared.read_from
    assert isinstance(declared.unit, str)
    assert declared.definition.endswith(".")
    assert ". " not in declared.definition
    assert [other for other in TARGETS if other.matches(declared.spelling)] == [declared]


def test_it_can_be_sent_to_a_worker(declared):
    target = target_of(declared)
    assert loads(dumps(target)) == target


def test_it_has_a_value_or_nan_for_each_time_whichever_times_are_asked_for(declared):
    target = target_of(declared)
    values = target.values(labels_of(target), TIMES)
    assert values.shape == TIMES.shape
    assert np.isfinite(values).mean() > 0.5
    assert not np.isinf(values).any()
    np.testing.assert_allclose(target.values(labels_of(target), TIMES[5::7]), values[5::7])
    assert np.isfinite(target.cut(values))


def test_a_session_without_its_labels_is_refused_by_name(declared):
    with pytest.raises(InputError, match=r"bare\.xdf"):
        target_of(declared).labels(Session(Path("bare.xdf"), ()))


def test_held_out_labels_leave_no_trace(declared):
    target = target_of(declared)
    hidden = target.hide(labels_of(target), 300, 400)
    assert not ((hidden.stops > 300 - target.memory_s) & (hidden.starts < 400)).any()
    assert np.isfinite(target.values(hidden, TIMES)[TIMES > 550]).any()


def test_a_value_reaches_no_further_back_than_it_declares(declared):
    target = target_of(declared)
    labels = labels_of(target)
    # The earlier labels are raised, which leaves alone the quickest reactions that some targets take as their baseline.
    long_ago = (labels.stops < 500 - 2 * target.memory_s) & (labels.starts > 150)
    changed = replace(labels, values=np.where(long_ago, labels.values + 1, labels.values))
    later = TIMES[TIMES > 500]
    np.testing.assert_allclose(target.values(changed, later), target.values(labels, later), atol=1e-9)


def test_unsmoothed_values_are_steps_of_the_same_labels(declared):
    target = target_of(declared)
    labels = labels_of(target)
    steps = target.unsmoothed(labels, TIMES, 2.0)
    if steps is None:
        return
    assert steps.shape == TIMES.shape
    values = target.values(labels, TIMES)
    known = np.isfinite(values)
    np.testing.assert_allclose(target.unsmoothed(labels, TIMES, target.memory_s)[known], values[known])
