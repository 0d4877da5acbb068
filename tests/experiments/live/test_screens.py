"""The subject's screens and the playback window, driven by injected events and a virtual wheel."""

from dataclasses import replace

import pytest

import wakelane
from acquisition.errors import InputError
from acquisition.streams import Event
from experiments.events.pvt_trials import find_pvt_trials
from experiments.live.operator_link import block_in_words
from experiments.live.playback.playhead import Playhead
from experiments.live.playback.viewer import RecordedDrive, show, steer_playhead
from experiments.live.station.subject_station import SubjectStation
from experiments.protocol.protocol import Protocol
from experiments.session.position import ProtocolPosition
from experiments.session.protocol_runner import ProtocolRunner
from simulator.display import Input
from tests.experiments.session.test_alert_kinds import horn
from tests.simulator.display.conftest import isolated, plug_in, window  # noqa: F401
from tests.support import noise_session

import pygame  # isort: skip

pytestmark = pytest.mark.slow


def press(key):
    for kind in (pygame.KEYDOWN, pygame.KEYUP):
        pygame.event.post(pygame.event.Event(kind, key=key, mod=0, scancode=0, unicode=""))


@pytest.fixture
def seat():
    opened = []

    def sit(*blocks, position=None, display=None, **sections):
        protocol = Protocol(blocks=blocks, display={"size": (160, 120), **(display or {})}, **sections)
        opened.append(SubjectStation(protocol, virtual=False, will_alert=True, sound_optional=False))
        runner = ProtocolRunner(protocol, 1, position)
        opened[0].start(runner)

        def frame():
            listener = opened[0].listener
            listener.listen(max(runner.time_s, listener.last_s or 0.0))
            runner.step(listener.steering.at(runner.time_s) if opened[0].act_on_input(runner, 0.01) else 0.0)
            opened[0].draw(runner, runner.time_s)

        return opened[0], runner, frame

    yield sit
    for station in opened:
        station.close()


DRIVE = {"kind": "drive", "minutes": 1}


def test_keys_take_the_subject_through_instructions_and_a_rating_and_one_escape_stops_nothing(seat):
    _, runner, frame = seat({"kind": "instructions", "text": "Bleiben Sie in der Spur."}, {"kind": "rating"}, DRIVE)
    for key, kind in (
        (None, "instructions"),
        (pygame.K_SPACE, "rating"),
        (pygame.K_SPACE, "rating"),
        (pygame.K_7, "drive"),
        (pygame.K_ESCAPE, "drive"),
    ):
        if key:
            press(key)
        frame()
        assert runner.block.kind == kind
    assert [event.details for event in runner.events if event.name == "sleepiness_rating"] == [{"value": 7}]
    press(pygame.K_ESCAPE)
    frame()
    assert runner.finished


def test_a_rating_offers_no_answer(seat):
    _, runner, frame = seat({"kind": "rating"}, DRIVE)
    for _ in range(110):
        frame()
    press(pygame.K_SPACE)
    frame()
    assert runner.block.kind == "rating"


def test_unplugging_the_wheel_pauses_and_is_marked(plug_in, seat):  # noqa: F811
    wheel = plug_in()
    station, runner, frame = seat(DRIVE)
    for position in [0] * 5 + [step / 100 for step in range(60)]:
        wheel.move(0, position)
        frame()
    assert runner.state.steering > 0.3
    station.alert(0.0, runner.settings.alerts)
    wheel.unplug()
    frame()
    stood_at_m = runner.state.distance_m
    frame()
    assert [event.name for event in runner.events][-2:] == ["wheel_lost", "pause"]
    assert runner.state.distance_m == stood_at_m


def test_rumble_without_a_wheel_is_refused_before_the_drive(seat):
    with pytest.raises(InputError, match="rumble"):
        seat(DRIVE, alerts={"kinds": ["rumble"]})


def test_playback_pauses_seeks_and_changes_speed():
    playhead = Playhead(100.0)
    for key in ("right", "right", "up", "up"):
        steer_playhead(playhead, Input("key", key))
    playhead.let_pass(1.0)
    assert playhead.time_s == 24
    steer_playhead(playhead, Input("key", "space"))
    steer_playhead(playhead, Input("click", x=0.75, y=0.99))
    playhead.let_pass(1.0)
    assert playhead.time_s == 75


