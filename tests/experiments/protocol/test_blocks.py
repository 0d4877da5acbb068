from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from acquisition.errors import explain
from acquisition.readers import read_recording
from acquisition.xdf.session_writer import write_session
from experiments.events.periods import find_periods
from experiments.events.pvt_trials import find_pvt_trials
from experiments.measures.session_tables import measure_session
from experiments.protocol.blocks.drive import DrivingBlock
from experiments.protocol.blocks.registry import BLOCK_KINDS
from experiments.protocol.protocol import Protocol
from experiments.reports.study.write import write_report
from experiments.session.position import ProtocolPosition
from experiments.session.protocol_runner import ProtocolRunner
from experiments.session.resume import resume
from experiments.session.setup import Setup, Virtual
from experiments.session.simulated_drive import SimulatedDrive
from experiments.session.simulation import simulate
from experiments.study.study import open_study

PVT = {"kind": "pvt", "wait_s": (2, 2), "minutes": 1}
ITEMS = [
    {"name": "effort", "text": "Effort?", "first": 0, "labels": ["None", "Some", "Much"]},
    {"name": "fresh", "text": "Fresh?", "scale": "line", "labels": ["No", "Yes"], "virtual": "falls"},
]
QUESTIONS = {"kind": "questionnaire", "name": "mood", "items": ITEMS}


def started(*blocks, seed=1, position=None, **sections):
    runner = ProtocolRunner(Protocol(blocks=blocks, **sections), seed, position)
    runner.start()
    return runner


def let_pass(runner, seconds, *, screen=True):
    for _ in range(round(100 * seconds)):
        runner.step(0.0)
        if screen:
            runner.shown(runner.time_s)


def outcomes(runner):
    return [trial.outcome for trial in find_pvt_trials(runner.events)]


def test_a_reaction_runs_from_the_frame_that_showed_the_counter_to_the_press_as_given():
    runner = started(PVT)
    let_pass(runner, 2.05, screen=False)
    assert runner.activity.page(2.05).text == "0"
    runner.shown(2.0567)
    assert runner.activity.page(2.1567).text == "100"
    runner.press(2.3001)
    (trial,) = find_pvt_trials(runner.events)
    assert (trial.onset_s, trial.reaction_s) == (2.0567, 0.2434)
    assert runner.activity.page(2.31).text == "243"


def test_a_false_start_begins_the_wait_again_and_a_time_out_sounds_the_tone():
    runner = started(PVT)
    let_pass(runner, 1.5)
    runner.press(1.5)
    assert runner.activity.page(1.5).text == "Too early"
    let_pass(runner, 32.2)
    runner.press(33.7)
    assert outcomes(runner) == ["false_start", "timeout"]
    assert find_pvt_trials(runner.events)[1].onset_s == pytest.approx(3.5, abs=0.011)
    assert runner.events[-1].name == "wake_tone"


@pytest.mark.parametrize("interrupt", [lambda runner: (runner.pause(""), runner.resume()), lambda r: r.stall(0.6)])
def test_an_interrupted_trial_is_no_lapse(interrupt):
    runner = started(PVT)
    let_pass(runner, 2.1)
    interrupt(runner)
    runner.press(2.7)
    let_pass(runner, 2.3)
    runner.press(4.4)
    assert outcomes(runner) == ["response"]


def test_the_last_trial_is_seen_out_and_the_short_form_has_its_own_lapses():
    runner = started(PVT | {"form": "short", "minutes": 2.1 / 60})
    let_pass(runner, 2.4)
    runner.press(2.4)
    let_pass(runner, 1.1)
    assert runner.finished and outcomes(runner) == ["lapse"]


def test_waits_follow_the_seed_and_fill_the_forms_range():
    def waits(seed):
        runner = started({"kind": "pvt", "form": "short"}, seed=seed)
        while not runner.finished:
            let_pass(runner, 0.2)
            if runner.events[-1].name == "pvt_stimulus":
                runner.press(runner.time_s)
        return [event.details["wait_s"] for event in runner.events if event.name == "pvt_stimulus"]

    first = waits(1)
    assert first == waits(1) != waits(2)
    assert 1 <= min(first) < 1.3 and 3.7 < max(first) <= 4


def test_a_questionnaire_is_taken_up_at_the_next_item_and_repeated_by_name():
    runner = started(QUESTIONS, {"kind": "questionnaire", "name": "mood"})
    runner.answer(2)
    assert runner.events[-1].details["label"] == "Much"
    again = ProtocolRunner(runner.settings, 1, runner.position)
    again.start()
    assert again.activity.page(0).question == "Fresh?"
    again.answer(73)
    assert again.activity.page(0).question == "Effort?"
    assert started(QUESTIONS, position=ProtocolPosition(answered=2)).finished


