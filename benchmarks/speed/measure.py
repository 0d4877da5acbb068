"""Timing of functions and of whole processes, and the data that several parts use."""

import math
import os
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.bench import LABELS_64, Cost, process_cost, trained_models
from tests.support import simulated

Row = tuple[str, str, str, str, str, str]

LIVE_S = float(os.environ.get("BENCHMARK_SECONDS", 180))
AMPLIFIER = {"rate": 1000.0, "labels": LABELS_64, "pulses": False}


def met(condition: bool) -> str:
    return "yes" if condition else "**no**"


def in_turn(works: Sequence[Callable[[], Any]], rounds: int = 3) -> list[tuple[float, Any]]:
    """The least seconds and the result of each. They take turns, so that a slow spell falls on them alike."""
    seconds, results = [math.inf] * len(works), [None] * len(works)
    for _ in range(rounds):
        for number, work in enumerate(works):
            began_s = time.perf_counter()
            results[number] = work()
            seconds[number] = min(seconds[number], time.perf_counter() - began_s)
    return list(zip(seconds, results, strict=True))


def costs_in_turn(*commands: Sequence[object], rounds: int = 3) -> list[Cost]:
    """The fastest run of each."""
    runs = [[process_cost(*arguments) for arguments in commands] for _ in range(rounds)]
    return [min(own) for own in zip(*runs, strict=True)]


@cache
def day(folder: Path, seed: int) -> Path:
    """45 minutes of a virtual participant: 32 channels at 250 Hz."""
    return simulated(folder / f"day-{seed}.xdf", seed=seed, minutes=45)


@cache
def all_models(folder: Path) -> list[str]:
    """`--model` options, the regression's first."""
    return trained_models(folder)
