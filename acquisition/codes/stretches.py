"""An amplifier's clock against the session's, from matched codes: a line for each stretch in which it ran evenly."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats

_WANDER = 5e-6
"""How much a crystal's rate may change as it warms."""
_SURE = 30.0
"""How many times the noise's variance a second line must explain. Chance reaches about half of this."""

# The rest were chosen by trial.
_FIT_ROUNDS = 3
"""A line is fitted this many times, each time without the codes that the last fit found to be outliers."""
_OUTLIER_DEVIATIONS = 5
"""A code is an outlier beyond this many median absolute deviations, and beyond one sample."""
_SPIKE_STEPS = 4
"""A single code is a spike if it is this many typical steps from the median of its five neighbours."""
_FEWEST_A_SIDE = 4
"""A stretch is split only where each side keeps this many codes: two for its line, and two to check it."""
_WORTH_SAMPLES = 0.2
"""A split is made only if it moves some time by this share of a sample."""
_SHORT = 12
"""A stretch with fewer codes is too short to tell its own drift."""
_PRECISE_DRIFT = _WANDER / 5
"""A drift with a standard error under this is known well enough to stand."""
_DRIFT_ERRORS = 4
"""Two drifts differ if they are this many standard errors apart."""
_RAGGED = 2
"""A short stretch that scatters this many times more than the best has a loss of samples inside it."""
_STEP_ERRORS = 3
_LARGEST_UNSEEN_STEP_S = 0.002
"""A step between two stretches is put down to noise up to `_STEP_ERRORS` standard errors, but never beyond this."""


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
        """Fit the line, or with a given `drift` only its offset. A code that a busy computer sent late is left out."""
        leads_s = session_s - file_s
        used = np.ones(len(file_s), bool)
        for _ in range(_FIT_ROUNDS):
            middle_s = float(file_s[used].mean())
            lead_s = float(leads_s[used].mean())
            x = file_s - middle_s
            slope = float(x[used] @ (leads_s[used] - lead_s) / (x[used] @ x[used])) if drift is None else drift
            residuals_s = leads_s - lead_s - slope * x
            scatter_s = max(float(residuals_s[used].std()), _rounding_sd_s(period_s))
            used = _is_typical(residuals_s, period_s)
        return cls(file_s, session_s, middle_s, lead_s, slope, scatter_s)

    def session_time(self, file_s: float) -> float:
        return file_s + self.lead_s + self.drift * (file_s - self.middle_s)

    @property
    def drift_error(self) -> float:
        """The standard error of `drift`."""
        return self.scatter_s / float(np.linalg.norm(self.file_s - self.middle_s))

    def error_s(self, file_s: float) -> float:
        """The standard error of `session_time`, if the clocks kept their rates."""
        return float(np.hypot(self.scatter_s / len(self.file_s) ** 0.5, self.drift_error * (file_s - self.middle_s)))

    @property
    def residuals_s(self) -> Floats:
        return self.session_s - self.file_s - self.lead_s - self.drift * (self.file_s - self.middle_s)


def fit_stretches(chains: list[tuple[Floats, Floats]], period_s: float) -> list[Stretch]:
    """Fit the stretches of all chains. A chain is the times of matched codes in the file and in the session."""
    stretches = []
    for file_s, session_s in chains:
        stretches += _split(Stretch.fit(file_s, session_s, period_s), period_s)
    best = min(stretches, key=lambda stretch: stretch.drift_error)
    kept = []
    for stretch in stretches:
        if _should_borrow_drift(stretch, best):
            stretch = Stretch.fit(stretch.file_s, stretch.session_s, period_s, best.drift)
        if len(stretch.file_s) >= _SHORT or stretch.scatter_s < _RAGGED * best.scatter_s:
            kept.append(_trimmed(stretch, period_s))
    return kept


def _should_borrow_drift(stretch: Stretch, best: Stretch) -> bool:
    """Whether a stretch's own drift is poorly known, and gives no reason to doubt the best-known one."""
    if stretch.drift_error <= _PRECISE_DRIFT:
        return False
    return len(stretch.file_s) < _SHORT or abs(stretch.drift - best.drift) < _DRIFT_ERRORS * stretch.drift_error


