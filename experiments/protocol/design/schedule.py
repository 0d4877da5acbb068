"""Who gets what: groups in permuted blocks, and within each group the rows of a Williams square.

The schedule is an endless list of slots that depends on the design alone, so adding a subject moves nobody.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256

from experiments.protocol.design.keys import Factors


@dataclass(frozen=True)
class Slot:
    """One subject's place in the schedule, from 1, with their group and their order of conditions."""

    number: int
    group: str
    order: tuple[str, ...]


def slot(factors: Factors, number: int) -> Slot:
    group, earlier_in_group = _draw_group(factors, number)
    return Slot(number, group, _draw_order(factors, group, earlier_in_group))


def williams_rows(count: int) -> list[tuple[int, ...]]:
    """Return orders in which each condition is equally often in each period, and straight after each other one.

    The first row is 0, 1, n - 1, 2, n - 2 and so on, and each further row adds 1 to it. An odd number of conditions
    needs the square and its mirror image (Williams, 1949).
    """
    first_row = [(period + 1) // 2 if period % 2 else -(period // 2) for period in range(count)]
    rows = []
    for shift in range(count):
        rows.append(tuple((condition + shift) % count for condition in first_row))
    if count % 2:
        rows += [row[::-1] for row in rows]
    return rows


def shuffled[Item](items: Sequence[Item], seed: str) -> list[Item]:
    """Shuffle by digests, since `random` may shuffle differently in the Python on which a study ends."""
    places = sorted(range(len(items)), key=lambda place: sha256(f"{seed} {place}".encode()).digest())
    return [items[place] for place in places]


def _groups(factors: Factors) -> list[str]:
    """A design without groups has one, without a name."""
    return list(factors.groups) or [""]


def _draw_group(factors: Factors, number: int) -> tuple[str, int]:
    """Return a slot's group, and how many earlier slots are in that group."""
    groups = _groups(factors)
    block_size = factors.design.permuted_block_size or len(groups)
    per_group = block_size // len(groups)
    block, place = divmod(number - 1, block_size)
    drawn = shuffled(groups * per_group, f"groups {factors.design.seed} {block}")
    group = drawn[place]
    return group, block * per_group + drawn[:place].count(group)


def _draw_order(factors: Factors, group: str, earlier_in_group: int) -> tuple[str, ...]:
    """The two squares of an odd number are used up in turn, so that each condition comes first once in either."""
    conditions = list(factors.conditions)
    if factors.design.order == "fixed" or not conditions:
        return tuple(conditions)
    count = len(conditions)
    rows = williams_rows(count)
    cycle, place_in_cycle = divmod(earlier_in_group, len(rows))
    square, place_in_square = divmod(place_in_cycle, count)
    seed = f"orders {factors.design.seed} {_groups(factors).index(group)} {cycle} {square}"
    row = shuffled(rows[square * count : (square + 1) * count], seed)[place_in_square]
    return tuple(conditions[index] for index in row)