def test_playback_shows_the_recorded_car_and_needs_one(day_two):
    session = wakelane.read_session(day_two)
    assert RecordedDrive(session).state_at(100.0).deviation == pytest.approx(
        session.stream("Vehicle").column("deviation")[10_000]
    )
    show(session, None, 1024)
    with pytest.raises(InputError, match="no Vehicle"):
        show(noise_session(5), None, 1)


def test_playback_has_night_in_the_blocks_that_had_it(day_two, monkeypatch):
    session, nights = wakelane.read_session(day_two), []
    protocol = {"display": {"night": False}, "by_condition": {"dark": {"display": {"night": True}}}}
    starts = [Event(50.0, "block_start", details={"condition": "dark"}), Event(100.0, "block_start")]
    monkeypatch.setattr(Playhead, "let_pass", lambda self, _: self.seek(self.time_s + (60 if len(nights) < 3 else 1e9)))
    monkeypatch.setattr("simulator.display.Window.set_night", lambda _, night: nights.append(night))
    show(replace(session, events=starts, metadata=session.metadata | {"protocol": protocol}), None, 1)
    assert nights == [False, True, False]


def test_the_progress_line_names_blocks_in_words():
    assert list(map(block_in_words, ("pvt", "second PVT", None))) == [
        "Vigilance test",
        "Second PVT",
        "Waiting to start",
    ]


def test_with_another_simulators_car_there_is_a_warning_but_no_road_and_no_steering(seat):
    station, runner, _ = seat(DRIVE, streams={"vehicle": "Car"}, texts={"driving": ""})

    def colours():
        station.draw(runner, 0.0)
        station.draw_warning(runner, 0.0)
        return len(set(map(tuple, pygame.surfarray.array3d(station.window.picture).reshape(-1, 3).tolist())))

    assert not station.act_on_input(runner, 0.01)
    assert colours() == 1
    station.alert(0.0, runner.settings.alerts)
    assert colours() > 1


def test_a_press_is_stamped_halfway_between_two_looks(seat):
    station, runner, frame = seat({"kind": "pvt", "wait_s": (1, 1)})
    for _ in range(101):
        frame()
    runner.shown(1.012)
    station.listener.listen(1.233)
    press(pygame.K_SPACE)
    station.listener.listen(1.236)
    frame()
    assert runner.events[-1].details == {"reaction_s": 0.2225}


def test_each_question_needs_an_answer_of_its_own(seat):
    items = [{"name": name, "text": "Well?", "steps": 5} for name in "ab"]
    _, runner, frame = seat({"kind": "questionnaire", "items": items}, {"kind": "rest", "minutes": 1})
    for key in (pygame.K_4, *[None] * 100, pygame.K_SPACE, pygame.K_LEFT, pygame.K_LEFT, pygame.K_SPACE):
        if key:
            press(key)
        frame()
    assert [e.details["value"] for e in runner.events if e.name == "questionnaire_answer"] == [4, 2]
    assert runner.block.kind == "rest"


def test_a_rest_with_closed_eyes_is_refused_without_sound(seat, monkeypatch):
    monkeypatch.setenv("SDL_AUDIODRIVER", "none")
    with pytest.raises(InputError, match="a tone must end the rest"):
        seat({"kind": "rest", "eyes": "closed", "minutes": 1}, alerts={"kinds": ["visual"]})


def test_night_falls_in_the_blocks_of_its_condition(seat):
    station, runner, frame = seat(
        DRIVE, DRIVE | {"condition": "dark"}, by_condition={"dark": {"display": {"night": True}}}
    )
    brightness = []
    for _ in range(2):
        frame()
        brightness.append(pygame.surfarray.array3d(station.window.picture).mean())
        runner.advance()
    assert brightness[1] < brightness[0] / 2


def names(runner):
    return [event.name for event in runner.events]


@pytest.mark.parametrize(("controls", "ratings"), [("auto", []), ("keyboard", []), ("mouse", [{"value": 5}])])
def test_a_click_rates_only_where_the_mouse_is_the_subjects(seat, controls, ratings):
    _, runner, frame = seat({"kind": "rating"}, display={"controls": controls})
    for _ in range(110):
        frame()
    pygame.event.post(pygame.event.Event(pygame.MOUSEBUTTONDOWN, button=1, pos=(80, 62)))
    frame()
    assert [event.details for event in runner.events if event.name == "sleepiness_rating"] == ratings


