"""`report --by` on virtual studies: how often it finds a planted effect or claims an absent one, and its cost.

python -m benchmarks.contrasts FOLDER [claims] [--subjects 32] [--studies 1000]
python -m benchmarks.contrasts FOLDER cost [--sessions 15 30 60]

The sessions are simulated into FOLDER once and kept: 2 GB for `claims`, and 7 GB for `cost`.
"""

import argparse
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from subprocess import DEVNULL

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from benchmarks.bench import machine, print_table, summed_cost
from experiments.measures.comparing.contrasts import compare
from experiments.measures.study_tables import measure_study
from experiments.measures.tables import Tables
from experiments.protocol.protocol_file import load_protocol
from experiments.stats.intervals import ALPHA
from experiments.study.study import Study, open_study
from tests.support import WAKELANE, simulated

SIZES = (6, 12, 24)
NIGHTS = {"first": 0, "again": 0, "deprived": 1}
"""Each subject's three days, and the sleep that they have lost."""
ALERTS = {"trigger": "drift", "unanswered_s": 1.0, "refractory_s": 20, "withheld_share": 0.5}
SHORT_MIN = 8
LONG_MIN = 45
ORIGINALS = 4


def day(path: Path, subject: int, seed: int, minutes: float, deprivation: float) -> Path:
    if not path.exists():
        changes = {"alerts": ALERTS, "virtual": {"sleep_deprivation": deprivation}}
        protocol = load_protocol("lane-departure").overruled(changes)
        simulated(path.with_stem("unfinished"), f"V{subject:02}", seed, minutes, protocol).rename(path)
    return path


def drawn_study(pool: Tables, size: int, other: str, paired: bool, seed: int) -> Tables:
    """`size` subjects at each level. The reference is one of their rested days, drawn by lot, and `other` the level."""
    random = np.random.default_rng(seed)
    factors = {}
    for number, subject in enumerate(random.choice(pool.subjects, size if paired else 2 * size, replace=False)):
        rested = random.permutation(["first", "again"])
        days = {"reference": rested[0], "level": rested[1] if other == "rested" else other}
        levels = list(days) if paired else [list(days)[number % 2]]
        for level in levels:
            factors[f"{subject}_{days[level]}"] = {"condition": level}
    sessions = [row for row in pool.rows["sessions"] if row["session"] in factors]
    cases = [case for case in pool.alert_cases if case.session in factors]
    return Tables({"sessions": sessions, "conditions": [], "answers": []}, factors, alert_cases=cases)


def drawn_contrasts(study: Study, pool: Tables, size: int, other: str, paired: bool, count: int) -> list[pd.DataFrame]:
    drawn = [drawn_study(pool, size, other, paired, seed) for seed in range(count)]
    return [compare(study, tables, "condition", "reference").contrasts for tables in drawn]


def share(claims: Sequence[bool]) -> str:
    low, high = binomtest(sum(claims), len(claims)).proportion_ci()
    return f"{np.mean(claims):.1%} ({100 * low:.1f} to {100 * high:.1f})"


def claims(folder: Path, subjects: int, studies: int) -> Iterator[list[object]]:
    paths = []
    for subject in range(1, subjects + 1):
        for number, (name, deprivation) in enumerate(NIGHTS.items()):
            path = folder / f"V{subject:02}_{name}.xdf"
            paths.append(day(path, subject, 3 * subject + number, SHORT_MIN, deprivation))
    study, pool = measure_study(open_study(paths))
    for paired, size in product((True, False), SIZES):
        if (size if paired else 2 * size) <= subjects:
            null = drawn_contrasts(study, pool, size, "rested", paired, studies)
            planted = drawn_contrasts(study, pool, size, "deprived", paired, studies // 10)
            yield [f"Crossover of {size}" if paired else f"Two groups of {size}", *claim_cells(null, planted)]


def claim_cells(null: Sequence[pd.DataFrame], planted: Sequence[pd.DataFrame]) -> list[str]:
    """From the contrasts of studies without an effect, and of studies with one."""
    return [
        f"{np.median([table['p_value'].notna().sum() for table in null]):.0f}",
        f"{np.mean([table['found'].any() for table in planted]):.1%}",
        share([bool(table["found"].any()) for table in null]),
        f"{np.mean([(table['p_value'] <= ALPHA).any() for table in null]):.1%}",
    ]


def cost(folder: Path, counts: Sequence[int]) -> Iterator[list[object]]:
    """Most sessions are copies, filed under other subjects. They cost the report as much as any."""
    paths = [folder / f"{number + 1:02}.xdf" for number in range(max(counts))]
    rows = []
    for number, path in enumerate(paths):
        if number < ORIGINALS:
            day(path, number // 2 + 1, number + 1, LONG_MIN, number % 2)
        elif not path.exists():
            Path(shutil.copyfile(paths[number % ORIGINALS], folder / "unfinished.xdf")).rename(path)
        rows.append(f"{path.name}\tV{number // 2 + 1:02}\t{('rested', 'deprived')[number % 2]}\n")
    (folder / "sessions.tsv").write_text("".join(["file\tsubject\tcondition\n", *rows]))
    os.sync()  # or gigabytes are still being written while the report is timed
    for count in counts:
        with tempfile.TemporaryDirectory() as out:
            options = ["--by", "condition", "--out", Path(out) / "report.html"]
            whole = summed_cost([*WAKELANE, "report", *paths[:count], *options], stdout=DEVNULL)
            counted = len(pd.read_csv(Path(out) / "report_tables" / "sessions.csv"))
        yield [counted, f"{whole.seconds:.1f}", f"{whole.peak_mb:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("part", nargs="?", choices=["claims", "cost"], default="claims")
    parser.add_argument("--subjects", type=int, default=32)
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--sessions", type=int, nargs="+", default=[15, 30, 60])
    arguments = parser.parse_args()
    folder = arguments.folder.resolve() / arguments.part
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "unfinished.xdf").unlink(missing_ok=True)
    if arguments.part == "claims":
        print(f"SYNTHETIC studies, drawn from {arguments.subjects} virtual subjects\n")
        header = ["design", "tests", "finds a night awake", "claims an effect of nothing", "would without Holm"]
        print_table(header, claims(folder, arguments.subjects, arguments.studies))
    else:
        print(f"SYNTHETIC sessions of {LONG_MIN} minutes. {machine()}\n")
        print_table(["sessions", "seconds", "peak MB"], cost(folder, arguments.sessions))


if __name__ == "__main__":
    main()
