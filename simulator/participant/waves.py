"""Slow random variation that can be read at any time without simulating what came before."""

import math
from random import Random


class Waves:
    """A sum of sinusoids with mean 0 and variance 1, their periods spread evenly on a log scale."""

    def __init__(self, random: Random, shortest_s: float, longest_s: float, count: int = 6) -> None:
        ratio = longest_s / shortest_s
        periods_s = [shortest_s * ratio ** ((index + random.random()) / count) for index in range(count)]
        self._terms = [(math.tau / period_s, random.uniform(0, math.tau)) for period_s in periods_s]
        self._scale = math.sqrt(2 / count)

    def at(self, time_s: float) -> float:
        return self._scale * sum([math.sin(speed * time_s + phase) for speed, phase in self._terms])
