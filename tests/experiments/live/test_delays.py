from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from acquisition.errors import InputError
from acquisition.session import Session, Stream
from acquisition.streams import Event, StreamInfo
from acquisition.xdf.session_writer import write_session
from experiments.events.delays import Delay, Delays, as_perceived
from experiments.events.pvt_trials import find_pvt_trials
from experiments.live.delay_check import measure_delays, plan_check
from experiments.live.station.known_delays import delays_path, load_delays, save_delays
from experiments.protocol.protocol_file import load_protocol
from experiments.reports.study.write import write_report
from experiments.session.protocol_runner import ProtocolRunner
from experiments.study.study import open_study
from tests.experiments.live.test_screens import DRIVE, seat  # noqa: F401
from tests.simulator.display.conftest import isolated  # noqa: F401

pytestmark = pytest.mark.slow

SCREEN, SPEAKER = (Delay(mean_ms=mean_ms, sd_ms=1, count=20) for mean_ms in (40, 25))


def check(rate_hz=1000.0, screen_s=0.031, speaker_s=0.087, gain=1.0):
    """The check's own stimuli, in mock sensors with an offset, hum and noise."""
    protocol = plan_check(load_protocol("closed-loop"), {}, None, None).setup.protocol
    runner = ProtocolRunner(protocol, 1)
    runner.start()
    while not runner.finished:
        runner.step(0.0)
    rng = np.random.default_rng(0)
    alerts = [replace(e, onset_s=e.onset_s + rng.uniform(0, 0.016)) for e in runner.events if e.name == "alert"]
    times = np.arange(30 * rate_hz) / rate_hz
    light_s, sound_s = (np.subtract.outer(times, [e.onset_s + s for e in alerts]) for s in (screen_s, speaker_s))
    light = ((light_s > 0) & (light_s < 0.1)).sum(axis=1)
    sound = (((sound_s > 0) & (sound_s < 0.2)) * np.sin(2 * np.pi * 0.22 * rate_hz * sound_s + 1)).sum(axis=1)
    values = 5000 + 20 * np.sin(2 * np.pi * 50 * times)[:, None] + rng.normal(0, 5, (len(times), 3))
    values[:, 1:] += 400 * gain * np.column_stack([light, sound])
    stream = Stream.from_array(StreamInfo("Amp", "EEG", rate_hz, ("Cz", "Erg1", "Erg2")), times, values)
    events = (Event(0.0, "station", details={"sound": True, "screen": 2}), *alerts)
    return Session(Path("check.xdf"), (stream,), events, {"protocol": protocol.to_document()})


@pytest.mark.parametrize(("rate_hz", "gain"), [(250, 1), (1000, -1), (8000, 30)])
def test_known_delays_are_found_at_any_rate_and_polarity(rate_hz, gain):
    found = measure_delays(check(rate_hz, gain=gain), "erg1", "Amp:Erg2")
    assert found.screen.mean_ms == pytest.approx(31, abs=250 / rate_hz)
    assert found.speaker.mean_ms == pytest.approx(87, abs=500 / rate_hz)
    assert min(found.screen.count, found.speaker.count) >= 22


@pytest.mark.parametrize(
    ("options", "channel", "reason"),
    [
        ({}, "Cz", r"answered 0 of 2\d"),
        ({"gain": 0.05}, "Erg1", "Lay the sensor on the patch"),
        ({}, "Erg", "Did you mean Erg"),
        ({"screen_s": -0.02}, "Erg1", "before it was shown"),
    ],
)
def test_a_sensor_that_tells_nothing_is_refused(options, channel, reason):
    with pytest.raises(InputError, match=reason):
        measure_delays(check(**options), channel, None)


def test_measuring_one_delay_keeps_the_other():
    save_delays(Delays(screen=SCREEN))
    save_delays(Delays(speaker=SPEAKER))
    assert load_delays() == Delays(screen=SCREEN, speaker=SPEAKER)


def test_a_session_stores_the_speakers_delay_but_not_that_of_another_screen(seat):  # noqa: F811
    save_delays(Delays(screen=SCREEN.model_copy(update={"display": {"screen": 2}}), speaker=SPEAKER))
    station, runner, _ = seat(DRIVE)
    assert Delays.of(runner.events) == Delays(speaker=SPEAKER)
    assert "measured with screen 2" in station.warnings[-1]


def test_damaged_delays_cost_no_session(seat):  # noqa: F811
    save_delays(Delays(speaker=SPEAKER))
    delays_path().write_text("{")
    station, runner, _ = seat(DRIVE)
    assert (Delays.of(runner.events), "--forget" in station.warnings[-1]) == (Delays(), True)


def test_the_patch_is_lit_for_a_tenth_of_a_second_in_its_corner(seat):  # noqa: F811
    station, _, frame = seat(DRIVE, display={"photodiode": "bottom-right"})
    seen = []
    for now_s, stimulus in ((1.0, False), (2.0, True), (2.09, False), (2.11, False)):
        frame()
        station.draw_photodiode_patch(now_s, stimulus=stimulus)
        seen.append(station.window.picture.get_at((157, 117))[:3])
    assert seen == [(0, 0, 0), (255, 255, 255), (255, 255, 255), (0, 0, 0)]


def stored(*events, kinds=("tone", "visual")):
    delays = Event(0.0, "delays", details=Delays(screen=SCREEN, speaker=SPEAKER).model_dump())
    return Session(Path("a.xdf"), (), (delays, *events), {"protocol": {"alerts": {"kinds": kinds}}})


def test_a_report_takes_the_screens_delay_off_reaction_times_and_says_so(tmp_path):
    names = ("pvt_stimulus", "pvt_response", "deviation_onset_left", "response_onset", "session_end")
    write_session(stored(*map(Event, (1, 1.3, 5, 5.7, 9), names, strict=False)), tmp_path / "a.xdf")
    written = write_report(open_study([tmp_path / "a.xdf"]), tmp_path / "report.html")
    row = pd.read_csv(written.tables / "sessions.csv").iloc[0]
    assert (row.pvt_median_s, row.reaction_median_s, row.screen_delay_ms) == pytest.approx((0.26, 0.66, 40))
    assert "screen’s measured delay of 40" in written.page.read_text(encoding="utf-8")


def test_a_press_before_the_light_is_a_false_start_and_no_lapse():
    names = ("pvt_stimulus", "pvt_response") * 2 + ("pvt_stimulus", "pvt_timeout")
    session = as_perceived(stored(*map(Event, (1, 1.02, 5, 5.52, 10, 40), names, strict=False)))
    trials = find_pvt_trials(session.events)
    assert [trial.outcome for trial in trials] == ["false_start", "response", "timeout"]
    assert [trial.reaction_s for trial in trials[1:]] == pytest.approx([0.48, 30])


@pytest.mark.parametrize(("kinds", "delay_s"), [(["visual"], 0.04), (["tone", "visual"], 0.025), (["rumble"], 0)])
def test_an_alert_begins_with_the_first_of_its_parts_and_so_does_a_withheld_one(kinds, delay_s):
    given = [Event(10.0, name, details={"latency_s": 0.01}) for name in ("alert", "withheld")]
    for event in as_perceived(stored(*given, kinds=kinds)).events[1:]:
        assert (event.onset_s, event.details["latency_s"]) == pytest.approx((10 + delay_s, 0.01 + delay_s))
