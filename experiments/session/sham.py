"""The two controls for an alert: triggers that stay silent, and sham alerts that come without a trigger.

Sham alerts are timed on the alert clock. It counts the seconds driven in blocks with alerts, for each condition by
itself, so that it stands still in a baseline, a rating or a pause, and a resumed run goes on where it stood.
"""

from collections.abc import Sequence
from fractions import Fraction
from random import Random

from experiments.protocol.alerts import Alerts
from experiments.protocol.blocks.base import Block

SHAM = "sham"
"""The `source` of a sham alert."""
_LONGEST_RUN = 20
"""A share is met to the nearest twentieth or better."""


def run_length(share: float) -> int:
    """Return how many triggers in a row hold exactly the share. In twos, the first would give the second away."""
    denominator = Fraction(share).limit_denominator(_LONGEST_RUN).denominator
    return 4 if denominator == 2 else denominator


def is_withheld(trigger: int, share: float, seed: int) -> bool:
    """Whether the trigger of this number, from 0, stays silent. Each run is shuffled by itself."""
    size = run_length(share)
    run, place = divmod(trigger, size)
    order = Random(f"withheld {seed} {run}").sample(range(size), size)
    return order[place] < round(size * share)


def alert_clock_at_start(blocks: Sequence[Block], index: int) -> float:
    """Return what the alert clock reads, in seconds, as the block with this index begins."""
    condition = blocks[index].condition
    earlier = [block for block in blocks[:index] if block.alerting and block.condition == condition]
    return sum(60 * (block.minutes or 0.0) for block in earlier)


def sham_times(rules: Alerts, seed: int, condition: str, until_s: float) -> list[float]:
    """Return the times of a condition's sham alerts on the alert clock, in order, up to `until_s`."""
    if rules.sham_every_s is None:
        return sorted(time_s for time_s in set(rules.sham_times_s) if time_s <= until_s)
    waits = Random(f"sham {seed} {condition}")
    times_s = []
    time_s = waits.uniform(*rules.sham_every_s)
    while time_s <= until_s:
        times_s.append(round(time_s, 2))
        time_s += waits.uniform(*rules.sham_every_s)
    return times_s
