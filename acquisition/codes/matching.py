"""Telling which of the codes that were sent is which of those that an amplifier recorded, by the times between them.

The two clocks differ by an unknown offset and a small drift, and the recording may have been paused. So the search
looks for a *seed*, a few consecutive codes whose intervals fit in only one place. It grows the seed both ways into a
*chain* of pairs, keeps the chain if it could not be an accident, and goes on after the chain's end.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc

from acquisition.streams import Floats

FEWEST = 8
"""The codes that a stretch of recording needs, to be placed."""
MOST_DRIFT = 2e-3
"""The two clocks' rates may differ by this share, which is far more than two crystals do."""
_BY_CHANCE = 1e-3
"""A chain is kept if unrelated series would give one as good less often than this."""

# The sizes of the search were chosen by trial.
_SHORTEST_CHAIN = FEWEST // 2
"""What is left of a chain after trimming is dropped if it has fewer pairs."""
_SEED_CODES = 14
"""A seed spans this many sent codes, so that it has `FEWEST` pairs even if several codes were lost."""
_RIVAL_MARGIN = 2
"""A seed with up to this many pairs fewer than the best is its rival."""
_MOST_MISSES = 6
"""After this many misses in a row a chain ends, and what follows must prove itself anew."""
_RECENT_PAIRS = 9
"""The next code is expected where the median of this many pairs puts it, so that one late code misleads nobody."""
_FIRST_DRIFT_PAIRS = 100
_DRIFT_PAIRS = 200
_DRIFT_EVERY = 50
"""While a chain grows, its drift is fitted again after this many pairs, to the latest `_DRIFT_PAIRS`."""
_CODES_FOR_LUCK = 200
"""How often a value recurs is averaged over no more than this many codes, for speed."""

_UNMATCHED = -1

type Indices = NDArray[np.int64]
type Pairs = NDArray[np.int64]
"""(pairs, 2): the index of a sent code, and that of the received code that it was matched with."""


@dataclass(frozen=True)
class Codes:
    """Trigger codes: `values` at `times`, which ascend."""

    times: Floats
    values: Indices

    @classmethod
    def of(cls, timed_codes: Iterable[tuple[float, int]]) -> Codes:
        """Make them from (time, value) pairs in any order."""
        ordered = sorted(timed_codes)
        times = np.array([time_s for time_s, _ in ordered], float)
        return cls(times, np.array([value for _, value in ordered], np.int64))

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: NDArray[np.bool_] | Indices) -> Codes:
        return Codes(self.times[rows], self.values[rows])


@dataclass(frozen=True)
class Matches:
    """The chains, in the order of both clocks. `ambiguous` says that some codes fitted in more than one place."""

    chains: list[Pairs]
    ambiguous: bool

    def __len__(self) -> int:
        return sum(map(len, self.chains))


def match_codes(sent: Codes, received: Codes, tolerance_s: float) -> Matches:
    """Pair codes that have equal values, and lie within `tolerance_s` of where the pairs around them put them."""
    search = _Search(sent, received, tolerance_s)
    chains = []
    ambiguous = False
    first = 0
    while first <= len(sent) - FEWEST:
        seeds = search.find_seeds(first)
        if len(seeds) > 1:
            ambiguous = True
            first += FEWEST // 2  # the next few codes would be as ambiguous
            continue
        if seeds:
            chain = search.grow(seeds[0])
            if search.is_no_accident(chain):
                chains.append(chain)
                first = max(first, int(chain[-1, 0]))
        first += 1
    ordered = _in_order(chains)
    mostly_disputed = sum(map(len, ordered)) < sum(map(len, chains)) / 2
    if mostly_disputed:
        return Matches([], ambiguous=True)
    return Matches(ordered, ambiguous)


class _Pair(NamedTuple):
    """A sent code and its received partner. `lead_s` is how far the receiver's clock is ahead at that moment."""

    sent_row: int
    received_row: int
    sent_s: float
    lead_s: float


