"""A stream is continued only by the same device with the same montage."""

from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.live.identity import Succession
from tests.experiments.live.rig import counter, free_address

pytestmark = pytest.mark.slow


def outlet(uid, source_id="gui", created_at=0.0, hostname="here"):
    fields = {"uid": uid, "source_id": source_id, "created_at": created_at, "hostname": hostname, "name": "Amp"}
    fields |= {"type": "EEG", "channel_count": 8, "nominal_srate": 250, "channel_format": 1}
    return SimpleNamespace(**{key: lambda value=value: value for key, value in fields.items()})


def test_only_an_outlet_that_began_after_ours_ended_can_be_ours():
    ours, twin, restarted = outlet("a"), outlet("b", created_at=50.0), outlet("c", created_at=101.0)
    succession = Succession()
    succession.note_twins(ours, [twin, restarted], alive_s=100.0)
    assert succession.choose(ours, [twin])[0] is None
    assert succession.choose(ours, [twin, restarted]) == (restarted, "")
    assert "may be either's" in succession.choose(ours, [restarted])[1]


@pytest.mark.parametrize("other", [{"source_id": "serial-2"}, {"source_id": ""}, {"hostname": "next door"}])
def test_another_device_of_the_same_name_is_refused(other):
    found, why = Succession().choose(outlet("a"), [outlet("b", created_at=200.0, **other)])
    assert found is None and "another device" in why


@pytest.mark.parametrize(("zeromq", "change"), [(False, {"labels": list("abcde")}), (True, {"unit": "volts"})])
def test_another_montage_is_never_stored_not_even_by_a_new_recorder(rig, zeromq, change):
    same = {"address": free_address() if zeromq else None, "source_id": "amp", "name": "Anna's Muse"}
    first = rig.sender(**same)
    run = rig.run("--eeg", same["address"] or same["name"])
    run.until_recorded(2)
    rig.stop(first)
    wrong = rig.sender(**same, **change, scale=1000.0, wait=False)
    run.until_said("came back with other channels")
    run.until(lambda session: any(e.name == "stream_refused" for e in session.events))  # told before it is flushed
    run.child("recorder").kill()
    run.until(lambda session: [event.name for event in session.events].count("stream_refused") > 1)
    rig.stop(wrong)
    rig.sender(**same)
    run.until(lambda session: (np.diff(counter(session)) < 0).any())
    session = run.ctrl_c()
    assert np.abs(session.stream("EEG").values[:, 1]).max() < 100
    assert [stream.info.type for stream in session.streams].count("EEG") == 1


def test_a_twin_that_came_on_air_during_the_session_does_not_take_over(rig):
    ours = rig.sender(source_id="gui")
    run = rig.run("--eeg", "Amp")
    run.until_recorded(1)
    rig.sender(source_id="gui", scale=1000.0, wait=False)
    run.record_more(2)
    rig.stop(ours)
    run.until_said("is not continued by")
    session = run.ctrl_c()
    assert np.abs(session.stream("EEG").values[:, 1]).max() < 100
