"""The published regression on real drivers, by `import`, `train` on one session and `replay` on the other.

python -m benchmarks.real_drivers $DATA/driving-eeg
"""

import io
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

import wakelane
from experiments.evaluation.scoring.chance import correlation_with_chance
from experiments.training.targets import Target
from wakelane.cli import app

TARGET = "events:Event"


def command(*arguments: object) -> None:
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        app([str(argument) for argument in arguments], standalone_mode=False)


def main(data: Path, folder: Path) -> None:
    fits = []
    for driver in sorted({path.name.split("_")[0] for path in data.glob("*_O1_O2.edf")}):
        sessions = [folder / f"{driver}_{day}.xdf" for day in (1, 2)]
        for session in sessions:
            signal, marks = (data / f"{session.stem}_{part}.edf" for part in ("O1_O2", "annotations"))
            command("import", signal, "--events", marks, "--subject", driver, "--out", session)
        for seen, unseen in (sessions, sessions[::-1]):
            model, table = seen.with_suffix(".json"), unseen.with_suffix(".csv")
            try:
                command("train", seen, "--channels", "O1,O2", "--target", TARGET, "--keep-artifacts", "--out", model)
            except wakelane.InputError as error:
                print(f"{seen.stem}: {error}")
                continue
            command("replay", unseen, "--model", model, "--keep-artifacts", "--out", table)
            decisions = pd.read_csv(table)
            target = Target(TARGET).at(wakelane.read_session(unseen), decisions["time"].to_numpy())
            fit = correlation_with_chance(decisions["score"].to_numpy(), target)
            fits.append(fit)
            print(f"{seen.stem} -> {unseen.stem}: r = {fit.r:.2f}, chance {fit.chance:.2f}, p = {fit.p_value:.3f}")
    print(f"Mean r = {np.mean([fit.r for fit in fits]):.3f} over {len(fits)} pairs. These recordings are clipped.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
