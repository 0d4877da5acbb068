"""The whole story with no hardware: simulate a day, train on it, and drive the next one live."""

from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.files import require_new
from acquisition.readers import read_recording
from acquisition.session import Session
from detectors.methods.spectral_regression import AUTO, SpectralRegression
from experiments.evaluation.correlation_spectra import correlate_bins
from experiments.evaluation.scoring.chance import correlation_with_chance
from experiments.live.plan import Operator, Plan
from experiments.live.supervisor import run_live
from experiments.protocol.protocol import Protocol
from experiments.protocol.protocol_file import DEFAULT, load_protocol
from experiments.reports.demo_report import write_demo_report
from experiments.session.detection import DeployedModel
from experiments.session.replay import replay, verify_session
from experiments.session.setup import Virtual, set_up
from experiments.session.simulation import simulate
from experiments.training.features import extract
from experiments.training.model_fitting import train
from experiments.training.targets import SMOOTH_S, Target

SUBJECT = "demo"
_HEAD_START_S = SMOOTH_S - 5
"""The live drive begins with this much at full speed, so that the detector's 90 s smoother is all but full."""
_LIVE_HEADLESS_S = 30.0
_LIVE_IN_A_WINDOW_S = 45.0
_DAY_ONE = "day-1.xdf"
_DAY_TWO = "day-2.xdf"
_MODEL = "model.json"
_DAY_TWO_LIVE = "day-2-live.xdf"
_REPORT = "report.html"


def free_folder() -> Path:
    """Return `wakelane-demo`, or the first of `wakelane-demo-2`, `wakelane-demo-3`... that does not exist."""
    folder = Path("wakelane-demo")
    number = 1
    while folder.exists():
        number += 1
        folder = Path(f"wakelane-demo-{number}")
    return folder


def run_demo(folder: Path, operator: Operator, *, headless: bool) -> Path:
    """Leave two sessions, a model, a live session and a report in the folder, and return the report."""
    for name in (_DAY_ONE, _DAY_TWO, _MODEL, _DAY_TWO_LIVE, _REPORT):
        require_new(folder / name)
    protocol = load_protocol(DEFAULT).overruled({"alerts": {"refractory_s": 20.0}})

    operator.tell("info", "Day one: a virtual participant drives for 45 minutes, and a model is trained on it.")
    day_one = _simulate_day(protocol, 1, folder / _DAY_ONE, operator)
    model = train([day_one], SpectralRegression(), Target(), progress=operator.progress)
    model.save(folder / _MODEL)

    operator.tell("info", "Day two: the model is tested on a drive that it has not seen.")
    day_two = _simulate_day(protocol, 2, folder / _DAY_TWO, operator)
    replayed = replay(day_two, [DeployedModel(model.detector.name, model)], progress=operator.progress)
    times, scores = np.array([(decision.time_s, decision.score) for decision in replayed.decisions]).T
    actual = Target().at(day_two, times)
    fit = correlation_with_chance(scores, actual)

    # The live part is short, so it is taken from where the estimate peaks, to have something to alert about.
    drowsiest_s = float(times[np.nanargmax(scores)])
    live = _drive_day_two_live(protocol, folder, drowsiest_s - _HEAD_START_S, operator, headless=headless)
    verdict = verify_session(live, [], [])[1]

    operator.progress("Writing the report", 0.0)
    features = extract(day_one, model.detector.with_settings(channels=AUTO))
    spectrum = correlate_bins(_DAY_ONE, features, Target().at(day_one, features.times))
    write_demo_report(folder / _REPORT, model, spectrum, (times, scores, actual), fit, live, verdict)
    operator.tell(
        "info",
        f"On day two r = {fit.r:.2f} (chance reaches {fit.chance:.2f}; synthetic data). "
        f"Live, {verdict.triggers} alert(s) were triggered, "
        f"and a replay {'did NOT reproduce' if verdict.differences else 'reproduced'} the decisions.",
    )
    return folder / _REPORT


def _simulate_day(protocol: Protocol, day: int, path: Path, operator: Operator) -> Session:
    simulate(set_up(protocol, SUBJECT, day, path, virtual=Virtual()), operator.progress)
    return read_recording(path)


def _drive_day_two_live(
    protocol: Protocol, folder: Path, start_s: float, operator: Operator, *, headless: bool
) -> Session:
    operator.tell("info", f"Day two again, live over LSL and with alerts, from minute {start_s / 60:.0f}.")
    live_s = _LIVE_HEADLESS_S if headless else _LIVE_IN_A_WINDOW_S
    setup = set_up(
        protocol,
        SUBJECT,
        2,
        folder / _DAY_TWO_LIVE,
        minutes=(_HEAD_START_S + live_s) / 60,
        virtual=Virtual(start_s=start_s),
        models=[folder / _MODEL],
    )
    outcome = run_live(Plan(setup, headless, head_start_s=_HEAD_START_S), operator)
    if outcome.failure or not outcome.recorded:
        raise InputError(f"The live drive did not finish. {outcome.failure}")
    return read_recording(folder / _DAY_TWO_LIVE)