def test_without_a_window_or_a_participant_no_data_are_made_up(tmp_path):
    protocol = Protocol(blocks=[PVT, QUESTIONS])
    drive = SimulatedDrive(Setup(protocol, "S", 1, tmp_path), unattended=True)
    drive.runner.start()
    while not drive.runner.finished:
        drive.step()
    assert {event.name for event in drive.take_events()} == {"block_start", "block_end", "session_end"}


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (PVT | {"wait_s": (4, 1)}, r"blocks\[1\].wait_s = .*shortest, longest"),
        (PVT | {"wait_s": 4}, r"blocks\[1\].wait_s = 4: give \[shortest, longest"),
        (PVT | {"fom": "short"}, r"Did you mean form\? Choose from: kind, (?!.*kind)"),
        (QUESTIONS | {"items": ["Tired?"]}, r"an item is a \[\[blocks.items"),
        (PVT | {"lapse_s": 355}, r"blocks\[1\].lapse_s = 355"),
        (PVT | {"eyes": "open"}, "a pvt block has no eyes"),
        ({"kind": "instructions", "task": "lane-keeping"}, "an instructions block has no task"),
        ({"kind": "rest"}, "a rest block needs minutes"),
        ({"kind": "rating", "minutes": 1}, "a rating block has no minutes"),
        ({"kind": "questionnaire"}, r"blocks\[1\].items is missing"),
        (QUESTIONS | {"items": ITEMS * 2}, "two items are named effort"),
        (QUESTIONS | {"items": [ITEMS[0] | {"steps": 5}]}, r"items\[1\]: 3 labels do not fit 5 steps"),
        (QUESTIONS | {"items": [ITEMS[0] | {"lables": []}]}, r"items\[1\].lables. Did you mean labels\?"),
    ],
)
def test_a_mistake_in_a_block_is_named(block, message):
    with pytest.raises(ValidationError) as caught:
        Protocol(blocks=[block])
    with pytest.raises(ValueError, match=message):
        raise ValueError(explain(caught.value, Protocol))


@pytest.mark.parametrize("kind", BLOCK_KINDS)
def test_every_kind_is_stored_paused_and_stopped(kind):
    keys = {"minutes": 1, "text": "Hello", "items": ITEMS}
    fields = BLOCK_KINDS[kind].model_fields
    runner = started({"kind": kind} | {k: v for k, v in keys.items() if k in fields and not fields[k].exclude})
    assert Protocol.model_validate(runner.settings.to_document()) == runner.settings
    let_pass(runner, 0.5)
    runner.pause("")
    let_pass(runner, 5)
    runner.press(3.0)
    runner.stop("")
    assert [event.name for event in runner.events][-2:] == ["pause", "session_end"]
    assert runner.events[-1].details["elapsed_s"] == 0.5


def test_drift_strength_and_the_trial_interval_reach_the_car():
    def drive(task, **driving):
        runner = started({"kind": "drive", "minutes": 1, "task": task}, driving=driving)
        let_pass(runner, 2)
        return runner

    for task in ("lane-keeping", "lane-departure"):
        usual, strong = (drive(task, drift_strength=strength, trial_interval_s=(1, 1)) for strength in (1, 2))
        assert strong.state.deviation == pytest.approx(2 * usual.state.deviation, rel=0.01)
    assert usual.events[1].onset_s == pytest.approx(1)


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """A rested and a sleep-deprived session with no drive."""
    rests = [{"kind": "rest", "eyes": eyes, "minutes": 0.3} for eyes in ("open", "closed")]
    blocks = [{"kind": "pvt", "form": "short", "minutes": 1}, QUESTIONS, *rests]
    paths = [tmp_path_factory.mktemp("days") / "day.xdf" for _ in range(2)]
    for deprivation, path in enumerate(paths):
        protocol = Protocol(blocks=blocks, virtual={"sleep_deprivation": deprivation})
        simulate(Setup(protocol, "S", 1, path, Virtual()))
    return [read_recording(path) for path in paths]


def test_the_virtual_participant_shows_sleep_loss_and_closed_eyes(days):
    rested, deprived = (measure_session(day).rows["sessions"][0] for day in days)
    assert 3 < rested["pvt_speed_per_s"] < 4.5 and deprived["pvt_speed_per_s"] < rested["pvt_speed_per_s"] - 0.2
    assert rested["rest_alpha_attenuation_db"] > 3
    assert deprived["answer_fresh"] < rested["answer_fresh"] - 10
    (tone,) = (event for event in days[0].events if event.name == "wake_tone")
    assert tone.onset_s == days[0].events[-1].onset_s


def test_answers_reach_the_report_and_no_drive_is_missed(days, tmp_path):
    written = write_report(open_study([days[0].path]), tmp_path / "report.html")
    section = written.page.read_text(encoding="utf-8").partition('<h2 id="answers">')[2].partition("<h2")[0]
    assert "effort" in section and "fresh" in section
    assert not written.warnings


def test_a_killed_session_resumes_within_its_test_and_its_questionnaire(days, tmp_path):
    def resumed_at(until_s):
        kept = [replace(s, times=s.times[: np.searchsorted(s.times, until_s)]) for s in days[0].signals.values()]
        events = tuple(event for event in days[0].events if event.onset_s < until_s)
        write_session(replace(days[0], streams=tuple(kept), events=events), path := tmp_path / f"{until_s}.xdf")
        return resume(path, None, None, {}, ())[1]

    assert resumed_at(25).elapsed_s == pytest.approx(25, abs=0.02)
    position = resumed_at(next(e.onset_s for e in days[0].events if e.name == "questionnaire_answer") + 1)
    assert (position.block, position.answered) == (1, 1)


def test_a_new_driving_block_is_driven_time_with_no_line_but_the_registry_s():
    class ConvoyBlock(DrivingBlock):
        """A drive of a kind that nothing else has heard of."""

    blocks = [ConvoyBlock(kind="convoy", minutes=0.01), BLOCK_KINDS["break"](kind="break", minutes=0.01)]
    runner = ProtocolRunner(Protocol(blocks=blocks), seed=1)
    runner.start()
    let_pass(runner, 2)
    assert [(period.kind, period.driving) for period in find_periods(runner.events, 2)] == [
        ("convoy", True),
        ("break", False),
    ]
