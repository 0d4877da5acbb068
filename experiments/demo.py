"""The whole story with no hardware: simulate a day, train on it, and drive the next one live."""

from itertools import count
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
_LIVE_S = {True: 30.0, False: 45.0}
"""By whether the drive is headless."""
_FILES = ("day-1.xdf", "day-2.xdf", "model.json", "day-2-live.xdf", "report.html")


def free_folder() -> Path:
    folders = (Path("wakelane-demo" + (f"-{number}" if number > 1 else "")) for number in count(1))
    return next(folder for folder in folders if not folder.exists())


def run_demo(folder: Path, operator: Operator, *, headless: bool) -> Path:
    """Returns the report."""
    day_one_path, day_two_path, model_path, live_path, report_path = paths = [folder / name for name in _FILES]
    for path in paths:
        require_new(path)
    protocol = load_protocol(DEFAULT).overruled({"alerts": {"refractory_s": 20.0}})

    def day(seed: int, path: Path) -> Session:
        simulate(set_up(protocol, SUBJECT, seed, path, virtual=Virtual()), operator.progress)
        return read_recording(path)

    operator.tell("info", "Day one: a virtual participant drives for 45 minutes, and a model is trained on it.")
    day_one = day(1, day_one_path)
    model = train([day_one], SpectralRegression(), Target(), progress=operator.progress)
    model.save(model_path)
    operator.tell("info", "Day two: the model is tested on a drive that it has not seen.")
    day_two = day(2, day_two_path)
    replayed = replay(day_two, [DeployedModel(model.detector.name, model)], progress=operator.progress)
    times, scores = np.array([(decision.time_s, decision.score) for decision in replayed.decisions]).T

    # Where the estimate peaks, so that the short live part has something to alert about.
    start_s = float(times[np.nanargmax(scores)]) - _HEAD_START_S
    operator.tell("info", f"Day two again, live over LSL and with alerts, from minute {start_s / 60:.0f}.")
    minutes = (_HEAD_START_S + _LIVE_S[headless]) / 60
    setup = set_up(
        protocol,
        SUBJECT,
        2,
        live_path,
        minutes=minutes,
        virtual=Virtual(start_s=start_s),
        models=[model_path],
    )
    outcome = run_live(Plan(setup, headless, head_start_s=_HEAD_START_S), operator)
    if outcome.failure or not outcome.recorded:
        raise InputError(f"The live drive did not finish. {outcome.failure}")
    live = read_recording(live_path)
    verdict = verify_session(live, [], [])[1]

    operator.progress("Writing the report", 0.0)
    table, actual = extract(day_one, model.detector.with_settings(channels=AUTO)), Target().at(day_two, times)
    spectrum = correlate_bins(day_one_path.name, table, Target().at(day_one, table.times))
    fit = correlation_with_chance(scores, actual)
    write_demo_report(report_path, model, spectrum, (times, scores, actual), fit, live, verdict)
    operator.tell(
        "info",
        f"On day two r = {fit.r:.2f} (chance reaches {fit.chance:.2f}; synthetic data). "
        f"Live, {verdict.triggers} alert(s) were triggered, "
        f"and a replay {'did NOT reproduce' if verdict.differences else 'reproduced'} the decisions.",
    )
    return report_path
