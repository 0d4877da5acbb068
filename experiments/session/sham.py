"""Which triggers stay silent, as controls."""

from fractions import Fraction
from random import Random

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
