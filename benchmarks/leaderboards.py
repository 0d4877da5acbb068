"""The manual's leaderboards. Each is one `wakelane evaluate` command, which is printed before it runs.

python -m benchmarks.leaderboards virtual FOLDER        # simulates into FOLDER whatever it lacks of the cohort
python -m benchmarks.leaderboards driving-eeg FOLDER
python -m benchmarks.leaderboards sleep-onset FOLDER

Further folders and options, such as --out DIR or --json, go to `wakelane evaluate`.
"""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

SUBJECTS, DAYS, MINUTES = 10, 2, 45
OPTIONS = {
    "virtual": "--scheme cross-session",
    "driving-eeg": "--scheme cross-session --target events:Event --keep-artifacts --set gyro-svm.sensors=eeg",
    "sleep-onset": "--scheme leave-subject-out --target stages --set gyro-svm.sensors=eeg",
}


def wakelane(*arguments: str) -> None:
    print("$ wakelane", shlex.join(arguments), file=sys.stderr, flush=True)
    status = subprocess.run([sys.executable, "-m", "wakelane", *arguments]).returncode
    if status:
        sys.exit(status)


def simulate_cohort(folder: Path) -> None:
    for subject in range(1, SUBJECTS + 1):
        for day in range(1, DAYS + 1):
            path = folder / f"V{subject:02}_day-{day}.xdf"
            if not path.exists():
                options = f"--subject V{subject:02} --seed {DAYS * (subject - 1) + day} --minutes {MINUTES}"
                wakelane("simulate", *options.split(), "--out", str(path))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("board", choices=OPTIONS)
    parser.add_argument("folder", type=Path)
    arguments, further = parser.parse_known_args()
    if arguments.board == "virtual":
        simulate_cohort(arguments.folder)
    wakelane("evaluate", str(arguments.folder), *OPTIONS[arguments.board].split(), *further)


if __name__ == "__main__":
    main()
