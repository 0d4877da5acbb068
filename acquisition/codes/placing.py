"""Where each part of an amplifier's file lies on the session's clock, or why that cannot be told."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from acquisition.codes.matching import FEWEST, Codes, Matches, match_codes
from acquisition.codes.stretches import Stretch, fit_stretches, runs_on
from acquisition.errors import InputError
from acquisition.streams import Floats

_WIRE_JITTER_S = 0.003
"""How far, beyond one sample, a code that came through a trigger box may be from its time."""
_SOFTWARE_JITTER_S = 0.03
"""The same for codes that reach the file through a program and not through a wire."""
_BOUNCE_S = 0.005
_BOUNCE_SAMPLES = 1.5
"""The same code again within this time, or in the next sample, is one code."""
_LOW_BYTE = 0xFF
_MOST_RECEIVED_A_SENT = 20
"""Among very many more codes than were sent something always fits, and looking takes long."""
_CLEARLY_BETTER = 1.25
"""A looser way of matching is preferred only if it pairs this many times more codes. Chosen by trial."""
_UNGUIDED_S = 60.0
"""Wakelane sends a code every few seconds, so the user is told of a minute without one."""
_MOST_LISTED = 12


@dataclass(frozen=True)
class Part:
    """An unbroken part of the file. Its times go over to the session's linearly between these points."""

    file_s: Floats
    session_s: Floats


@dataclass(frozen=True)
class Placement:
    """Where a file lies on the session's clock, and how well that is known.

    `missed` codes were sent while the file ran and are not in it, and `extra` ones are in it and were not sent.
    `drift` is the share by which the amplifier's clock ran faster. `scatter_s` is the SD of single codes about the
    fit, and `error_s` the fit's own largest standard error.
    """

    parts: list[Part]
    matched: int
    missed: int
    extra: int
    drift: float
    scatter_s: float
    error_s: float
    warnings: list[str]

    def on_session_clock(self, file_s: Floats) -> Floats:
        """Convert times in the file. Those that could not be placed become NaN."""
        times = np.full(len(file_s), np.nan)
        for part in self.parts:
            inside = (part.file_s[0] <= file_s) & (file_s <= part.file_s[-1])
            times[inside] = np.interp(file_s[inside], part.file_s, part.session_s)
        return times


@dataclass(frozen=True)
class _Attempt:
    """One way of comparing the two series of codes, and what the user is told if it is the one that works."""

    sent: Codes
    received: Codes
    jitter_s: float
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Unmatched:
    """The times of the codes that found no partner, each on its own clock."""

    sent_s: Floats
    received_s: Floats


def place(
    sent: Codes, received: Codes, period_s: float, span_s: tuple[float, float], cuts_s: Sequence[float] = ()
) -> Placement:
    """Place a file whose samples are `period_s` apart by the codes that it `received`.

    `span_s` are the file's ends, and `cuts_s` the moments between two samples at which it says that it paused.
    """
    attempt, matches = _best_attempt(sent, received, period_s)
    chains = [(attempt.received.times[chain[:, 1]], sent.times[chain[:, 0]]) for chain in matches.chains]
    stretches = fit_stretches(chains, period_s)
    matched_s = np.concatenate([stretch.session_s for stretch in stretches])
    unmatched = _Unmatched(
        sent_s=np.setdiff1d(sent.times, matched_s),
        received_s=np.setdiff1d(attempt.received.times, np.concatenate([stretch.file_s for stretch in stretches])),
    )
    parts = _parts(_unbroken_groups(stretches, period_s), span_s, cuts_s, unmatched)
    drift, scatter_s = _mean_drift_and_scatter(stretches)
    error_s = max(stretch.error_s(stretch.middle_s) for stretch in stretches)
    return Placement(
        parts=parts,
        matched=len(matched_s),
        missed=sum(_count_between(unmatched.sent_s, part.session_s[0], part.session_s[-1]) for part in parts),
        extra=len(unmatched.received_s),
        drift=1 / (1 + drift) - 1,  # a stretch's drift is the session's against the file's
        scatter_s=scatter_s,
        error_s=error_s,
        warnings=[
            *attempt.warnings,
            *_precision_warnings(scatter_s, error_s, period_s),
            *_unguided_warnings(parts, matched_s, sent.times),
        ],
    )


def _best_attempt(sent: Codes, received: Codes, period_s: float) -> tuple[_Attempt, Matches]:
    if len(received) < FEWEST:
        raise InputError(
            f"it holds {len(received)} trigger code(s), and {FEWEST} are needed. If the codes are in a channel, "
            "name it with --kind LABEL=trigger."
        )
    best: tuple[_Attempt, Matches] | None = None
    to_beat = 0.0
    ambiguous = False
    for attempt in _attempts(sent, received, period_s):
        could_be_better = min(len(sent), len(attempt.received)) > to_beat
        if not could_be_better or len(attempt.received) > _MOST_RECEIVED_A_SENT * len(sent):
            continue
        matches = match_codes(attempt.sent, attempt.received, period_s + attempt.jitter_s)
        ambiguous |= matches.ambiguous
        if len(matches) > to_beat:
            best = attempt, matches
            to_beat = _CLEARLY_BETTER * len(matches)
    if best is None:
        raise _no_match(sent, received, ambiguous=ambiguous)
    return best


def _attempts(sent: Codes, received: Codes, period_s: float) -> list[_Attempt]:
    """By value and time; then by time alone, as where the cable has fewer than eight lines; then more loosely."""
    low_bytes = Codes(received.times, received.values & _LOW_BYTE)  # other devices may use a port's upper lines
    with_our_values = _without_bounces(low_bytes[np.isin(low_bytes.values, sent.values)], period_s)
    by_time = "Its codes have other values than those sent, and were matched by their times alone. Check the cable."
    return [
        _Attempt(sent, with_our_values, _WIRE_JITTER_S),
        _Attempt(_times_only(sent), _without_bounces(_times_only(received), period_s), _WIRE_JITTER_S, (by_time,)),
        _Attempt(sent, with_our_values, _SOFTWARE_JITTER_S),
    ]


