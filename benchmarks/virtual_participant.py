"""Virtual cohorts through `simulate` and the report's own functions: reaction times, microsleeps and the alert effect.

python -m benchmarks.virtual_participant FOLDER [reactions] [alerts] [--real FOLDER] [--subjects 8] [--repeats 400]

The sessions are simulated into FOLDER once and kept: about 140 MB each. Subject N drives with seed N, for as long as
the protocol says. --real is the public lane-departure data set (Cao and others 2019), to print beside the virtual one.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.stats import binomtest

from acquisition.readers import read_recording
from acquisition.readers.selection import true_runs
from acquisition.streams import GROUND_TRUTH, Event
from benchmarks.bench import print_table
from experiments.events import markers
from experiments.events.lane_trials import PERCENTILES, Trial, trial_statistics
from experiments.measures.alert_effect import AlertCase, alert_effects
from experiments.measures.derived.alert_triggers import find_triggers
from experiments.measures.study_tables import measure_study
from experiments.measures.tables import Tables
from experiments.protocol.protocol_file import load_protocol
from experiments.reports.study.sections import effect_tables
from experiments.session.setup import Virtual, set_up
from experiments.session.sham import is_withheld
from experiments.session.simulation import simulate
from experiments.study.study import open_study

QUICK_DRAWS = 499
LONG_SLEEP_S = 3.0


def cohort(folder: Path, protocol: str, subjects: int, *, responds: bool = True) -> Tables:
    paths = [folder / f"V{number:02}.xdf" for number in range(1, subjects + 1)]
    for number, path in enumerate(paths, 1):
        if not path.exists():
            virtual = Virtual(responds_to_alerts=responds)
            simulate(set_up(load_protocol(protocol), path.stem, number, path, virtual=virtual))
    return measure_study(open_study(paths))[1]


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    print_table(header, rows)


def show_reactions(virtual: Tables, real: Tables | None) -> None:
    rows, quantiles = [], []
    for name, study in [("virtual", virtual), *([("real", real)] if real else [])]:
        sessions = []
        for trials in study.by_session("trials").values():
            sessions.append([Trial(row["onset_s"], row["side"], row["reaction_s"]) for row in trials])
        found = trial_statistics(sessions)
        quantiles.append(np.array(list(found.reaction_s.values())))
        rows.append(
            [
                name,
                found.trials,
                *(f"{s:.2f}" for s in quantiles[-1]),
                f"{trial_statistics(sessions).autocorrelation:.2f}",
            ]
        )
    if real:
        rows.append(["difference", "", *(f"{share:+.0%}" for share in quantiles[0] / quantiles[1] - 1), ""])
    header = ["cohort", "trials", *(f"{share}%" for share in PERCENTILES), "lag-1 autocorrelation"]
    show("Reaction time in seconds (the virtual cohort is SYNTHETIC)", header, rows)


def show_microsleeps(name: str, study: Tables) -> None:
    """The behavioural definition against the participant's hidden state. Two episodes match if they overlap."""
    confirmed, caught, lengths_s = [], [], []
    for session in study.rows["sessions"]:
        truth = read_recording(Path(session["file"])).stream(GROUND_TRUTH)
        runs = np.array(true_runs(truth.column("microsleep") > 0), int).reshape(-1, 2)
        slept = truth.times[0] + runs / truth.info.rate_hz
        rows = [row for row in study.by_session("episodes")[session["session"]] if row["episode"] == "microsleep"]
        seen = np.array([(row["onset_s"], row["onset_s"] + row["duration_s"]) for row in rows]).reshape(-1, 2)
        overlap = (seen[:, None, 0] < slept[:, 1]) & (slept[:, 0] < seen[:, None, 1])
        confirmed += overlap.any(axis=1).tolist()
        caught += overlap.any(axis=0).tolist()
        lengths_s += np.diff(slept).ravel().tolist()
    long = [hit for hit, length_s in zip(caught, lengths_s, strict=True) if length_s >= LONG_SLEEP_S]
    header = ["reported ones that were sleep", "true ones reported", f"true ones of {LONG_SLEEP_S:g} s or more"]
    show(f"Microsleeps, {name} (SYNTHETIC)", header, [[f"{sum(x)} of {len(x)}" for x in (confirmed, caught, long)]])


def reassigned(cases: Sequence[AlertCase], seed: int) -> list[AlertCase]:
    """One session as another seed would have withheld its alerts. Whoever ignores them would have driven the same."""
    names = [markers.WITHHELD if is_withheld(number, 0.5, seed) else markers.ALERT for number in range(len(cases))]
    events = [Event(0.0, name, details={"source": "detector"}) for name in names]
    triggers = find_triggers(events, cases[0].session, seed, 0.5)
    return [replace(c, response=replace(c.response, trigger=t)) for c, t in zip(cases, triggers, strict=True)]


def show_false_claims(ignoring: Tables, repeats: int) -> None:
    cases = ignoring.alert_cases
    sessions = [own for name in ignoring.session_names if (own := [case for case in cases if case.session == name])]
    claims: dict[str, list[tuple[bool, bool]]] = {"the study": [], "one session": []}
    for repeat in range(repeats):
        drawn = [reassigned(own, 1000 + repeat * len(sessions) + number) for number, own in enumerate(sessions)]
        for scope, chosen in zip(claims, ([c for own in drawn for c in own], drawn[repeat % len(drawn)]), strict=True):
            effects = alert_effects(chosen, QUICK_DRAWS, seed=repeat)
            claims[scope].append((any(e.found for e in effects), any(e.p_value <= 0.05 for e in effects)))
    rows = []
    for scope, found in claims.items():
        adjusted, unadjusted = np.sum(found, axis=0).tolist()
        low, high = binomtest(adjusted, repeats).proportion_ci()
        rows.append([scope, f"{adjusted / repeats:.1%}", f"{low:.1%} to {high:.1%}", f"{unadjusted / repeats:.1%}"])
    header = ["report of", "claims an effect", "95% interval", "without allowing for the outcomes"]
    show(f"False claims in {repeats} fresh randomisations of the ignoring cohort (SYNTHETIC)", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=["reactions", "alerts"])
    parser.add_argument("--real", type=Path)
    parser.add_argument("--subjects", type=int, default=8)
    parser.add_argument("--repeats", type=int, default=400)
    arguments = parser.parse_args()
    if stray := set(arguments.parts) - {"reactions", "alerts"}:
        parser.error(f"unknown part {stray.pop()}; choose from reactions and alerts")
    if "reactions" in arguments.parts:
        virtual = cohort(arguments.folder / "lane-departure", "lane-departure", arguments.subjects)
        show_reactions(virtual, measure_study(open_study([arguments.real]))[1] if arguments.real else None)
        show_microsleeps("lane-departure", virtual)
    if "alerts" in arguments.parts:
        for name, responds in (("responding", True), ("ignoring", False)):
            study = cohort(arguments.folder / name, "closed-loop", arguments.subjects, responds=responds)
            for table in effect_tables(alert_effects(study.alert_cases)):
                show(f"The {name} cohort (SYNTHETIC). {table.title}", table.header, table.rows)
        show_microsleeps("lane keeping, the ignoring cohort", study)
        show_false_claims(study, arguments.repeats)


if __name__ == "__main__":
    main()