class _Search:
    def __init__(self, sent: Codes, received: Codes, tolerance_s: float) -> None:
        self._sent = sent
        self._received = received
        self._tolerance_s = tolerance_s
        self._rows_by_value = {value: np.flatnonzero(received.values == value) for value in set(sent.values.tolist())}
        self._times_by_value = {value: received.times[rows] for value, rows in self._rows_by_value.items()}

    def find_seeds(self, first: int) -> list[Pairs]:
        """Try each received code of the right value as sent code `first`. Return the best seed, and its rivals."""
        rows = np.arange(first, min(first + _SEED_CODES, len(self._sent)))
        partners = self._partners_of_candidates(rows)
        if not len(partners):
            return []
        counts = (partners != _UNMATCHED).sum(axis=1)
        best = partners[counts >= max(FEWEST, counts.max() - _RIVAL_MARGIN)]
        seeds = [np.column_stack([rows, own])[own != _UNMATCHED] for own in best]
        # A code that bounced begins the same seed twice.
        last_partners = {int(seed[-1, 1]) for seed in seeds}
        return seeds[:1] if len(last_partners) == 1 else seeds

    def _partners_of_candidates(self, rows: Indices) -> Indices:
        """Follow all candidates at once, and drop those that miss half of the sent codes in `rows`.

        The result is (candidates, rows): each candidate's received partner for each sent code, or `_UNMATCHED`.
        """
        starts = self._rows_by_value[int(self._sent.values[rows[0]])]
        partners = np.full((len(starts), len(rows)), _UNMATCHED)
        partners[:, 0] = starts
        last_sent_s = np.full(len(starts), self._sent.times[rows[0]])
        last_received_s = self._received.times[starts]
        for step, row in enumerate(rows[1:].tolist(), 1):
            since_s = self._sent.times[row] - last_sent_s
            nearest, off_s = self._nearest(row, last_received_s + since_s)
            # Both ends of an interval may be off by the tolerance.
            hit = (off_s <= 2 * self._tolerance_s + MOST_DRIFT * since_s) & (nearest > partners.max(axis=1))
            partners[hit, step] = nearest[hit]
            last_sent_s[hit] = self._sent.times[row]
            last_received_s[hit] = self._received.times[nearest[hit]]
            if step < 3:  # too early to judge: the first two may both have been lost
                continue
            alive = (partners != _UNMATCHED).sum(axis=1) > step // 2
            partners, last_sent_s, last_received_s = partners[alive], last_sent_s[alive], last_received_s[alive]
            if not len(partners):
                break
        return partners

    def grow(self, seed: Pairs) -> Pairs:
        """Grow a seed into a chain. It is done twice, since the second time the drift is known from the start."""
        chain = self._grow_once(seed, known=seed)
        if len(chain) >= _SHORTEST_CHAIN:
            chain = self._grow_once(seed, known=chain)
        # Beyond a pause, one code in some hundreds fits by luck. Two in a row hardly do, so a chain ends with two.
        consecutive = np.flatnonzero(np.diff(chain[:, 0]) == 1)
        if not len(consecutive):
            return chain[:0]
        return chain[consecutive[0] : consecutive[-1] + 2]

    def _grow_once(self, seed: Pairs, known: Pairs) -> Pairs:
        """Go both ways from the seed's most typical pair, since a seed may reach across a short loss of samples."""
        nearest_first = np.argsort(np.abs(known[:, 0] - seed[0, 0]))
        drift = self._fit_drift(known[nearest_first[:_FIRST_DRIFT_PAIRS]])
        leads_s = self._received.times[seed[:, 1]] - (1 + drift) * self._sent.times[seed[:, 0]]
        typical = self._pair(*seed[np.argsort(leads_s)[len(seed) // 2]].tolist())
        before = self._follow(typical, drift, direction=-1)
        after = self._follow(typical, drift, direction=1)
        return _as_array([*reversed(before[1:]), *after])

    def _follow(self, start: _Pair, drift: float, direction: int) -> list[_Pair]:
        """Match one sent code after another, forwards (1) or backwards (-1), until too many in a row are missing."""
        pairs = [start]
        misses = 0
        stop = len(self._sent) if direction > 0 else -1
        for row in range(start.sent_row + direction, stop, direction):
            partner = self._partner(row, pairs, drift)
            if partner is None or direction * (partner - pairs[-1].received_row) <= 0:
                misses += 1
                if misses == _MOST_MISSES:
                    break
                continue
            misses = 0
            pairs.append(self._pair(row, partner))
            if len(pairs) % _DRIFT_EVERY == 0:
                drift = self._fit_drift(_as_array(pairs[-_DRIFT_PAIRS:]))
        return pairs

    def _partner(self, row: int, pairs: list[_Pair], drift: float) -> int | None:
        """Find the received code that lies where the pairs so far put sent code `row`, if there is one."""
        sent_s = float(self._sent.times[row])
        leads_s = sorted(pair.lead_s + drift * (sent_s - pair.sent_s) for pair in pairs[-_RECENT_PAIRS:])
        nearest, off_s = self._nearest(row, np.array([sent_s + leads_s[len(leads_s) // 2]]))
        # The longer the chain, the better its drift is known.
        chain_s = abs(pairs[-1].sent_s - pairs[0].sent_s)
        drift_error = min(MOST_DRIFT, self._tolerance_s / max(chain_s, 1e-9))
        allowed_s = self._tolerance_s + drift_error * abs(sent_s - pairs[-1].sent_s)
        return None if off_s[0] > allowed_s else int(nearest[0])

    def _pair(self, sent_row: int, received_row: int) -> _Pair:
        sent_s = float(self._sent.times[sent_row])
        return _Pair(sent_row, received_row, sent_s, float(self._received.times[received_row]) - sent_s)

    def _fit_drift(self, pairs: Pairs) -> float:
        """Take the median rate over pairs a quarter of them apart, which one loss of samples does not move far."""
        sent_rows, received_rows = np.sort(pairs, axis=0).T
        sent_s = self._sent.times[sent_rows]
        received_s = self._received.times[received_rows]
        apart = max(1, len(pairs) // 4)
        rates = (received_s[apart:] - received_s[:-apart]) / np.maximum(sent_s[apart:] - sent_s[:-apart], 1e-9)
        return float(np.clip(np.median(rates) - 1, -MOST_DRIFT, MOST_DRIFT))

    def _nearest(self, row: int, wanted_s: Floats) -> tuple[Indices, Floats]:
        """Find the received codes of sent code `row`'s value that are closest to some times, and how far off."""
        value = int(self._sent.values[row])
        times = self._times_by_value[value]
        if not len(times):
            return np.full(len(wanted_s), _UNMATCHED), np.full(len(wanted_s), math.inf)
        after = np.minimum(np.searchsorted(times, wanted_s), len(times) - 1)
        before = np.maximum(after - 1, 0)
        closest = np.where(wanted_s - times[before] <= times[after] - wanted_s, before, after)
        return self._rows_by_value[value][closest], np.abs(times[closest] - wanted_s)

    def is_no_accident(self, chain: Pairs) -> bool:
        """Whether unrelated series would hardly ever fit so well, however they were laid on each other."""
        if len(chain) < FEWEST:
            return False
        first_sent, first_received = chain[0].tolist()
        last_sent, last_received = chain[-1].tolist()
        received_values = self._received.values[first_received : last_received + 1]
        sent_values = self._sent.values[first_sent : last_sent + 1][:_CODES_FOR_LUCK]
        with_same_value = float(np.mean([np.count_nonzero(received_values == value) for value in sent_values]))
        span_s = max(float(self._sent.times[last_sent] - self._sent.times[first_sent]), self._tolerance_s)
        chance_of_one_hit = min(1.0, 2 * self._tolerance_s * with_same_value / span_s)
        # Two pairs are spent on the offset and the drift. bdtrc(k, n, p) is the chance of more than k hits in n.
        chance_here = bdtrc(len(chain) - 3, last_sent - first_sent - 1, chance_of_one_hit)
        return bool(chance_here * len(self._sent) * len(self._received) < _BY_CHANCE)


def _as_array(pairs: list[_Pair]) -> Pairs:
    return np.array([(pair.sent_row, pair.received_row) for pair in pairs])


def _in_order(chains: list[Pairs]) -> list[Pairs]:
    """Remove the overlaps. Pairs that two chains agree on are kept once; those that they dispute go to neither."""
    ordered: list[Pairs] = []
    for chain in chains:
        while ordered and len(chain):
            earlier = ordered.pop()
            joint = _last_agreed_row(earlier, chain)
            if joint is not None:
                chain = np.concatenate([earlier[earlier[:, 0] <= joint], chain[chain[:, 0] > joint]])
                continue
            undisputed = earlier[(earlier < chain[0]).all(axis=1)]
            chain = chain[(chain > earlier[-1]).all(axis=1)]
            if len(undisputed) >= _SHORTEST_CHAIN:
                ordered.append(undisputed)
                break
        if len(chain) >= _SHORTEST_CHAIN:
            ordered.append(chain)
    return ordered


def _last_agreed_row(earlier: Pairs, later: Pairs) -> int | None:
    """The last sent code to which both chains give the same partner."""
    agreed = set(map(tuple, earlier.tolist())) & set(map(tuple, later.tolist()))
    return max((sent_row for sent_row, _ in agreed), default=None)
