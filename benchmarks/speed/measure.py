"""Timing of functions and of whole processes, and the data that several parts use."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.bench import trained_models
from tests.support import ROOT, simulated

Row = tuple[str, str, str, str, str, str]

# A child's peak memory starts at its parent's, so a small process stands between.
_GO_BETWEEN = """
import os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(time.perf_counter() - began, usage.ru_maxrss / 1024)
sys.exit(status != 0)
"""


def met(condition: bool) -> str:
    return "yes" if condition else "**no**"


def fastest(work: Callable[[], Any], times: int = 3) -> tuple[float, Any]:
    """The least seconds of a few calls, and the result."""
    seconds = []
    for _ in range(times):
        began_s = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began_s)
    return min(seconds), result


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.peak_mb:.0f} MB"


def process_cost(*arguments: object, times: int = 3) -> Cost:
    """Of the fastest of a few runs of Python with these arguments, imports included."""
    command = [sys.executable, "-S", "-c", _GO_BETWEEN, sys.executable, *map(str, arguments)]
    runs = [subprocess.run(command, capture_output=True, text=True, cwd=ROOT) for _ in range(times)]
    if failed := [run for run in runs if run.returncode]:
        raise RuntimeError(failed[0].stderr)
    return min(Cost(*map(float, run.stdout.splitlines()[-1].split())) for run in runs)


@cache
def day(folder: Path, seed: int) -> Path:
    """45 minutes of a virtual participant: 32 channels at 250 Hz."""
    return simulated(folder / f"day-{seed}.xdf", seed=seed, minutes=45)


@cache
def all_models(folder: Path) -> list[str]:
    """`--model` options, the regression's first."""
    return trained_models(folder)