def _times_only(codes: Codes) -> Codes:
    return Codes(codes.times, np.zeros_like(codes.values))


def _without_bounces(codes: Codes, period_s: float) -> Codes:
    """Drop a code that repeats at once, as from a bouncing line, or from both a channel and an annotation."""
    repeats = (np.diff(codes.times) < max(_BOUNCE_S, _BOUNCE_SAMPLES * period_s)) & (np.diff(codes.values) == 0)
    return codes[np.append(True, ~repeats)[: len(codes)]]


def _no_match(sent: Codes, received: Codes, *, ambiguous: bool) -> InputError:
    if ambiguous:
        return InputError(
            "its codes fit the session in more than one place: they are too regular, or the file holds them twice. "
            "Give the file as the amplifier's program wrote it."
        )
    values = ", ".join(map(str, np.unique(received.values)[:_MOST_LISTED].tolist()))
    return InputError(
        f"the times of its {len(received)} codes ({values}) fit no {FEWEST} of the {len(sent)} that the session sent. "
        "It seems to be another session's file; check the names."
    )


def _unbroken_groups(stretches: list[Stretch], period_s: float) -> list[list[Stretch]]:
    """Group the stretches between which no sample is missing."""
    groups = [[stretches[0]]]
    for earlier, later in pairwise(stretches):
        if runs_on(earlier, later, period_s):
            groups[-1].append(later)
        else:
            groups.append([later])
    return groups


def _parts(
    groups: list[list[Stretch]], span_s: tuple[float, float], cuts_s: Sequence[float], unmatched: _Unmatched
) -> list[Part]:
    """Make a part of each group, which reaches beyond its outermost codes as far as can be trusted."""
    parts = []
    for number, group in enumerate(groups):
        is_first = number == 0
        is_last = number == len(groups) - 1
        before_s = span_s[0] if is_first else groups[number - 1][-1].file_s[-1]
        after_s = span_s[1] if is_last else groups[number + 1][0].file_s[0]
        start_s = _reach(group[0], group[0].file_s[0], before_s, cuts_s, unmatched, to_file_end=is_first)
        stop_s = _reach(group[-1], group[-1].file_s[-1], after_s, cuts_s, unmatched, to_file_end=is_last)
        parts.append(_part(group, start_s, stop_s))
    return parts


def _part(group: list[Stretch], start_s: float, stop_s: float) -> Part:
    points = [(start_s, group[0].session_time(start_s))]
    for stretch in group:
        for file_s in (stretch.file_s[0], stretch.file_s[-1]):
            points.append((file_s, stretch.session_time(file_s)))
    points.append((stop_s, group[-1].session_time(stop_s)))
    return Part(*np.array(points).T)


def _reach(
    stretch: Stretch,
    code_s: float,
    limit_s: float,
    cuts_s: Sequence[float],
    unmatched: _Unmatched,
    *,
    to_file_end: bool,
) -> float:
    """How far a stretch holds beyond its outermost code, on the way to the next stretch or to an end of the file."""
    cuts_on_the_way = [cut_s for cut_s in cuts_s if min(code_s, limit_s) < cut_s < max(code_s, limit_s)]
    if cuts_on_the_way:
        limit_s = min(cuts_on_the_way, key=lambda cut_s: abs(cut_s - code_s))
    elif not to_file_end:  # there is a pause on the way, and the file does not say where
        return code_s
    low_s, high_s = sorted((code_s, limit_s))
    # Codes on both sides that do not fit each other betray a pause with too few codes beyond it.
    missed = _count_between(unmatched.sent_s, stretch.session_time(low_s), stretch.session_time(high_s))
    extra = _count_between(unmatched.received_s, low_s, high_s)
    return code_s if missed and extra else limit_s


def _count_between(times_s: Floats, start_s: float, stop_s: float) -> int:
    return int(np.count_nonzero((start_s < times_s) & (times_s < stop_s)))


def _mean_drift_and_scatter(stretches: list[Stretch]) -> tuple[float, float]:
    codes = [len(stretch.file_s) for stretch in stretches]
    drift = np.average([stretch.drift for stretch in stretches], weights=codes)
    scatter_s = np.average([stretch.scatter_s for stretch in stretches], weights=codes)
    return float(drift), float(scatter_s)


def _precision_warnings(scatter_s: float, error_s: float, period_s: float) -> list[str]:
    bound_s = 2 * error_s  # two standard errors hold 95 times in 100
    if bound_s <= period_s:
        return []
    return [
        f"Its codes scatter by {1000 * scatter_s:.1f} ms, so parts are placed only to about "
        f"{1000 * bound_s:.1f} ms, which is more than a sample."
    ]


def _unguided_warnings(parts: list[Part], matched_s: Floats, sent_s: Floats) -> list[str]:
    """Warn of a long time without a code. Little is kept beyond the session's own codes, so only they bound it."""
    longest_s = 0.0
    for part in parts:
        start_s, stop_s = part.session_s[[0, -1]]
        own_s = matched_s[(start_s - 1 <= matched_s) & (matched_s <= stop_s + 1)]
        longest_s = max(longest_s, np.diff([max(start_s, sent_s[0]), *own_s, min(stop_s, sent_s[-1])]).max())
    if longest_s <= _UNGUIDED_S:
        return []
    return [f"It has no code for {longest_s / 60:.1f} minutes, which are placed by the drift of the rest."]