def test_closing_or_minimising_the_window_does_not_stop_the_drive(seat):
    station, runner, frame = seat(DRIVE)
    for kind in (pygame.WINDOWCLOSE, pygame.QUIT, pygame.WINDOWMINIMIZED):
        pygame.event.post(pygame.event.Event(kind))
    frame()
    assert runner.driving and station.is_locked(runner)
    assert names(runner) == ["block_start", "station", "steering_device", "window_minimised"]
    assert len(station.warnings) == 1 and "Esc twice" in station.warnings[0]


def test_a_drive_that_is_taken_up_or_resumed_begins_after_a_countdown(seat):
    station, runner, frame = seat(DRIVE, position=ProtocolPosition(0, 20.0))

    def frames_until_driving():
        frame()
        for count in range(2, 400):
            runner.step(0.0)
            station.act_on_input(runner, 0.01)
            if runner.driving:
                return count
        return None

    assert frames_until_driving() == pytest.approx(301, abs=1)
    assert runner.position.elapsed_s == pytest.approx(20.0)
    station.pause(runner, "a test")
    station.resume(runner)
    assert frames_until_driving() == pytest.approx(301, abs=1)


def test_a_pause_calls_off_a_countdown(seat):
    station, runner, frame = seat(DRIVE, position=ProtocolPosition(0, 20.0))
    press(pygame.K_p)
    frame()
    for _ in range(310):
        runner.step(0.0)
    frame()
    assert runner.paused and not station.is_locked(runner)


@pytest.mark.parametrize(("sound", "heard"), [({}, False), ({"road": 0.1, "rumble_strip": 0.1}, True)])
def test_the_car_is_heard_only_where_the_protocol_says_so(seat, sound, heard):
    station, runner, frame = seat(DRIVE, sound=sound)
    while abs(runner.state.deviation) < 15:
        runner.step(0.5)
    frame()
    assert [pygame.mixer.Channel(number).get_busy() for number in (1, 2)] == [heard, heard]
    station.pause(runner, "a test")
    for _ in range(3):
        frame()
    assert [name for name in names(runner) if "strip" in name] == ["rumble_strip_on", "rumble_strip_off"] * heard
    assert not pygame.mixer.Channel(1).get_busy()


def test_levels_that_could_clip_are_refused():
    with pytest.raises(InputError, match=r"add up to 1\.1"):
        Protocol(blocks=[DRIVE]).overruled({"sound": {"road": 0.4}})


def test_a_trial_is_dropped_while_the_operator_types(seat, monkeypatch):
    station, runner, frame = seat({"kind": "pvt", "wait_s": (1, 1)})
    for _ in range(101):
        frame()
    runner.shown(runner.time_s)
    monkeypatch.setattr(station.listener.keyboard, "update", lambda *_, **__: None)
    station.listener.keyboard.typing = True
    for _ in range(200):
        frame()
    station.listener.keyboard.typing = False
    while names(runner).count("pvt_stimulus") < 2:
        frame()
        runner.shown(runner.time_s)
    assert [name for name in names(runner) if "typing" in name] == ["operator_typing", "operator_typing_end"]
    assert find_pvt_trials(runner.events) == []


def test_an_alert_shows_and_sounds_only_its_own_kinds(seat, tmp_path):
    own = {"text": "Bitte Pause machen", "sound_file": str(horn(tmp_path / "horn.wav")), "tone_level": 0.5}
    station, runner, _ = seat(DRIVE, streams={"vehicle": "Car"}, alerts={"kinds": ["sound", "text"], **own})

    def shown(*kinds):
        station.alert(0.0, runner.settings.alerts.model_copy(update={"kinds": kinds}))
        station.draw(runner, 0.0)
        station.draw_warning(runner, 0.0)
        return pygame.surfarray.array3d(station.window.picture).tobytes()

    nothing = shown("device")
    assert len({nothing, shown("text"), shown("visual"), shown("text", "visual")}) == 4
    assert pygame.mixer.Channel(0).get_sound() is None
    assert shown("sound") == nothing
    played = pygame.mixer.Channel(0).get_sound()
    assert played.get_length() == pytest.approx(2.0, abs=0.001)
    assert abs(pygame.sndarray.array(played)).max() == pytest.approx(0.5 * 32767, rel=0.01)
