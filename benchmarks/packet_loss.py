"""What lost packets do to the detectors' scores, on real EEG.

python -m benchmarks.packet_loss scores DATA    # offline, at several shares of loss
python -m benchmarks.packet_loss live DATA      # sent by a plain pylsl script in real time; about 10 minutes

DATA holds the folders awake/, driving-eeg/ and sleep-onset/.
"""

import argparse
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import wakelane
from acquisition.channels.kinds import SCALP, columns_of
from acquisition.readers import read_recordings
from acquisition.session import Session, Stream
from benchmarks.bench import print_table
from experiments.session.replay import recorded_decisions, verify_session
from tests.experiments.live.rig import Rig

PACKET_S = 12 / 256
SHARES = (0.0, 0.02, 0.05, 0.1)
LIVE = {"muse/sub-101.csv": "exact", "muse/sub-104.csv": "arrival", "occipital/sub-01_ses-01_raw.fif": "arrival"}
BOARDS = {
    "driving-eeg": ("r", {"scheme": "cross-session", "target": "events:Event", "keep_artifacts": True}),
    "sleep-onset": ("roc_area", {"scheme": "leave-subject-out", "target": "stages"}),
}


def with_loss(session: Session, share: float, seed: int) -> Session:
    eeg = session.stream()
    size = round(PACKET_S * eeg.info.rate_hz)
    kept = np.repeat(np.random.default_rng(seed).random(len(eeg) // size + 1) >= share, size)[: len(eeg)]
    kept[:size] = True
    return replace(session, streams=(Stream.from_array(eeg.info, eeg.times[kept], eeg.values[kept]),))


def awake(path: Path) -> Session:
    return wakelane.read_session(path, unit="mV" if path.suffix == ".fif" else None)


def beside(found: pd.DataFrame, whole: pd.DataFrame) -> pd.DataFrame:
    """The decisions that the whole signal has a score for, with those of the same moments."""
    return pd.merge_asof(whole.dropna(), found, on="time", direction="nearest", tolerance=1.0, suffixes=("_whole", ""))


def agreement(pairs: pd.DataFrame) -> list[str]:
    known = pairs.dropna()
    return [
        f"{1 - len(known) / len(pairs):.1%}",
        f"{known.score.corr(known.score_whole):.3f}",
        f"{(known.score - known.score_whole).abs().median():.3f}",
        f"{(known.state == known.state_whole).mean():.1%}",
    ]


AGREEMENT = ["newly unknown", "r with the whole signal's score", "median difference", "same state"]


def scores(data: Path) -> None:
    sessions = [awake(path) for path in sorted(data.glob("awake/*/sub-*"))]
    rows = []
    for name in ("adaptive", "alpha-shift"):
        whole = [wakelane.replay(session, detectors=name) for session in sessions]
        for share in SHARES[1:]:
            lossy = [wakelane.replay(with_loss(s, share, seed), detectors=name) for seed, s in enumerate(sessions)]
            rows.append([name, f"{share:.0%}", *agreement(pd.concat(map(beside, lossy, whole, strict=False)))])
    print_table([f"{len(sessions)} awake recordings", "lost", *AGREEMENT], rows)
    rows = []
    for folder, (measure, design) in BOARDS.items():
        sessions, found = read_recordings([data / folder]), []
        for share in SHARES:
            lossy = [with_loss(session, share, seed) for seed, session in enumerate(sessions)]
            summary = wakelane.evaluate(lossy, detectors=["adaptive", "spectral-regression"], **design)["summary"]
            found.append({row["detector"]: row[measure] for row in summary})
        rows += [[folder, name, measure, *(f"{at[name]:.2f}" for at in found)] for name in found[0]]
    print_table(["data", "detector", "score", *(f"{share:.0%} lost" for share in SHARES)], rows)


def live(data: Path, rig: Rig) -> None:
    rows = []
    for name, stamps in LIVE.items():
        source = awake(data / "awake" / name)
        eeg, stored = source.stream(), rig.folder / "eeg.npz"
        scalp = columns_of(eeg.info, SCALP)
        np.savez(stored, uv=eeg.values[:, scalp], labels=[eeg.info.channels[i] for i in scalp], rate=eeg.info.rate_hz)
        sender = rig.script(sys.executable, Path(__file__).with_name("headset.py"), stored, stamps)
        run = rig.run("--eeg", "Headset", "--detector", "adaptive", "--minutes", min(3, source.duration_s / 60 - 0.2))
        run.process.wait()
        session = run.ended()
        rig.stop(sender)
        decided = pd.DataFrame([(d.time_s, d.score, d.state) for d in recorded_decisions(session)])
        decided.columns = pd.Index(["time", "score", "state"])
        whole = wakelane.replay(source, detectors="adaptive").query(f"time < {decided.time.max()}")
        recorded = session.stream("EEG")
        losses = int((np.diff(recorded.column("Truth aux")) % 30_000 > 1).sum())
        triggers = sum(event.details.get("stream") == "Headset" for event in session.events)
        verified = not verify_session(session, [], [])[1].differences
        rows.append([name, stamps, f"{len(recorded.gaps)} of {losses}", triggers, verified])
        rows[-1] += agreement(beside(decided, whole))
    print_table(["recording", "stamps", "gaps found", "triggers", "verified", *AGREEMENT], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["scores", "live"])
    parser.add_argument("data", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.what == "scores":
        scores(options.data)
    else:
        with tempfile.TemporaryDirectory() as scratch, Rig(Path(scratch)) as rig:
            live(options.data, rig)
