"""The files that the guides take for granted. All are synthetic."""

import shutil

import numpy as np
import pandas as pd

import wakelane

# Training needs 3.7 minutes of driving.
PROTOCOL = """
[conditions.rested]

[conditions.deprived]
virtual.sleep_deprivation = 1

[[detectors]]
name = "time-on-task"

[[blocks]]
kind = "drive"
minutes = 4
"""


def make_study(folder):
    (folder / "my-study" / "sessions").mkdir(parents=True)
    protocol = folder / "my-study" / "protocol.toml"
    protocol.write_text(PROTOCOL)
    for subject in ("V1", "V1", "V2", "V2"):
        wakelane.simulate(protocol, subject=subject)
    for day in (1, 2):
        shutil.copy(folder / f"my-study/sessions/sub-V1/sub-V1_ses-0{day}.xdf", folder / f"day-{day}.xdf")


def make_other_programs_files(folder):
    import edfio

    noise = np.random.default_rng(0)
    (folder / "recordings").mkdir()
    for subject in ("P1", "P2"):
        eeg = edfio.EdfSignal(noise.normal(0, 10, 6000), 100, label="Cz", physical_dimension="uV")
        edfio.Edf([eeg]).write(folder / "recordings" / f"{subject}.edf")
    amplifier = pd.DataFrame({"tick": 4 * np.arange(2500), "A1": noise.integers(-40, 40, 2500)})
    amplifier.to_csv(folder / "p1_amp.log", index=False)
    pd.DataFrame({"quer": noise.normal(0, 20, 200)}).to_csv(folder / "p1_car.txt", index=False)


MAKERS = {
    "my-study": make_study,
    "day-1.xdf": make_study,
    "day-2.xdf": make_study,
    "recordings": make_other_programs_files,
    "p1_amp.log": make_other_programs_files,
    "p1_car.txt": make_other_programs_files,
}


def copy_example(name, store, destination):
    """Copy a file or folder from the store, in which it is made when it is first asked for."""
    if not (store / name).exists():
        MAKERS[name](store)
    if (store / name).is_dir():
        shutil.copytree(store / name, destination / name)
    else:
        shutil.copy(store / name, destination / name)
