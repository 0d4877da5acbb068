"""Which of the codes that were sent is which of those that an amplifier recorded, told by the times between them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc

from acquisition.streams import Floats

FEWEST = 8
"""Codes that a stretch of recording needs, to be placed."""
MOST_DRIFT = 2e-3
_SEED_CODES = 14
_MOST_MISSES = 6
"""In a row. Then a chain ends, and what follows must prove itself anew."""
_RECENT = 9
_BY_CHANCE = 1e-3

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Codes:
    """`values` at `times`, which ascend."""

    times: Floats
    values: Indices

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: NDArray[np.bool_] | Indices) -> Codes:
        return Codes(self.times[rows], self.values[rows])


@dataclass(frozen=True)
class Matches:
    """Each chain is an unbroken run of pairs, as rows of (sent, received). They are in the order of both clocks.

    `ambiguous` says that some codes fitted in more than one place.
    """

    chains: list[Indices]
    ambiguous: bool

    def __len__(self) -> int:
        return sum(map(len, self.chains))


def match_codes(sent: Codes, received: Codes, tolerance_s: float) -> Matches:
    """A pair has equal values, and lies within `tolerance_s` of where the pairs around it put it."""
    search, chains, ambiguous, first = _Search(sent, received, tolerance_s), [], False, 0
    while first <= len(sent) - FEWEST:
        seeds = search.seeds(first)
        ambiguous |= len(seeds) > 1
        if len(seeds) == 1 and search.is_no_accident(chain := search.grown(seeds[0])):
            chains.append(chain)
            first = max(first, int(chain[-1, 0]))
        first += 1 if len(seeds) < 2 else FEWEST // 2
    ordered = _in_order(chains)
    if 2 * sum(map(len, ordered)) < sum(map(len, chains)):
        return Matches([], True)
    return Matches(ordered, ambiguous)


class _Search:
    def __init__(self, sent: Codes, received: Codes, tolerance_s: float) -> None:
        self._sent, self._received, self._tolerance_s = sent, received, tolerance_s
        self._rows = {value: np.flatnonzero(received.values == value) for value in set(sent.values.tolist())}
        self._times = {value: received.times[rows] for value, rows in self._rows.items()}

    def seeds(self, first: int) -> list[Indices]:
        """The few pairs that follow from taking each received code for sent code `first`: the best, and its rivals."""
        times, rows = self._sent.times, np.arange(first, min(first + _SEED_CODES, len(self._sent)))
        starts = self._rows[int(self._sent.values[first])]
        found = np.full((len(starts), len(rows)), -1)
        found[:, 0] = starts
        sent_s, received_s = np.full(len(starts), times[first]), self._received.times[starts]
        for step, row in enumerate(rows[1:].tolist(), 1):
            since_s = times[row] - sent_s
            near, off_s = self._nearest(row, received_s + since_s)
            hit = (off_s <= 2 * self._tolerance_s + MOST_DRIFT * since_s) & (near > found.max(axis=1))
            found[hit, step], sent_s[hit], received_s[hit] = near[hit], times[row], self._received.times[near[hit]]
            alive = (found >= 0).sum(axis=1) > step // 2 - (step < 3)
            found, sent_s, received_s = found[alive], sent_s[alive], received_s[alive]
            if not len(found):
                return []
        counts = (found >= 0).sum(axis=1)
        best = found[counts >= max(FEWEST, counts.max() - 2)]
        seeds = [np.column_stack([rows, own])[own >= 0] for own in best]
        # A code that bounced begins the same seed twice.
        return seeds[:1] if len({int(seed[-1, 1]) for seed in seeds}) == 1 else seeds

    def grown(self, seed: Indices) -> Indices:
        """Both ways from the seed's most typical pair, since a seed may reach across a short loss of samples."""
        chain = seed
        for _ in range(2):  # the second time, the drift is known from the start
            drift = self._drift(chain[np.argsort(np.abs(chain[:, 0] - seed[0, 0]))[:100]])
            leads_s = self._received.times[seed[:, 1]] - (1 + drift) * self._sent.times[seed[:, 0]]
            row, partner = seed[np.argsort(leads_s)[len(seed) // 2]].tolist()
            before, after = (self._follow(row, partner, drift, way) for way in (-1, 1))
            if len(chain := np.array([*before[:0:-1], *after])) < FEWEST // 2:
                break
        # Beyond a pause, one code in some hundreds fits by luck. Two in a row hardly do.
        paired = np.flatnonzero(np.diff(chain[:, 0]) == 1)
        return chain[paired[0] : paired[-1] + 2] if len(paired) else chain[:0]

    def is_no_accident(self, chain: Indices) -> bool:
        """Whether unrelated series would hardly ever fit so well, however they were laid on each other."""
        if len(chain) < FEWEST:
            return False
        (first, start), (last, stop) = chain[0].tolist(), chain[-1].tolist()
        around = self._received.values[start : stop + 1]
        alike = np.mean([np.count_nonzero(around == value) for value in self._sent.values[first : last + 1][:200]])
        span_s = max(float(self._sent.times[last] - self._sent.times[first]), self._tolerance_s)
        luck = min(1.0, 2 * self._tolerance_s * float(alike) / span_s)
        # Two pairs are spent on the offset and the drift.
        chance = bdtrc(len(chain) - 3, last - first - 1, luck)
        return bool(chance * len(self._sent) * len(self._received) < _BY_CHANCE)

    def _drift(self, pairs: Indices) -> float:
        """The median over pairs that lie a quarter of them apart, which one loss of samples does not move far."""
        rows, partners = np.sort(pairs, axis=0).T
        sent_s, received_s, apart = self._sent.times[rows], self._received.times[partners], max(1, len(pairs) // 4)
        rates = (received_s[apart:] - received_s[:-apart]) / np.maximum(sent_s[apart:] - sent_s[:-apart], 1e-9)
        return float(np.clip(np.median(rates) - 1, -MOST_DRIFT, MOST_DRIFT))

    def _follow(self, row: int, partner: int, drift: float, way: int) -> list[tuple[int, int]]:
        times, pairs, misses = self._sent.times, [(row, partner)], 0
        sent_s, leads_s = [float(times[row])], [float(self._received.times[partner] - times[row])]
        while 0 <= (row := row + way) < len(times) and misses < _MOST_MISSES:
            now_s, known_s = float(times[row]), abs(sent_s[-1] - sent_s[0])
            recent = zip(sent_s[-_RECENT:], leads_s[-_RECENT:], strict=True)
            guesses_s = sorted(lead_s + drift * (now_s - at_s) for at_s, lead_s in recent)
            near, off_s = self._nearest(row, np.array([now_s + guesses_s[len(guesses_s) // 2]]))
            doubt_s = min(MOST_DRIFT, self._tolerance_s / max(known_s, 1e-9)) * abs(now_s - sent_s[-1])
            if off_s[0] > self._tolerance_s + doubt_s or way * (near[0] - pairs[-1][1]) <= 0:
                misses += 1
                continue
            pairs.append((row, int(near[0])))
            sent_s.append(now_s)
            leads_s.append(float(self._received.times[near[0]]) - now_s)
            misses = 0
            if len(pairs) % 50 == 0:
                drift = self._drift(np.array(pairs[-200:]))
        return pairs

    def _nearest(self, row: int, wanted_s: Floats) -> tuple[Indices, Floats]:
        """The received codes of that sent one's value that are closest to some times, and how far off they are."""
        value = int(self._sent.values[row])
        if not len(times := self._times[value]):
            return np.full(len(wanted_s), -1), np.full(len(wanted_s), math.inf)
        after = np.minimum(np.searchsorted(times, wanted_s), len(times) - 1)
        before = np.maximum(after - 1, 0)
        closest = np.where(wanted_s - times[before] <= times[after] - wanted_s, before, after)
        return self._rows[value][closest], np.abs(times[closest] - wanted_s)


def _in_order(chains: list[Indices]) -> list[Indices]:
    """Pairs that two chains agree on are kept once. Those that they dispute are given to neither."""
    ordered: list[Indices] = []
    for chain in chains:
        while ordered and len(chain):
            last = ordered.pop()
            if agreed := {*map(tuple, last.tolist())} & {*map(tuple, chain.tolist())}:
                joint = max(agreed)[0]
                chain = np.concatenate([last[last[:, 0] <= joint], chain[chain[:, 0] > joint]])
                continue
            last, chain = last[(last < chain[0]).all(axis=1)], chain[(chain > last[-1]).all(axis=1)]
            if len(last) >= FEWEST // 2:
                ordered.append(last)
                break
        ordered += [chain] * (len(chain) >= FEWEST // 2)
    return ordered
