"""Which triggers stay silent, as controls."""

from fractions import Fraction
from random import Random


def is_withheld(trigger: int, share: float, seed: int) -> bool:
    """For the trigger of that number, from 0. Each run of a few triggers holds exactly the share, shuffled."""
    fraction = Fraction(share).limit_denominator(20)
    # In runs of two, the first trigger would give the second away.
    size = fraction.denominator * (2 if fraction.denominator == 2 else 1)
    run, place = divmod(trigger, size)
    return Random(f"withheld {seed} {run}").sample(range(size), size)[place] < size * fraction