def runs_on(earlier: Stretch, later: Stretch, period_s: float) -> bool:
    """Whether no sample seems to be missing between two stretches."""
    last_s = float(earlier.file_s[-1])
    first_s = float(later.file_s[0])
    middle_s = (last_s + first_s) / 2
    step_s = abs(later.session_time(middle_s) - earlier.session_time(middle_s))
    step_error_s = float(np.hypot(earlier.error_s(middle_s), later.error_s(middle_s)))
    noise_s = max(period_s / 2, min(_LARGEST_UNSEEN_STEP_S, _STEP_ERRORS * step_error_s))
    return step_s <= noise_s + _WANDER * (first_s - last_s)


def _rounding_sd_s(period_s: float) -> float:
    """The SD of a time that is rounded to a sample, which is the least that codes can scatter."""
    return float(period_s / 12**0.5)


def _is_typical(residuals_s: Floats, period_s: float) -> NDArray[np.bool_]:
    deviations_s = np.abs(residuals_s - np.median(residuals_s))
    return np.asarray(deviations_s <= max(period_s, _OUTLIER_DEVIATIONS * float(np.median(deviations_s))))


def _trimmed(stretch: Stretch, period_s: float) -> Stretch:
    """Drop the outermost codes that are off the line. They may lie beyond a loss of samples."""
    first, last = np.flatnonzero(_is_typical(stretch.residuals_s, period_s))[[0, -1]].tolist()
    return replace(stretch, file_s=stretch.file_s[first : last + 1], session_s=stretch.session_s[first : last + 1])


def _split(whole: Stretch, period_s: float) -> list[Stretch]:
    """Split a stretch wherever a clock changed its rate or a few samples were lost."""
    at = _change_point(whole, period_s)
    if at is None:
        return [whole]
    head = Stretch.fit(whole.file_s[:at], whole.session_s[:at], period_s)
    tail = Stretch.fit(whole.file_s[at:], whole.session_s[at:], period_s)
    if max(_largest_shift_s(head, whole), _largest_shift_s(tail, whole)) < _WORTH_SAMPLES * period_s:
        return [whole]
    return _split(head, period_s) + _split(tail, period_s)


def _change_point(stretch: Stretch, period_s: float) -> int | None:
    """Find the code at which a second line should begin, if two lines surely fit better than one."""
    count = len(stretch.file_s)
    if count < 2 * _FEWEST_A_SIDE:
        return None
    x = stretch.file_s - stretch.middle_s
    y = _without_spikes(stretch.residuals_s, period_s)
    of_heads = _running_squared_error(x, y)
    of_tails = _running_squared_error(x[::-1], y[::-1])[::-1]
    candidates = np.arange(_FEWEST_A_SIDE, count - _FEWEST_A_SIDE + 1)
    with_two_lines = of_heads[candidates - 1] + of_tails[candidates]
    with_one_line = of_heads[-1]
    noise_variance = max(float(with_two_lines.min()) / (count - 4), _rounding_sd_s(period_s) ** 2)  # 4 parameters
    if with_one_line - with_two_lines.min() < _SURE * noise_variance:
        return None
    return int(candidates[with_two_lines.argmin()])


def _largest_shift_s(part: Stretch, whole: Stretch) -> float:
    """How far the part's own line is from the whole's. Two lines are farthest apart at an end."""
    ends_s = part.file_s[[0, -1]].tolist()
    return float(max(abs(part.session_time(end_s) - whole.session_time(end_s)) for end_s in ends_s))


def _without_spikes(residuals_s: Floats, period_s: float) -> Floats:
    neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(residuals_s, 2, "reflect"), 5)
    medians_s = np.median(neighbours, axis=1)
    limit_s = max(period_s, _SPIKE_STEPS * float(np.median(np.abs(np.diff(residuals_s)))))
    return np.asarray(np.where(np.abs(residuals_s - medians_s) > limit_s, medians_s, residuals_s))


def _running_squared_error(x: Floats, y: Floats) -> Floats:
    """The sum of squares that a line through the first one, two, three... points leaves unexplained."""
    x = x - x[0]
    count = np.arange(1, len(x) + 1)
    sum_x = np.cumsum(x)
    sum_y = np.cumsum(y)
    xx = np.cumsum(x * x) - sum_x**2 / count
    xy = np.cumsum(x * y) - sum_x * sum_y / count
    yy = np.cumsum(y * y) - sum_y**2 / count
    return np.asarray(yy - xy**2 / np.maximum(xx, 1e-12))
