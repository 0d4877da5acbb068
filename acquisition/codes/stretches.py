"""An amplifier's clock against the session's, from matched codes: a line for each stretch in which it ran evenly."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats

_FEWEST_A_SIDE = 4
_SHORT = 12
_SURE = 30.0
"""How many times the noise's variance a second line must explain. Chance reaches about half of this."""
_WORTH_SAMPLES = 0.2
_WANDER = 5e-6
"""How much a crystal's rate may change as it warms."""


@dataclass(frozen=True)
class Stretch:
    """Pairs of codes on one line: the session's clock leads the file's by `lead_s + drift * (t - middle_s)`."""

    file_s: Floats
    session_s: Floats
    middle_s: float
    lead_s: float
    drift: float
    scatter_s: float

    @classmethod
    def fit(cls, file_s: Floats, session_s: Floats, period_s: float, drift: float | None = None) -> Stretch:
        """A code that a busy computer sent late is left out of the fit."""
        leads_s, used = session_s - file_s, np.ones(len(file_s), bool)
        for _ in range(3):
            middle_s, lead_s = float(file_s[used].mean()), float(leads_s[used].mean())
            x = file_s - middle_s
            slope = float(x[used] @ (leads_s[used] - lead_s) / (x[used] @ x[used])) if drift is None else drift
            off_s = leads_s - lead_s - slope * x
            scatter_s = max(float(off_s[used].std()), period_s / 12**0.5)
            used = _typical(off_s, period_s)
        return cls(file_s, session_s, middle_s, lead_s, slope, scatter_s)

    def at(self, file_s: float) -> float:
        return file_s + self.lead_s + self.drift * (file_s - self.middle_s)

    @property
    def drift_error(self) -> float:
        return self.scatter_s / float(np.linalg.norm(self.file_s - self.middle_s))

    def error_s(self, file_s: float) -> float:
        """The standard error of `at`, if the clocks kept their rates."""
        return float(np.hypot(self.scatter_s / len(self.file_s) ** 0.5, self.drift_error * (file_s - self.middle_s)))

    @property
    def off_s(self) -> Floats:
        return self.session_s - self.file_s - self.lead_s - self.drift * (self.file_s - self.middle_s)


def fit_stretches(chains: list[tuple[Floats, Floats]], period_s: float) -> list[Stretch]:
    """From each chain's times in the file and in the session. A short stretch takes the drift of the longest."""
    found = [stretch for chain in chains for stretch in _split(Stretch.fit(*chain, period_s), period_s)]
    best = min(found, key=lambda stretch: stretch.drift_error)
    found = [
        Stretch.fit(own.file_s, own.session_s, period_s, best.drift)
        if own.drift_error > _WANDER / 5
        and (len(own.file_s) < _SHORT or abs(own.drift - best.drift) < 4 * own.drift_error)
        else own
        for own in found
    ]
    # One that is short and ragged has a loss of samples inside it.
    return [_trimmed(own, period_s) for own in found if len(own.file_s) >= _SHORT or own.scatter_s < 2 * best.scatter_s]


def runs_on(earlier: Stretch, later: Stretch, period_s: float) -> bool:
    """Whether no sample seems to be missing between two stretches."""
    last_s, first_s = float(earlier.file_s[-1]), float(later.file_s[0])
    middle_s = (last_s + first_s) / 2
    allowed_s = max(period_s / 2, min(0.002, 3 * float(np.hypot(earlier.error_s(middle_s), later.error_s(middle_s)))))
    return abs(later.at(middle_s) - earlier.at(middle_s)) <= allowed_s + _WANDER * (first_s - last_s)


def _typical(off_s: Floats, period_s: float) -> NDArray[np.bool_]:
    away_s = np.abs(off_s - np.median(off_s))
    return np.asarray(away_s <= max(period_s, 5 * float(np.median(away_s))))


def _trimmed(stretch: Stretch, period_s: float) -> Stretch:
    """Outermost codes that are off the line may lie beyond a loss of samples, so they vouch for nothing."""
    first, last = np.flatnonzero(_typical(stretch.off_s, period_s))[[0, -1]].tolist()
    return replace(stretch, file_s=stretch.file_s[first : last + 1], session_s=stretch.session_s[first : last + 1])


def _split(whole: Stretch, period_s: float) -> list[Stretch]:
    """In two, where a clock changed its rate or a few samples were lost; and so on."""
    count, x = len(whole.file_s), whole.file_s - whole.middle_s
    if count < 2 * _FEWEST_A_SIDE:
        return [whole]
    y = _without_spikes(whole.off_s, period_s)
    heads, tails = _squares_left(x, y), _squares_left(x[::-1], y[::-1])[::-1]
    places = np.arange(_FEWEST_A_SIDE, count - _FEWEST_A_SIDE + 1)
    left = heads[places - 1] + tails[places]
    place = int(places[left.argmin()])
    if heads[-1] - left.min() < _SURE * max(left.min() / (count - 4), period_s**2 / 12):
        return [whole]
    parts = [Stretch.fit(whole.file_s[rows], whole.session_s[rows], period_s) for rows in np.s_[:place, place:]]
    gained_s = max(abs(part.at(at_s) - whole.at(at_s)) for part in parts for at_s in part.file_s[[0, -1]].tolist())
    if gained_s < _WORTH_SAMPLES * period_s:
        return [whole]
    return [stretch for part in parts for stretch in _split(part, period_s)]


def _without_spikes(off_s: Floats, period_s: float) -> Floats:
    usual_s = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(off_s, 2, "reflect"), 5), axis=1)
    limit_s = max(period_s, 4 * float(np.median(np.abs(np.diff(off_s)))))
    return np.asarray(np.where(np.abs(off_s - usual_s) > limit_s, usual_s, off_s))


def _squares_left(x: Floats, y: Floats) -> Floats:
    """What a line through the first one, two, three... points leaves unexplained."""
    x, count = x - x[0], np.arange(1, len(x) + 1)
    sum_x, sum_y = np.cumsum(x), np.cumsum(y)
    xx, xy = np.cumsum(x * x) - sum_x**2 / count, np.cumsum(x * y) - sum_x * sum_y / count
    return np.asarray(np.cumsum(y * y) - sum_y**2 / count - xy**2 / np.maximum(xx, 1e-12))
